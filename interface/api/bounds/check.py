"""``check``: whether a certificate proves its bound."""

from capline.files.certificate_file import load_certificate
from capline.files.output.writing import FilePath
from capline.results.bounds.checked import CheckedBound
from capline.validation import check_certificate


def check(file: FilePath) -> CheckedBound:
    """Verify a certificate that ``bound`` saved, in rational arithmetic and without a solver.

    Parameters
    ----------
    file : str or path
        The certificate, as JSON.

    Returns
    -------
    CheckedBound
        Whether it is ``valid``, with its ``lower_bound`` or the ``reason`` why not.
    """
    content = load_certificate(file)
    try:
        proved = check_certificate.check(content)
    except check_certificate.Rejected as reason:
        return CheckedBound(False, None, str(reason))
    probabilities = content["probabilities"]
    return CheckedBound(
        valid=True,
        lower_bound=proved,
        reason=None,
        agents=content["agents"],
        capacities=tuple(content["capacities"]),
        points=tuple(map(check_certificate.number, content["points"])),
        within=content["within"],
        probabilities=probabilities and tuple(map(check_certificate.number, probabilities)),
    )

"""A folder of proofs in SMT-LIB, one for each property."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from capline.files.output.writing import FilePath, check_folder, make_folder, replacing
from capline.runtime.errors import naming, warn

_SUFFIX = ".smt2"


@naming("export")
def check_proof_folder(folder: FilePath, properties: Iterable[str]) -> None:
    check_folder(folder, (name + _SUFFIX for name in properties))


def write_proofs(folder: FilePath, mechanism: str, scripts: Mapping[str, str | None]) -> None:
    """A property without a proof has None."""
    written = []
    for name, script in scripts.items():
        if script is not None:
            make_folder(folder)
            written.append(Path(folder, name + _SUFFIX))
            with replacing(written[-1]) as draft:
                draft.write_text(f"; Mechanism: {mechanism!a}\n{script}", encoding="utf-8")
    if not written:
        warn(f"there is no proof to write to {folder}")
    if earlier := sorted(set(Path(folder).glob("*" + _SUFFIX)) - set(written)):
        names = ", ".join(path.name for path in earlier)
        warn(f"{folder} also holds files that do not come from this audit: {names}")

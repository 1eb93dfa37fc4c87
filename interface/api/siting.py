"""``fixed`` and ``sites`` as a caller gives them: numbers or times, in memory or in a file."""

from collections.abc import Mapping, Sequence
from typing import Any

from capline.files.positions import PositionsLike, site_values
from capline.files.values.forms import Form
from capline.models.siting import Siting, as_siting
from capline.runtime.errors import InputError, naming, option

# From facilities, by their names or indexed from 0, to their positions.
Fixed = Mapping[Any, Any] | None


def given_siting(
    fixed: Fixed,
    sites: PositionsLike | None,
    facilities: int,
    form: Form,
    names: Sequence[str] | None = None,
) -> Siting:
    """``form`` is that of the agents' positions."""
    if isinstance(fixed, Mapping) and fixed:
        with naming("fixed"):
            positions = site_values(list(fixed.values()), form)
            if len(positions) != len(fixed):
                raise InputError("give one position for each fixed facility")
            indexes = [_index_of(facility, names) for facility in fixed]
            if len(set(indexes)) < len(indexes):
                raise InputError("a facility is given twice, by its name and by its number")
        fixed = dict(zip(indexes, positions.tolist(), strict=True))
    if sites is not None:
        with naming("sites"):
            sites = site_values(sites, form)
    return as_siting(fixed, sites, facilities)


def _index_of(facility: Any, names: Sequence[str] | None) -> Any:
    if not isinstance(facility, str):
        return facility
    if names and facility in names:
        return names.index(facility)
    if facility.strip().isdigit():
        return facility
    known = (
        f"the names are {', '.join(names)}" if names else f"give its number, or {option('names')}"
    )
    raise InputError(f"no facility is named {facility!r}: {known}")

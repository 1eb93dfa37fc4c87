"""A row of units, such as [km], between the header and the data."""

import re
from collections.abc import Sequence

from capline.files.detection.kinds import holds_values, is_missing, kind_of
from capline.files.values.units import Unit

_BRACKETED = re.compile(r"\[[^\d\]][^\]]{0,19}\]|\([^\d)][^)]{0,19}\)")
_PATTERN_OF_TIMES = re.compile(
    r"h?h:mm(:ss)?|mm:ss|(?:[dmy]{2,4}[-./]){2}[dmy]{2,4}", re.IGNORECASE
)
_NO_UNITS = ("blank", "empty")


def is_units_row(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """It has a unit above some column of values, no value, and nothing that could be a name."""
    if any(map(kind_of, row)):
        return False
    has_unit = False
    for column, cell in enumerate(row):
        if is_missing(cell):
            continue
        if holds_values(cells[column] for cells in below if column < len(cells)):
            has_unit |= _is_unit(cell)
        elif not _BRACKETED.fullmatch(cell) and cell.casefold() not in ("unit", "units"):
            return False
    return has_unit


def _is_unit(cell: str) -> bool:
    if _BRACKETED.fullmatch(cell):
        inside = cell[1:-1].strip()
        return not (is_missing(inside) or kind_of(inside) or inside.casefold() in _NO_UNITS)
    return Unit(after=cell).is_well_known or _PATTERN_OF_TIMES.fullmatch(cell) is not None

"""What kind of value a cell holds, and what kind a column does."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal, NamedTuple

from capline.files.values.chainage import chainage_of
from capline.files.values.clocks import duration_notation, is_clock
from capline.files.values.dates import date_kind
from capline.files.values.numbers import MISSING, is_number
from capline.files.values.units import split_unit
from capline.files.values.zones import split_abbreviation

_LONGEST_VALUE = 80
# The exit 12A and the house 12 Broadway have no unit.
_NAME = re.compile(r"\d+(?:[A-Fa-f]| [A-Z][a-z]{2,})")
_FEWEST_ALIKE = 3
_LEAST_ALIKE = 0.8


class Kind(NamedTuple):
    name: Literal["number", "clock", "date", "zoned", "duration", "chainage", "unit"]
    # What all cells of the kind share: a unit, a notation, chainage's digits, or EST.
    detail: str = ""

    @property
    def is_plain(self) -> bool:
        """Other kinds may as well be names, as a column called 5 km is."""
        return self.name in ("number", "clock", "date", "zoned")


NUMBER = Kind("number")


def kind_of(cell: str) -> Kind | None:
    if is_number(cell):
        return NUMBER
    if len(cell) > _LONGEST_VALUE or not any(map(str.isdigit, cell)):
        return None
    local, zone = split_abbreviation(cell)
    if is_clock(local):
        return Kind("clock", zone)
    if name := date_kind(local):
        return Kind(name, zone)
    if notation := duration_notation(cell):
        return Kind("duration", notation)
    if chainage := chainage_of(cell):
        return Kind("chainage", str(chainage.digits))
    if split := split_unit(cell):
        return Kind("unit", split[1].key)
    return None


def is_plain_value(cell: str) -> bool:
    kind = kind_of(cell)
    return kind is not None and kind.is_plain


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def has_known_unit(cell: str) -> bool:
    split = split_unit(cell)
    return split is not None and split[1].is_well_known


def commonest_kind(cells: Iterable[str]) -> Kind | None:
    """A plain kind wins a tie."""
    kinds = Counter(kind for cell in cells if (kind := kind_of(cell)))
    return max(kinds, key=lambda kind: (kinds[kind], kind.is_plain), default=None)


def holds_values(cells: Iterable[str]) -> bool:
    """Whether any cell is a plain value, or at least half are values of another kind.

    A word after a number counts if it is a well-known unit, or the same in nearly all cells.
    """
    filled = 0
    written = 0
    other_words: Counter[Kind] = Counter()
    for cell in cells:
        kind = kind_of(cell)
        filled += not is_missing(cell)
        if kind is None:
            continue
        if kind.is_plain:
            return True
        if kind.name != "unit" or has_known_unit(cell):
            written += 1
        elif not _NAME.fullmatch(cell):
            other_words[kind] += 1
    alike = max(other_words.values(), default=0)
    if written and 2 * written >= filled:
        return True
    return alike >= max(_FEWEST_ALIKE, _LEAST_ALIKE * filled)

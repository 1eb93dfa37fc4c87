"""Chainage: a distance along a route, written as a marker, a plus sign and the way beyond it.

The digits after the sign say how far apart the markers are. 12+345 is 12,345, as on railways in
metres; 12+34 is 1,234, as in stations of 100 feet; and 12+0.345 is 12.345, as from mileposts.
"""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from capline.models.arrays import Floats

_CHAINAGE = re.compile(
    r"(?P<before>(?:km|pk|k|ch|sta|mp|rp)\.? ?)?(?P<sign>-?)(?P<marker>\d{1,9}) ?\+ ?"
    r"(?P<whole>\d{2,3}|\d(?=[.,]))(?:(?P<mark>[.,])(?P<part>\d{1,40}))?",
    re.IGNORECASE | re.ASCII,
)
_SPACING = {1: 1, 2: 100, 3: 1000}
_MILEPOST_DECIMALS = 3


@dataclass(frozen=True)
class Chainage:
    # The digits between the plus sign and any decimal mark.
    digits: int
    before: str = ""
    # The length to which markers are padded with zeros.
    padding: int = 1

    def text(self, number: str) -> str:
        size = Decimal(number)
        return self._written(size < 0, *self._split(abs(size)))

    def exact_text(self, value: float) -> str:
        """It reads back as this very float."""
        short = self.text(f"{value:.15g}")
        if _distance(short, self.digits) == value:
            return short
        if self.digits > 1:
            return self.text(repr(value))
        return self._written(value < 0, *(Decimal(repr(part)) for part in divmod(abs(value), 1)))

    def _split(self, size: Decimal) -> tuple[Decimal, Decimal]:
        # Unlike divmod, this holds for sizes beyond a Decimal's precision.
        marker = int(size) // _SPACING[self.digits]
        return Decimal(marker), size - marker * _SPACING[self.digits]

    def _written(self, is_negative: bool, marker: Decimal, beyond: Decimal) -> str:
        whole, _, part = f"{beyond:f}".partition(".")
        part = part.rstrip("0")
        if self.digits == 1:
            part = part.ljust(_MILEPOST_DECIMALS, "0")
        sign = "-" if is_negative else ""
        written = f"{sign}{int(marker):0{self.padding}}+{whole.zfill(self.digits)}.{part}"
        return self.before + written.removesuffix(".")


def chainage_of(cell: str) -> Chainage | None:
    found = _CHAINAGE.fullmatch(cell)
    if found is None:
        return None
    marker = found["marker"]
    padding = len(marker) if marker.startswith("0") else 1
    return Chainage(len(found["whole"]), found["before"] or "", padding)


def parse_chainage(chunk: str, digits: int) -> Floats:
    """NaN for each cell that is not chainage with so many digits."""
    cells = chunk.split("\n")
    known = {cell: _distance(cell, digits) for cell in set(cells)}
    return np.array([known[cell] for cell in cells])


def _distance(cell: str, digits: int) -> float:
    found = _CHAINAGE.fullmatch(cell)
    if found is None or len(found["whole"]) != digits:
        return math.nan
    marker = int(found["marker"]) * _SPACING[digits]
    part = found["part"] or 0
    if digits == 1:
        # Added as floats, as road registers do, so that the result is theirs to the last bit.
        size = marker + float(f"{found['whole']}.{part}")
    else:
        size = float(f"{marker + int(found['whole'])}.{part}")
    return -size if found["sign"] else size

"""Real weights and capacities as whole numbers of one small *unit*.

A unit of weight is then an agent, and every load is exact. Weights with few enough decimals are
held exactly. Others are rounded down and the capacities up, so that whatever fitted still does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.capacity import ExactList, as_fraction, exact_text, listed_for_facilities
from capline.runtime.errors import InputError, naming

# Floats hold every sum of so many units, and every half of one.
MOST_UNITS = 2**50
# A weight is 0, or lies between these.
WEIGHTS = (1e-100, 1e100)
_MOST_DECIMALS = 15
# Capacities that were computed in floats may fall short of the total by this part of it.
_SHORTFALL = Fraction(1, 10**12)

# Seats are whole. A capacity for weights need not be.
Amount = int | float


@dataclass(frozen=True, eq=False)
class Units:
    """Weight i is ``counts[i]`` times the ``unit``, exactly unless it ``is_rounded``."""

    counts: Ints
    unit: Fraction
    total: Fraction
    is_rounded: bool

    def amounts(self, counts: Ints) -> Floats:
        return counts * float(self.unit.numerator) / float(self.unit.denominator)


def in_units(weights: Floats, most: int = MOST_UNITS) -> Units:
    """Of weights above 0, in about ``most`` units at most."""
    total = float(weights.sum())
    for decimals in range(_MOST_DECIMALS + 1):
        scale = 10**decimals
        if total * scale > most:
            break
        counts = np.rint(weights * scale)
        if (counts / scale == weights).all():
            exact = Fraction(int(counts.sum()), scale)
            return Units(counts.astype(np.int64), Fraction(1, scale), exact, False)
    # A power of two divides without rounding. Weights below one unit get one, and need room too.
    unit = 2.0 ** math.ceil(math.log2(total / (most - len(weights))))
    counts = np.maximum(np.floor(weights / unit), 1).astype(np.int64)
    return Units(counts, Fraction(unit), Fraction(math.fsum(weights)), True)


def with_seats(units: Units, capacities: Sequence[Fraction]) -> tuple[Units, tuple[int, ...]]:
    """A finer unit if the capacities need one, and those in it. None exceeds the whole demand."""
    wanted = [min(capacity, units.total) / units.unit for capacity in capacities]
    finer = math.lcm(*(each.denominator for each in wanted))
    finest = max(MOST_UNITS // int(units.counts.sum()), 1)
    is_rounded = units.is_rounded or finer > finest
    if is_rounded:
        finer = 1 << (finest.bit_length() - 1)
    counts = units.counts * finer
    total = int(counts.sum())
    # One more unit makes up for the last bit of a capacity that was a float.
    seats = [min(math.ceil(each * finer) + is_rounded, total) for each in wanted]
    if is_enough(capacities, units.total):
        seats[seats.index(max(seats))] += max(total - sum(seats), 0)
    return Units(counts, units.unit / finer, units.total, is_rounded), tuple(seats)


def is_enough(capacities: Sequence[Fraction], total: Fraction) -> bool:
    return sum(capacities) >= total * (1 - _SHORTFALL)


@naming("capacities")
def as_real_capacities(values: ExactList, total: Fraction | None = None) -> tuple[Fraction, ...]:
    """In the weights' unit, and enough for their ``total`` where that is given."""
    items = listed_for_facilities(values, "capacity")
    capacities = tuple(as_fraction(item, "capacity") for item in items)
    for item, capacity in zip(items, capacities, strict=True):
        if not WEIGHTS[0] <= capacity <= WEIGHTS[1] or str(item).strip().endswith("%"):
            shown = exact_text(capacity) if isinstance(item, Fraction) else str(item).strip()
            raise InputError(
                f"capacity {shown[:30]} is not an amount above 0, in the weights' unit"
            )
    if total is not None and not is_enough(capacities, total):
        room = sum(capacities, Fraction(0))
        raise InputError(
            f"too little capacity: {amount_text(float(room))} for a total weight of "
            f"{amount_text(float(total))} ({amount_text(float(total - room))} short)"
        )
    return capacities


def amount_text(amount: Amount) -> str:
    """A load or a capacity, for a person."""
    if isinstance(amount, int):
        return f"{amount:,}"
    if 1e3 <= amount < 1e15:
        return f"{amount:,.3f}".rstrip("0").rstrip(".")
    return f"{amount:.7g}"

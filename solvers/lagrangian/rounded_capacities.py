"""The facilities' sizes in whole levels, and the least price of a pool that spans so many.

Rounding turns a size of k + φ levels into k + 1 with probability φ, and otherwise into k. Each
whole size has a price, and the mean number of facilities that come out at it is its supply.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.runtime.kernels.kernel import kernel

# A pool may take any number of facilities more common than this, as counting them gains little.
_PLENTY = 4
_CURVE_DEGREE = 3


class Groups(NamedTuple):
    """What a pool may take: from each group one of two sizes, once unless there are plenty."""

    sizes: Ints
    shorter: Ints
    longer: Ints
    plenty: Bools
    pooling: bool


class KnapsackTable(NamedTuple):
    """``cheapest[r]`` is the least price of a pool that has a facility, and spans r levels."""

    prices: Floats
    cheapest: Floats
    # With pooling, what each group gives to each span: nothing, or its shorter or longer size.
    taken: np.ndarray


@dataclass(frozen=True)
class RoundedCapacities:
    """``shorter`` and ``longer`` index ``sizes``, for each kind of facility."""

    sizes: Ints
    supply: Floats
    counts: Ints
    shorter: Ints
    longer: Ints
    # The chance of the longer size.
    fractions: Floats
    groups: Groups
    end: int

    @classmethod
    def of(
        cls, exact: Sequence[Fraction], counts: Ints, end: int, *, pooling: bool
    ) -> "RoundedCapacities":
        """``exact`` is each kind's size in levels."""
        both = [[math.floor(size) for size in exact], [math.ceil(size) for size in exact]]
        sizes, index = np.unique(both, return_inverse=True)
        shorter, longer = index.reshape(2, -1)
        fractions = np.array([float(size % 1) for size in exact])
        supply = np.zeros(len(sizes))
        supply += np.bincount(shorter, counts * (1 - fractions), len(sizes))
        supply += np.bincount(longer, counts * fractions, len(sizes))

        alike = Counter(zip(np.repeat(shorter, counts), np.repeat(longer, counts), strict=True))
        rows = []
        for pair, count in alike.items():
            rows += [(*pair, True)] if count > _PLENTY else [(*pair, False)] * count
        columns = np.array(rows, dtype=np.int64).T.copy()
        groups = Groups(sizes, columns[0], columns[1], columns[2] == 1, pooling)
        return cls(sizes, supply, counts, shorter, longer, fractions, groups, end)

    @property
    def mean_size(self) -> float:
        return float(self.supply @ self.sizes / self.supply.sum())

    def prices_like(
        self, other: "RoundedCapacities", prices: Floats, stretch: float
    ) -> list[Floats]:
        """Two guesses from the prices on a grid ``stretch`` times coarser.

        One keeps each facility's mean price, and the other follows a smooth curve through them.
        """
        sizes = other.sizes * stretch
        degree = min(len(prices) - 1, _CURVE_DEGREE)
        curve = np.polynomial.Polynomial.fit(
            sizes, prices, degree, [0, sizes[-1] + 1], w=np.sqrt(other.supply)
        )
        slope = curve.deriv()(self.sizes[self.shorter] + self.fractions)
        if degree == 0:
            slope += prices[0] / max(sizes[0], 1) / 2
        means = (
            prices[other.shorter] * (1 - other.fractions) + prices[other.longer] * other.fractions
        )
        total = np.zeros(len(self.sizes))
        for index, offset in ((self.shorter, -self.fractions), (self.longer, 1 - self.fractions)):
            chance = self.counts * (1 - np.abs(offset))
            np.add.at(total, index, chance * (means + np.maximum(slope, 0) * offset))
        return [np.maximum(total / self.supply, 0), np.maximum(curve(self.sizes), 0)]


@kernel
def solve_knapsack(groups: Groups, prices: Floats, end: int) -> KnapsackTable:
    """A covering knapsack: cheapest[r] = min(cheapest[r], price + cheapest[r − size])."""
    cheapest = np.full(end + 1, np.inf)
    taken = np.zeros((len(groups.plenty) if groups.pooling else 0, end + 1), dtype=np.int8)
    cheapest[0] = 0.0
    for group in range(len(taken)):
        short_size, short_price = groups.sizes[groups.shorter[group]], prices[groups.shorter[group]]
        long_size, long_price = groups.sizes[groups.longer[group]], prices[groups.longer[group]]
        # Rising spans can take the group again, and falling ones cannot.
        first, last, step = (1, end + 1, 1) if groups.plenty[group] else (end, 0, -1)
        for span in range(first, last, step):
            with_short = short_price + cheapest[max(span - short_size, 0)]
            with_long = long_price + cheapest[max(span - long_size, 0)]
            if min(with_short, with_long) < cheapest[span]:
                cheapest[span] = min(with_short, with_long)
                taken[group, span] = 1 if with_short <= with_long else 2
    if not groups.pooling:
        for item in range(len(prices)):
            span = min(groups.sizes[item], end)
            cheapest[span] = min(cheapest[span], prices[item])
        for span in range(end - 1, 0, -1):
            cheapest[span] = min(cheapest[span], cheapest[span + 1])
    cheapest[0] = prices.min()
    return KnapsackTable(prices, cheapest, taken)


@kernel
def count_uses(groups: Groups, knapsack: KnapsackTable, span: int, uses: Floats) -> None:
    """Add the cheapest pool of this span to the uses of each size."""
    if span <= 0 or not groups.pooling:
        first = np.searchsorted(groups.sizes, span)
        uses[first + np.argmin(knapsack.prices[first:])] += 1
        return
    group = len(knapsack.taken) - 1
    while span > 0:
        choice = knapsack.taken[group, span]
        if choice:
            item = groups.shorter[group] if choice == 1 else groups.longer[group]
            uses[item] += 1
            span -= groups.sizes[item]
        if not (choice and groups.plenty[group]):
            group -= 1

"""Ways to cut one set of agents into those that a design sees and those that it is run on."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.models.demand.units import in_units

# Each shuffle gives two splits, as either half is the past of the other.
_SHUFFLES = 2


class Split(NamedTuple):
    """No agent is both in ``past`` and in ``today``, which keeps the order of the rows."""

    past: Floats
    today: Floats
    # The index of today's period, if there are periods.
    period: int | None = None
    past_weights: Floats | None = None
    today_weights: Floats | None = None

    @property
    def size(self) -> int | Fraction:
        """Today's agents, or their weight."""
        return len(self.today) if self.today_weights is None else in_units(self.today_weights).total


def _of(weights: Floats | None, rows: Bools) -> Floats | None:
    return None if weights is None else weights[rows]


def by_halves(positions: Floats, seed: int, weights: Floats | None = None) -> list[Split]:
    rng = np.random.default_rng(seed)
    splits = []
    for _ in range(_SHUFFLES):
        is_first = rng.permutation(len(positions)) < len(positions) // 2
        for past in (is_first, ~is_first):
            own = _of(weights, past), _of(weights, ~past)
            splits.append(Split(positions[past], positions[~past], None, *own))
    return [split for split in splits if np.ptp(split.past) > 0]


def by_period(
    positions: Floats, period_of_agent: Ints, most_pasts: int, weights: Floats | None = None
) -> list[Split]:
    """Each period after those before it. A history needs two different positions.

    Among very many periods, neighbours share the past of the first of them, and so one design.
    """
    periods = [
        period
        for period in range(1, int(period_of_agent.max()) + 1)
        if np.ptp(positions[period_of_agent < period]) > 0
    ]
    splits = []
    for run in np.array_split(periods, min(most_pasts, len(periods))) if periods else ():
        is_past = period_of_agent < run[0]
        past, past_weights = positions[is_past], _of(weights, is_past)
        for period in run.tolist():
            today = period_of_agent == period
            splits.append(Split(past, positions[today], period, past_weights, _of(weights, today)))
    return splits

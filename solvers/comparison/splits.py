"""Ways to cut one set of agents into those that a design sees and those that it is run on."""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints

# Each shuffle gives two splits, as either half is the past of the other.
_SHUFFLES = 2


class Split(NamedTuple):
    """No agent is both in ``past`` and in ``today``, which keeps the order of the rows."""

    past: Floats
    today: Floats
    # The index of today's period, if there are periods.
    period: int | None = None


def by_halves(positions: Floats, seed: int) -> list[Split]:
    rng = np.random.default_rng(seed)
    splits = []
    for _ in range(_SHUFFLES):
        is_first = rng.permutation(len(positions)) < len(positions) // 2
        first, second = positions[is_first], positions[~is_first]
        splits += [Split(first, second), Split(second, first)]
    return [split for split in splits if np.ptp(split.past) > 0]


def by_period(positions: Floats, period_of_agent: Ints, most_pasts: int) -> list[Split]:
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
        past = positions[period_of_agent < run[0]]
        splits += [Split(past, positions[period_of_agent == each], each) for each in run.tolist()]
    return splits

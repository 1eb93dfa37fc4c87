"""InnerGap's sites for the larger capacity, which goes to the side with more agents."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.builtin import (
    Batch,
    Builtin,
    Limit,
    Shares,
    larger_first,
    two_sites,
)


def _accepts(agents: int, capacities: Sequence[int]) -> bool:
    return len(capacities) == 2 and agents // 2 <= min(capacities) and max(capacities) < agents


def _rule(ordered: Floats, capacities: Sequence[int]) -> Batch:
    agents = ordered.shape[1]
    larger, smaller = larger_first(capacities)
    left = ordered[:, agents - capacities[larger] - 1]
    right = ordered[:, capacities[larger]]
    on_left = np.count_nonzero(ordered - left[:, None] <= right[:, None] - ordered, axis=1)
    return two_sites(left, right, np.where(2 * on_left >= agents, larger, smaller)), None


def _limit(shares: Shares) -> list[Fraction]:
    if len(shares) != 2 or min(shares) < Fraction(1, 2):
        return []
    return [1 - max(shares), max(shares)]


MECHANISM = Builtin(
    name="extended-innergap",
    source="Walsh (IJCAI 2022); Auricchio, Wang and Zhang (IJCAI 2024)",
    needs="two capacities from floor(n/2) to n - 1",
    accepts=_accepts,
    rule=_rule,
    limit=Limit("two shares from 1/2", quantiles=_limit),
)

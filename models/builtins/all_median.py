"""Every facility at the median report."""

from collections.abc import Sequence
from fractions import Fraction

from capline.models.arrays import Floats
from capline.models.builtin import (
    Batch,
    Builtin,
    Limit,
    Shares,
)


def _accepts(agents: int, capacities: Sequence[int]) -> bool:
    return sum(capacities) >= agents


def _rule(ordered: Floats, capacities: Sequence[int]) -> Batch:
    median = (ordered.shape[1] - 1) // 2
    return ordered[:, [median] * len(capacities)], None


def _limit(shares: Shares) -> list[Fraction]:
    return [Fraction(1, 2)]


MECHANISM = Builtin(
    name="all-median",
    source="the paper",
    needs="a seat for each agent",
    accepts=_accepts,
    rule=_rule,
    limit=Limit("any shares", quantiles=_limit),
)

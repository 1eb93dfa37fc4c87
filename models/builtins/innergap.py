"""InnerGap: x_{n−c} and x_{c+1}."""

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
    return len(capacities) == 2 and capacities[0] == capacities[1] < agents


def _rule(ordered: Floats, capacities: Sequence[int]) -> Batch:
    agents = ordered.shape[1]
    return ordered[:, [agents - capacities[0] - 1, capacities[0]]], None


def _limit(shares: Shares) -> list[Fraction]:
    if len(shares) != 2 or shares[0] != shares[1]:
        return []
    return [1 - shares[0], shares[0]]


MECHANISM = Builtin(
    name="innergap",
    source="Walsh (IJCAI 2022); Auricchio, Wang and Zhang (IJCAI 2024)",
    needs="two equal capacities c with n/2 <= c < n",
    accepts=_accepts,
    rule=_rule,
    limit=Limit("two equal shares", quantiles=_limit),
)

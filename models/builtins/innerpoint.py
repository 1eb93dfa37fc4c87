"""InnerPoint: x_k and x_{k+1}, each for its half of the agents."""

from collections.abc import Sequence

from capline.models.arrays import Floats
from capline.models.builtin import (
    MEDIAN_OF_HALVES,
    Batch,
    Builtin,
    in_blocks,
)


def _accepts(agents: int, capacities: Sequence[int]) -> bool:
    return list(capacities) == [agents // 2, agents // 2]


def _rule(ordered: Floats, capacities: Sequence[int]) -> Batch:
    half = ordered.shape[1] // 2
    return ordered[:, [half - 1, half]], in_blocks(ordered, [0, 1], capacities)


MECHANISM = Builtin(
    name="innerpoint",
    source="Aziz and others (2020), as the paper states it",
    needs="2k agents and two capacities k",
    accepts=_accepts,
    rule=_rule,
    limit=MEDIAN_OF_HALVES,
)

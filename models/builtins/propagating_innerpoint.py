"""Propagating InnerPoint: sites spread outwards from the pair where the middle blocks meet."""

from collections.abc import Sequence

from capline.models.arrays import Floats
from capline.models.builtin import (
    Batch,
    Builtin,
)
from capline.models.propagation import has_equal_blocks, propagate


def _accepts(agents: int, capacities: Sequence[int]) -> bool:
    return len(capacities) >= 2 and has_equal_blocks(agents, capacities)


def _rule(ordered: Floats, capacities: Sequence[int]) -> Batch:
    size = capacities[0]
    right = len(capacities) // 2
    return propagate(ordered, capacities, {right - 1: right * size - 1, right: right * size})


MECHANISM = Builtin(
    name="propagating-innerpoint",
    source="Walsh (IJCAI 2022); Auricchio, Wang and Zhang (IJCAI 2024)",
    needs="at least two facilities, m equal capacities k and exactly m k agents",
    accepts=_accepts,
    rule=_rule,
    may_leave_range=True,
)

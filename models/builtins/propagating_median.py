"""Propagating Median: sites spread outwards from the median of the middle block."""

from collections.abc import Sequence

from capline.models.arrays import Floats
from capline.models.builtin import Batch, Builtin
from capline.models.propagation import has_equal_blocks, propagate


def _rule(ordered: Floats, capacities: Sequence[int]) -> Batch:
    size = capacities[0]
    middle = (len(capacities) - 1) // 2
    return propagate(ordered, capacities, {middle: middle * size + (size - 1) // 2})


MECHANISM = Builtin(
    name="propagating-median",
    source="Walsh (IJCAI 2022); Auricchio, Wang and Zhang (IJCAI 2024)",
    needs="m equal capacities k and exactly m k agents",
    accepts=has_equal_blocks,
    rule=_rule,
    may_leave_range=True,
)

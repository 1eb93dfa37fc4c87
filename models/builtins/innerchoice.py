"""InnerChoice: x_k and x_{k+2}, with the larger facility at the one nearer x_{k+1}."""

from collections.abc import Sequence

import numpy as np

from capline.models.arrays import Floats
from capline.models.builtin import (
    MEDIAN_OF_HALVES,
    Batch,
    Builtin,
    larger_first,
    two_sites,
)


def _accepts(agents: int, capacities: Sequence[int]) -> bool:
    k = agents // 2
    return agents % 2 == 1 and sorted(capacities) == [k, k + 1]


def _rule(ordered: Floats, capacities: Sequence[int]) -> Batch:
    k = ordered.shape[1] // 2
    larger, smaller = larger_first(capacities)
    left, middle, right = ordered[:, k - 1 : k + 2].T
    left_facility = np.where(middle - left <= right - middle, larger, smaller)
    return two_sites(left, right, left_facility), None


MECHANISM = Builtin(
    name="innerchoice",
    source="Walsh (IJCAI 2022); Auricchio, Wang and Zhang (IJCAI 2024)",
    needs="2k + 1 agents and capacities k + 1 and k",
    accepts=_accepts,
    rule=_rule,
    limit=MEDIAN_OF_HALVES,
)

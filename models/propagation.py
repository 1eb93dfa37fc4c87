"""What the propagating mechanisms share: block j of the sorted agents uses site j."""

from collections.abc import Mapping, Sequence

import numpy as np

from capline.models.arrays import Floats
from capline.models.builtin import Batch, in_blocks


def has_equal_blocks(agents: int, capacities: Sequence[int]) -> bool:
    return len(set(capacities)) == 1 and sum(capacities) == agents


def propagate(ordered: Floats, capacities: Sequence[int], seeds: Mapping[int, int]) -> Batch:
    """``seeds`` gives some blocks a report. Sites spread so that nobody prefers a neighbour's."""
    blocks = len(capacities)
    size = capacities[0]
    sites = np.empty((len(ordered), blocks), dtype=ordered.dtype)
    sites[:, list(seeds)] = ordered[:, list(seeds.values())]
    for block in range(max(seeds) + 1, blocks):
        edge = ordered[:, block * size - 1]
        mirrored = edge + np.abs(sites[:, block - 1] - edge)
        sites[:, block] = np.maximum(ordered[:, block * size], mirrored)
    for block in range(min(seeds) - 1, -1, -1):
        edge = ordered[:, (block + 1) * size]
        mirrored = edge - np.abs(sites[:, block + 1] - edge)
        sites[:, block] = np.minimum(ordered[:, (block + 1) * size - 1], mirrored)
    return sites, in_blocks(ordered, np.arange(blocks), capacities)

"""``Cost.of``, for kernels."""

import numpy as np

from capline.models.arrays import Floats
from capline.runtime.kernels.kernel import kernel


@kernel
def p_mean(distances: Floats, p: float) -> float:
    largest = 0.0
    for distance in distances:
        largest = max(largest, distance)
    if p == np.inf or largest == 0:
        return largest
    total = 0.0
    for distance in distances:
        part = distance / largest
        if p == 1:
            total += part
        elif p == 2:
            total += part * part
        else:
            total += part**p
    return float(largest * (total / len(distances)) ** (1 / p))

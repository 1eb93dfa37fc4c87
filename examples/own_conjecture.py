"""A conjecture is a function of positions and capacities that returns whether it holds."""

import numpy as np
from numpy.typing import NDArray

import capline


def median_within_twice(positions: NDArray[np.float64], capacities: list[int]) -> bool:
    """All-median costs at most twice the optimum."""
    return capline.place(positions, "all-median", capacities).ratio <= 2

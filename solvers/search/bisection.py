"""Exact bisection over the floats."""

import bisect
from collections.abc import Callable

import numpy as np


def least_float(suffices: Callable[[float], bool]) -> float:
    """The least float ≥ 0 that suffices. Floats sort as their bit patterns do: 63 steps."""

    def as_float(bits: int) -> float:
        return float(np.int64(bits).view(np.float64))

    patterns = range(int(np.float64(np.inf).view(np.int64)))
    return as_float(bisect.bisect_left(patterns, True, key=lambda bits: suffices(as_float(bits))))

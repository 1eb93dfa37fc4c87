"""For kernels, in place of NumPy's own, which compile slowly or round otherwise when compiled."""

import numpy as np
from numpy.typing import NDArray

from capline.runtime.kernels.kernel import kernel


@kernel
def sum_of(values: NDArray[np.float64]) -> float:
    """From left to right. NumPy sums in pairs, and Numba does not."""
    total = 0.0
    for value in values:
        total += value
    return total


@kernel
def square(value: float) -> float:
    """Interpreted, ``value**2`` goes through the C library's pow."""
    return value * value


@kernel
def copy_into(target: NDArray[np.float64], source: NDArray[np.float64]) -> None:
    """``target[: len(source)] = source``, for arrays that do not overlap."""
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def stable_order(values: NDArray[np.float64]) -> NDArray[np.int64]:
    """``np.argsort(values, kind="stable")``, by merging."""
    size = len(values)
    order = np.empty(size, dtype=np.int64)
    merged = np.empty(size, dtype=np.int64)
    for i in range(size):
        order[i] = i
    width = 1
    while width < size:
        for start in range(0, size, 2 * width):
            left = start
            right = middle = min(start + width, size)
            end = min(start + 2 * width, size)
            for i in range(start, end):
                if left == middle or (right < end and values[order[right]] < values[order[left]]):
                    merged[i] = order[right]
                    right += 1
                else:
                    merged[i] = order[left]
                    left += 1
        order, merged = merged, order
        width *= 2
    return order


@kernel
def order_statistic(values: NDArray[np.float64], rank: int) -> float:
    """``np.sort(values)[rank]``, by Hoare's selection. It reorders the values."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot = values[(low + high) // 2]
        left, right = low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if rank <= right:
            high = right
        elif rank >= left:
            low = left
        else:
            break
    return float(values[rank])

"""Shrinks a counterexample to small round numbers."""

from collections.abc import Callable, Iterator

import numpy as np

from capline.models.arrays import Floats
from capline.runtime.working_time import working_time

_MOST_TRIES = 3000


def shrink(values: Floats, still_fails: Callable[[Floats], bool], seconds: float) -> Floats:
    """Simpler values for which ``still_fails`` was seen to be true, or else the ones given."""
    deadline = working_time() + seconds
    tries = 0
    improved = True
    while improved:
        improved = False
        size = _size(values)
        for candidate in _simpler(values):
            if tries > _MOST_TRIES or working_time() > deadline:
                return values
            if _size(candidate) < size:
                tries += 1
                if still_fails(candidate):
                    values, improved = candidate, True
                    break
    return values


def _size(values: Floats) -> tuple[int, float]:
    return sum(len(repr(value)) for value in values.tolist()), float(np.abs(values).sum())


def _simpler(values: Floats) -> Iterator[Floats]:
    distinct, rank = np.unique(values, return_inverse=True)
    yield rank.astype(np.float64)
    gaps = np.diff(distinct)
    if gaps.size:
        offsets = values - distinct[0]
        for top in (2, 3, 4, 6, 10, 20, 50, 100, 200, 1000, 10_000, 10**6):
            yield np.round(offsets / offsets.max() * top)
        yield offsets
    magnitude = int(np.floor(np.log10(np.abs(values).max() or 1)))
    for digits in range(12):
        yield np.round(values, digits - magnitude) + 0.0
    for value in distinct[::-1].tolist():
        rounder = [
            0.0,
            *(float(f"{value:.{digits}g}") for digits in (1, 2, 3, 5, 8)),
            float(round(value)),
        ]
        for other in [
            *rounder,
            *distinct[np.abs(distinct) < abs(value)].tolist()[-2:],
            value // 2,
            value - 1,
        ]:
            yield np.where(values == value, other, values)
    for below, gap in zip(distinct, gaps, strict=False):
        for step in (gap // 2, 1.0):
            yield np.where(values > below, values - step, values)
    for index in np.flatnonzero(values).tolist():
        for other in (0.0, values[index] - 1):
            yield np.where(np.arange(len(values)) == index, other, values)

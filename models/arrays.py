"""Array types, and the check that positions pass at the door."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from capline.runtime.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Differences of positions, and their sums over all agents, must stay finite.
LARGEST_POSITION = 1e150


class Symbol:
    """The base of the numbers on which a proof runs a mechanism. They pass the door as they are."""

    def as_probability(self) -> Fraction:
        raise NotImplementedError


def only_column(array: NDArray[Any]) -> NDArray[Any]:
    """An array of shape (n, 1), as a one-column frame gives, is a list of n values."""
    return array[:, 0] if array.shape[1:] == (1,) else array


def count_within(counts: Ints) -> Ints:
    """0, 1, …, count − 1 for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def as_positions(values: ArrayLike, name: str = "positions") -> Floats:
    """A non-empty vector of finite floats."""
    if _are_symbols(values):
        return np.asanyarray(values)
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        positions = only_column(np.asarray(values, dtype=np.float64))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be real numbers: {error}") from error
    if positions.ndim != 1:
        raise InputError(f"{name} must be one list of numbers, not of shape {positions.shape}")
    if positions.size == 0:
        raise InputError(f"there are no {name}")
    usable = np.abs(positions) <= LARGEST_POSITION
    if not usable.all():
        first = int(np.argmin(usable))
        raise InputError(
            f"{name} must be finite and within ±{LARGEST_POSITION:g}, but index {first} is "
            f"{positions[first]} ({int((~usable).sum())} of {positions.size} are unusable)"
        )
    return np.ascontiguousarray(positions)


def _are_symbols(values: ArrayLike) -> bool:
    if isinstance(values, np.ndarray):
        return values.dtype.kind == "O" and values.size > 0 and isinstance(values.flat[0], Symbol)
    return isinstance(values, list | tuple) and len(values) > 0 and isinstance(values[0], Symbol)

"""Wasserstein distances on the line, where the best plan matches equal quantiles."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from capline.models.arrays import Floats, Ints, as_positions
from capline.models.cost import Cost, CostLike, as_order
from capline.runtime.errors import InputError

# Whole numbers: int64 where they fit, and Python's own otherwise.
Wholes = NDArray[Any]

# 0.1 + 0.2 misses 0.3 by a sliver that W_∞ would feel. Mass is put down to such rounding only if
# it is below this, and also this small a part of the lightest point's.
_SLIVER = 1e-15
_SLIVER_OF_LIGHTEST = 1e-6
_MANTISSA_BITS = 53
_LARGEST_INT64_TOTAL = 2**62
# Masses below this come near to underflow.
_LEAST_MASS = 1e-280


def wasserstein(
    points: ArrayLike,
    other_points: ArrayLike,
    p: CostLike = 1,
    *,
    weights: ArrayLike | None = None,
    other_weights: ArrayLike | None = None,
) -> float:
    """W_p = (∫ |F⁻¹(u) − G⁻¹(u)|^p du)^(1/p) between two discrete measures, for 1 ≤ p ≤ ∞.

    Weights are equal unless given, and are scaled to add up to 1. They are added up exactly, so
    a point counts however light it is. Only cumulative weights that differ by the rounding of
    fractions, as 0.1 + 0.2 and 0.3 do, are taken as equal.

    Parameters
    ----------
    points, other_points : array_like
        Where the two measures have their mass.
    p : float or str
        The order: a number, or a cost such as ``"l2"`` or ``"max"``.
    weights, other_weights : array_like, optional
        The mass on each point.

    Returns
    -------
    float
        W_p itself, not its p-th power.

    Examples
    --------
    >>> wasserstein([0, 1, 2, 3], [0, 3])
    0.5
    """
    cost = as_order(p)
    x, x_weights = sorted_measure(points, weights)
    y, y_weights = sorted_measure(other_points, other_weights)
    counted = _are_counts(x_weights) and _are_counts(y_weights)
    if counted and x_weights.sum() * y_weights.sum() < _LARGEST_INT64_TOTAL:
        x_counts = x_weights.astype(np.int64)
        y_counts = y_weights.astype(np.int64)
    else:
        x_counts, y_counts = _as_wholes(x_weights), _as_wholes(y_weights)

    # Over a common denominator, merge the levels at which each measure moves to its next point.
    x_total = x_counts.sum()
    y_total = y_counts.sum()
    levels = np.concatenate([np.cumsum(x_counts) * y_total, np.cumsum(y_counts) * x_total])
    order = np.argsort(levels, kind="stable")
    amounts = np.diff(levels[order], prepend=0)
    from_x = order < len(x)
    x_index: Ints = np.cumsum(from_x) - from_x
    y_index = np.arange(len(order)) - x_index

    kept = amounts > 0
    moved = x[x_index[kept]] - y[y_index[kept]]
    amounts = amounts[kept]
    total = x_total * y_total
    mass = (amounts / total).astype(np.float64)
    if not counted:
        lightest = min(x_counts.min() / x_total, y_counts.min() / y_total)
        real = mass >= min(_SLIVER, _SLIVER_OF_LIGHTEST * lightest)
        moved = moved[real]
        amounts = amounts[real]
        mass = mass[real]
    return _cost_of(cost, moved, mass, amounts, total)


def _cost_of(cost: Cost, moved: Floats, mass: Floats, amounts: Wholes, total: int) -> float:
    """A mass too small for a float is raised, and its distance cut to leave mass · d^p as it is."""
    for cell in np.flatnonzero(mass < _LEAST_MASS):
        shortfall = math.log(amounts[cell]) - math.log(total) - math.log(_LEAST_MASS)
        moved[cell] *= math.exp(shortfall / cost.p)
    return cost.of(moved, np.maximum(mass, _LEAST_MASS))


def sorted_measure(points: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    """The sorted points that carry weight, and their weights."""
    x = as_positions(points, "points")
    if weights is None:
        return np.sort(x), np.ones(len(x))
    mass = as_positions(weights, "weights")
    if len(mass) != len(x):
        raise InputError(f"there are {len(x)} points but {len(mass)} weights")
    if mass.min() < 0 or mass.max() == 0:
        raise InputError("weights must not be negative, nor all zero")
    order = np.argsort(x)
    order = order[mass[order] > 0]
    return x[order], mass[order]


def _are_counts(weights: Floats) -> bool:
    """Whether these are whole numbers that no rounding has touched."""
    return bool(weights.max() <= 2**_MANTISSA_BITS and (weights == np.floor(weights)).all())


def _as_wholes(weights: Floats) -> Wholes:
    """Python integers in exactly the weights' proportions."""
    fractions, exponents = np.frexp(weights)
    mantissas = np.ldexp(fractions, _MANTISSA_BITS).astype(np.int64)
    wholes: Wholes = mantissas.astype(object) << (exponents - exponents.min()).astype(object)
    return wholes

"""Wasserstein distances on the line, where the best plan matches equal quantiles."""

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, as_positions
from capline.models.cost import CostLike, as_cost
from capline.models.errors import InputError

# Cumulative weights this close are equal but for rounding; W_∞ would feel the sliver between.
_SLIVER = 1e-13


def wasserstein(
    points: ArrayLike,
    other_points: ArrayLike,
    p: CostLike = 1,
    *,
    weights: ArrayLike | None = None,
    other_weights: ArrayLike | None = None,
) -> float:
    """W_p = (∫ |F⁻¹(u) − G⁻¹(u)|^p du)^(1/p) between two discrete measures, for 1 ≤ p ≤ ∞.

    Weights are equal unless given, and are scaled to add up to 1.

    >>> wasserstein([0, 1, 2, 3], [0, 3])
    0.5
    """
    x, x_levels = _measure(points, weights)
    y, y_levels = _measure(other_points, other_weights)
    levels = np.union1d(x_levels, y_levels)
    mass = np.diff(levels)
    middle = (levels[:-1] + mass / 2)[mass > _SLIVER]
    moved = x[np.searchsorted(x_levels, middle) - 1] - y[np.searchsorted(y_levels, middle) - 1]
    return as_cost(p).of(moved, mass[mass > _SLIVER])


def _measure(points: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    """The sorted points that carry weight, and the cumulative weights from 0 to 1."""
    x = as_positions(points, "points")
    mass = np.ones(len(x)) if weights is None else as_positions(weights, "weights")
    if len(mass) != len(x):
        raise InputError(f"there are {len(x)} points but {len(mass)} weights")
    if mass.min() < 0 or mass.max() == 0:
        raise InputError("weights must not be negative, nor all zero")
    order = np.argsort(x)
    order = order[mass[order] > 0]
    levels = np.cumsum(np.append(0, mass[order]), dtype=np.longdouble)
    return x[order], (levels / levels[-1]).astype(np.float64)

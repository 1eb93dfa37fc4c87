"""Wasserstein distances on the line, where the best plan matches equal quantiles."""

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, as_positions
from capline.models.cost import CostLike, as_cost
from capline.models.errors import InputError
from capline.models.prior_input import PriorLike, as_prior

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


def wasserstein_to_prior(
    prior: PriorLike, points: ArrayLike, p: CostLike = 1, *, weights: ArrayLike | None = None
) -> float:
    """W_p between a prior and a discrete measure, by quadrature on the prior's own cdf.

    >>> round(wasserstein_to_prior("uniform", [0.25, 0.75]), 9)
    0.125
    """
    from scipy.integrate import tanhsinh

    law, cost = as_prior(prior), as_cost(p)
    law.require_finite(cost)
    sites, levels = _measure(points, weights)
    starts, ends = law.quantile(levels[:-1] + _SLIVER), law.quantile(levels[1:] - _SLIVER)
    starts[0], ends[-1] = law.support
    if cost.is_max:
        return float(np.maximum(sites - starts, ends - sites).max())

    landmarks = law.landmarks()
    unit = float(max(np.ptp(landmarks), np.abs(sites - np.median(landmarks)).max()))
    power = 0.0
    for site, start, end, before, after in zip(
        sites, starts, ends, levels, levels[1:], strict=False
    ):
        # ∫ d^p dμ = ∫ p d^(p−1) · (the mass farther than d) dd, whose integrand has no poles.
        def right(
            d: Floats, site: float = site, before: float = before, after: float = after
        ) -> Floats:
            farther = np.clip(law.sf(site + unit * d) - (1 - after), 0, after - before)
            return np.asarray(cost.p * d ** (cost.p - 1) * farther)

        def left(
            d: Floats, site: float = site, before: float = before, after: float = after
        ) -> Floats:
            farther = np.clip(law.cdf(site - unit * d) - before, 0, after - before)
            return np.asarray(cost.p * d ** (cost.p - 1) * farther)

        marks = np.array([start, *landmarks[(landmarks > start) & (landmarks < end)], end])
        for side, integrand in ((1, right), (-1, left)):
            cuts = np.unique(np.maximum(side * (np.append(marks, site) - site) / unit, 0))
            if len(cuts) > 1:
                with np.errstate(all="ignore"):
                    parts = tanhsinh(
                        integrand, cuts[:-1], cuts[1:], atol=1e-30, rtol=1e-12, maxlevel=7
                    )
                power += float(np.nansum(parts.integral))
    return unit * float(power ** (1 / cost.p))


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

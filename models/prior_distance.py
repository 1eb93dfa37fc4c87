"""The Wasserstein distance from a prior to a discrete measure."""

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, as_positions
from capline.models.cost import CostLike, as_cost
from capline.models.errors import InputError
from capline.models.prior import Continuous, Prior
from capline.models.prior_input import PriorLike, as_prior

# Cumulative weights this close are equal but for rounding; W_∞ would feel the sliver between.
_SLIVER = 1e-13


def wasserstein_to_prior(
    prior: PriorLike, points: ArrayLike, p: CostLike = 1, *, weights: ArrayLike | None = None
) -> float:
    """W_p between a prior and a discrete measure, by quadrature on the prior's own cdf.

    >>> round(wasserstein_to_prior("uniform", [0.25, 0.75]), 9)
    0.125
    """
    law, cost = as_prior(prior), as_cost(p)
    law.require_finite(cost)
    sites, levels = _measure(points, weights)
    starts, ends = law.quantile(levels[:-1] + _SLIVER), law.quantile(levels[1:] - _SLIVER)
    starts[0], ends[-1] = law.support
    if cost.is_max:
        return float(np.maximum(sites - starts, ends - sites).max())

    marks = np.union1d(law.landmarks(), law.quantile([1e-6, 1 - 1e-6]))
    unit = float(max(np.ptp(law.landmarks()), np.abs(sites - np.median(marks)).max()))
    power = 0.0
    for site, start, end, before, after in zip(
        sites, starts, ends, levels, levels[1:], strict=False
    ):
        stops = np.array([start, *marks[(marks > start) & (marks < end)], end, site])
        for step in (unit, -unit):
            power += _one_side(
                law,
                cost.p,
                site,
                step,
                (before, after),
                np.unique(np.maximum((stops - site) / step, 0)),
            )
    return unit * float(power ** (1 / cost.p))


def _one_side(
    law: Prior, p: float, site: float, step: float, levels: tuple[float, float], cuts: Floats
) -> float:
    """∫ d^p over the mass between two levels that lies at site + step · d, for d ≥ 0."""
    from scipy.integrate import tanhsinh

    before, after = levels

    def by_parts(d: Floats) -> Floats:
        # The mass farther than d has no poles, unlike a density.
        x = site + step * d
        farther = law.sf(x) - (1 - after) if step > 0 else law.cdf(x) - before
        return np.asarray(p * d ** (p - 1) * np.clip(farther, 0, after - before))

    def far_tail(d: Floats) -> Floats:
        # Many distributions take their tail as 1 − cdf, which is only noise this far out.
        assert isinstance(law, Continuous)
        density = np.exp(law.logpdf(site + step * d)) * abs(step)
        return np.asarray(np.nan_to_num((d**p - finite[-1] ** p) * density, posinf=0))

    finite, total = cuts[np.isfinite(cuts)], 0.0
    with np.errstate(all="ignore"):
        if len(finite) > 1:
            total += tanhsinh(
                by_parts, finite[:-1], finite[1:], atol=1e-30, rtol=1e-11, maxlevel=7
            ).integral.sum()
        if len(finite) < len(cuts):
            total += tanhsinh(
                far_tail, finite[-1], np.inf, atol=1e-13 * total + 1e-30, maxlevel=7
            ).integral
    return float(total)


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

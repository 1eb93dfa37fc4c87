"""The expected social cost of ranks once more, from the prior's own functions and no table.

With D(y) = E|X − y|, an agent's expected distance from between sites y and z is
(D(y) + D(z)) / 2 − D((y + z) / 2). The sites are integrated over their normal scores.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.priors.history import History
from capline.models.priors.prior import Mixture, Prior
from capline.models.priors.quadrature import Estimate, cost_at_sites

_SCORES = np.linspace(-6.5, 6.5, 53)
_LEVELS = np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in _SCORES])
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
# Quantiles stay this far inside (0, 1), so that sites are finite.
_INSIDE = 1e-15
# Half the nodes only hint at the error, so the hint is multiplied by this.
_SAFETY = 10


def expected_parts(prior: Prior, ranks: Sequence[int], agents: int) -> Iterator[Estimate]:
    """Parts that add up to the expected cost. The ranks count from 1."""
    median = float(prior.quantile(0.5))
    at_median = cost_at_sites(prior, [median], Cost(1.0))
    yield Estimate(0.0, at_median.error)

    def mean_distance(sites: Floats) -> Floats:
        return at_median.value + _rise(prior, median, sites)

    # The mean of X enters both outer parts, with opposite signs.
    outer = 0
    for a, b in itertools.pairwise([0, *ranks, agents + 1]):
        rank = a if b > agents else b - 1
        if b - a < 2:
            continue
        levels = scipy.special.betaincinv(rank, agents - rank, _LEVELS)
        z = _sites(prior, levels)
        if a == 0 or b > agents:
            sign = 1 if a == 0 else -1
            outer += sign
            yield _mean(prior, (mean_distance(z) + sign * (z - median)) / 2)
        else:
            y = _sites(prior, scipy.special.betaincinv(a, rank - a, _LEVELS)[:, None] * levels)
            at_y, at_z, midway = mean_distance(np.array(np.broadcast_arrays(y, z, (y + z) / 2)))
            yield _mean(prior, (at_y + at_z) / 2 - midway)
    if outer:
        yield _mean_offset(prior, median, -outer / 2)


def _sites(prior: Prior, levels: Floats) -> Floats:
    return prior.quantile(np.clip(levels, _INSIDE, 1 - _INSIDE))


def _mean_offset(prior: Prior, median: float, factor: float) -> Estimate:
    if isinstance(prior, History):
        return Estimate(factor * float(np.average(prior.atoms - median, weights=prior.counts)), 0.0)
    offsets = factor * (_sites(prior, _LEVELS) - median)
    value, error = _mean(prior, offsets)
    # A heavy tail goes on past the last node.
    return Estimate(value, error + 1e3 * _WEIGHTS[0] * float(np.abs(offsets).max()))


def _rise(prior: Prior, origin: float, sites: Floats) -> Floats:
    """D(site) − D(origin), as the integral of 2F − 1."""
    points = np.unique(np.concatenate([sites.ravel(), [origin], prior.landmarks()]))
    middles = (points[:-1] + points[1:]) / 2
    halves = np.diff(points) / 2
    if isinstance(prior, History):
        means = prior.cdf(points[:-1])
    else:
        means = prior.cdf(middles[:, None] + halves[:, None] * _GAUSS_NODES) @ _GAUSS_WEIGHTS / 2
    parts = 2 * halves * (2 * means - 1)
    start = np.searchsorted(points, origin)
    leftwards = -np.cumsum(parts[:start][::-1])[::-1]
    rise = np.concatenate([leftwards, [0.0], np.cumsum(parts[start:])])
    return np.asarray(rise[np.searchsorted(points, sites)])


def _mean(prior: Prior, values: Floats) -> Estimate:
    weights = _WEIGHTS if values.ndim == 1 else np.outer(_WEIGHTS, _WEIGHTS)
    mean = float((weights * values).sum())
    error = 0.0
    for axis in range(values.ndim):
        along, mass = np.moveaxis(values, axis, 0), np.moveaxis(weights, axis, 0)
        error += _SAFETY * abs(np.average(along[::2], weights=mass[::2]) - mean)
        if isinstance(prior, History | Mixture):
            # A site may jump anywhere between two nodes.
            error += float((np.abs(np.diff(along, axis=0)) * (mass[:-1] + mass[1:]) / 2).sum())
    return Estimate(mean, float(error))

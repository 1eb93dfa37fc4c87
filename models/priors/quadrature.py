"""The limit cost of given sites, from the prior's own functions and none of the solvers' tables.

Each component of a mixture is integrated in its own standard units, and p-th powers are kept as
logarithms, so neither a far narrow component nor a high p loses anything.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.demand.repeated import Ordered, counts_of, edges_of, values_of
from capline.models.priors.history import History
from capline.models.priors.power_integral import Cells, LogPower, integrate_power
from capline.models.priors.prior import Continuous, Part, Prior

# Levels this close, relative to the mass beyond them, are equal but for rounding. A high p would
# feel the sliver between them if it lay across a gap.
_SLIVER = 2e-13
_EPSILON = float(np.finfo(np.float64).eps)
# What logarithms and sums lose, relative to the cost.
_ROUNDING = 2e-13
_BISECTIONS = 60
# A density that was this small before it vanished has underflowed, and the support goes on.
_LOG_UNDERFLOW = -600.0


class Estimate(NamedTuple):
    value: float
    error: float


def cost_at_sites(
    prior: Prior, sites: ArrayLike, cost: Cost, boundaries: ArrayLike | None = None
) -> Estimate:
    """The limit cost of sorted sites, in the prior's units, and how far it may be off.

    Everyone goes to a nearest site. With ``boundaries``, one more level than there are sites and
    rising from 0 to 1, the mass between levels s and s + 1 goes to site s.
    """
    points = np.asarray(sites, dtype=np.float64)
    levels = None
    if boundaries is None:
        # A site at an infinite end serves no one.
        points = np.unique(points[np.isfinite(points)])
    else:
        levels = np.maximum.accumulate(np.clip(np.asarray(boundaries, dtype=np.float64), 0, 1))
        loaded = np.diff(levels) > 0
        points = points[loaded]
        levels = np.append(levels[:-1][loaded], 1.0)
    if not points.size or not np.isfinite(points).all():
        return Estimate(math.inf, 0.0)
    if isinstance(prior, History):
        value = _over_atoms(prior.values, points, cost, levels)
        return Estimate(value, _ROUNDING * value)

    assert isinstance(prior, Continuous)
    return _over_density(prior, points, cost, levels)


def _sliver(levels: Floats) -> Floats:
    return np.asarray(_SLIVER * np.minimum(levels, 1 - levels) + 2 * _EPSILON * levels)


def _over_atoms(ordered: Ordered, sites: Floats, cost: Cost, levels: Floats | None) -> float:
    values = values_of(ordered)
    if levels is None:
        after = np.minimum(np.searchsorted(sites, values), len(sites) - 1)
        before = np.maximum(after - 1, 0)
        distances = np.minimum(np.abs(values - sites[before]), np.abs(values - sites[after]))
        return cost.of(distances, counts_of(ordered))
    count = len(ordered)
    ends = levels * count
    ends = np.where(np.abs(ends - np.rint(ends)) <= _sliver(levels) * count, np.rint(ends), ends)
    stops = np.union1d(ends, edges_of(ordered))
    run = np.searchsorted(ends, stops[:-1], side="right") - 1
    return cost.of(ordered[stops[:-1].astype(np.int64)] - sites[run], np.diff(stops))


def _over_density(prior: Continuous, sites: Floats, cost: Cost, levels: Floats | None) -> Estimate:
    prior.require_finite(cost)
    law, location, scale = prior.standard()
    sites = (sites - location) / scale
    cuts = None if levels is None else _cuts(law, sites, levels[1:-1])
    parts = [(part, _cells(part, sites, cuts)) for part in law.parts()]
    if cost.is_max:
        value = scale * max(part.scale * _farthest(part.law, cells) for part, cells in parts)
        width = law.support[1] - law.support[0]
        return Estimate(value, _ROUNDING * value + 4 * _EPSILON * scale * width)

    moves = []
    if cuts is not None and levels is not None:
        moves = _moves(law, sites, cuts, levels[1:-1], cost.p)
    terms = []
    for part, cells in parts:
        log_weight = math.log(part.weight) + cost.p * math.log(part.scale)
        power = integrate_power(part.law, cells, cost.p)
        terms.append((1.0, LogPower(power.value + log_weight, power.error + log_weight)))
    value, error = _root(terms + moves, cost.p)
    return Estimate(scale * value, scale * error)


def _cuts(law: Continuous, sites: Floats, levels: Floats) -> Floats:
    """Where the runs meet. Within a level's rounding, the point nearest to midway is taken."""
    if not levels.size:
        return levels
    sliver = _sliver(levels)
    low, high = law.quantile(np.clip([levels - sliver, levels + sliver], 0, 1))
    return np.maximum.accumulate(np.clip((sites[:-1] + sites[1:]) / 2, low, high))


def _cells(part: Part, sites: Floats, cuts: Floats | None) -> Cells:
    local = (sites - part.location) / part.scale
    if cuts is None:
        return Cells(local, (local[:-1] + local[1:]) / 2, nearest=True)
    return Cells(local, (cuts - part.location) / part.scale, nearest=False)


def _moves(
    law: Continuous, sites: Floats, cuts: Floats, levels: Floats, p: float
) -> list[tuple[float, LogPower]]:
    """Signed terms that hand over the mass by which a cut, being a float, misses its level."""
    excess = law.cdf(cuts) - levels
    moves = []
    for s in np.flatnonzero(np.abs(excess) > 2 * _sliver(levels)):
        log_mass = math.log(abs(excess[s]))
        # That mass lies within about this distance of the cut.
        depth = min(log_mass - float(law.logpdf(cuts[s])), math.log(np.ptp(law.landmarks())))
        for site, sign in ((sites[s], -1), (sites[s + 1], 1)):
            distance = abs(cuts[s] - site)
            with np.errstate(divide="ignore"):
                near, far = log_mass + p * np.log([distance, distance + 2 * math.exp(depth)])
                error = far + np.log(-np.expm1(near - far))
            moves.append((sign * float(np.sign(excess[s])), LogPower(near, error)))
    return moves


def _root(terms: list[tuple[float, LogPower]], p: float) -> Estimate:
    """The p-th root of a sum of signed terms."""
    signs = np.array([sign for sign, _ in terms])
    logs = np.array([power for _, power in terms])
    top = float(logs.max())
    if not math.isfinite(top):
        return Estimate(math.inf, math.inf)
    values, errors = np.exp(logs - top).T
    power = max(float(signs @ values), 0.0)
    doubt = float(errors.sum())
    roots = np.array([max(power - doubt, 0.0), power, power + doubt]) ** (1 / p)
    low, value, high = (math.exp(top / p) * roots).tolist()
    return Estimate(value, max(high - value, value - low) + _ROUNDING * value)


def _farthest(law: Continuous, cells: Cells) -> float:
    """The greatest distance from a point of the support to the site that serves it."""
    edges = np.clip([-math.inf, *cells.cuts, math.inf], *law.support)
    used = edges[:-1] < edges[1:]
    starts = edges[:-1][used]
    ends = edges[1:][used]
    sites = cells.sites[used]
    first, last = _support_from(law, starts, ends), _support_from(law, ends, starts)
    return float(np.nanmax(np.abs([first - sites, last - sites])))


def _support_from(law: Continuous, starts: Floats, ends: Floats) -> Floats:
    """The first point of the support on the way from each start to its end, or NaN if none."""
    inside = starts + np.sign(ends - starts) * 4 * _EPSILON * np.abs([starts, ends]).max(axis=0)
    in_gap = np.isneginf(law.logpdf(inside))
    if not in_gap.any():
        return starts
    empty, reached = starts[in_gap], ends[in_gap]
    level = law.cdf(empty)

    def passed(x: Floats) -> np.ndarray:
        return np.asarray((law.logpdf(x) > -math.inf) | (np.abs(law.cdf(x) - level) > _SLIVER))

    found = passed(reached)
    for _ in range(_BISECTIONS):
        middle = (empty + reached) / 2
        beyond = passed(middle)
        empty, reached = np.where(beyond, empty, middle), np.where(beyond, middle, reached)
    log_density = law.logpdf(reached)
    underflowed = (log_density > -math.inf) & (log_density < _LOG_UNDERFLOW)
    first = starts.copy()
    first[in_gap] = np.where(underflowed, starts[in_gap], np.where(found, reached, np.nan))
    return first

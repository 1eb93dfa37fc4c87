"""From the best sites to one mechanism: the largest panel, the first order, and plain numbers."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.panel import Panel
from capline.models.panel_fit import largest_share
from capline.runtime.progress import Clock
from capline.solvers.panel.search import SiteSearch

# Designs whose costs differ by this part are equally good.
TIE = 2e-8
# Up to so many facilities, every swap is tried.
_FEW = 12
# Sites this near to each other, in quantiles, try to share one.
_NEAR = 1e-4
_PLAIN_DENOMINATOR = 60
_DECIMALS = range(2, 15)
_SHARE_DIGITS = 6


def settled_panel(search: SiteSearch, sites: Floats, clock: Clock) -> Panel:
    shares, siting = search.problem.shares, search.problem.siting
    most = search.cost(sites) * (1 + TIE)
    free = np.setdiff1d(np.arange(len(shares)), siting.fixed_facilities)
    sizes = np.array([float(share) for share in shares])

    def merit(option: Floats) -> tuple[float, list[int], list[float]]:
        """The least is the best. A larger panel fixes the sites more surely."""
        levels = search.domain.quantiles(option[free])
        order = np.argsort(option, kind="stable").tolist()
        return -round(_room(sizes[free], levels), 5), order, np.sort(levels).round(5).tolist()

    sites = _pooled(search, sites, free, most)
    improved = free.size > 0
    while improved and clock.remaining > 0:
        improved = False
        own = merit(sites)
        for option in _rearranged(search, sites, sizes, free):
            if merit(option) < own and search.cost(option) <= most:
                sites = option
                improved = True
                break
    quantiles: list[Fraction | None] = [None] * len(shares)
    for facility, quantile in zip(free, _plain(search, sites, free, most), strict=True):
        quantiles[facility] = quantile
    share = largest_share(shares, quantiles, siting)
    unit = Fraction(10) ** (math.floor(math.log10(share)) + 1 - _SHARE_DIGITS)
    return Panel(shares, quantiles, share // unit * unit, **siting.keywords())


def _room(sizes: Floats, levels: Floats) -> float:
    """``largest_share``, for the free facilities and in floats."""
    return min(float(_limits(sizes, levels).min()), 1.0)


def _limits(sizes: Floats, levels: Floats) -> Floats:
    spots, pool = np.unique(levels, return_inverse=True)
    line = np.concatenate([[0], spots, [1]])
    return np.asarray(np.bincount(pool, sizes) / (line[2:] - line[:-2]))[pool]


def _pooled(search: SiteSearch, sites: Floats, free: Ints, most: float) -> Floats:
    """Descent brings facilities that should share a site only very near to each other."""
    line = free[np.argsort(sites[free], kind="stable")]
    for slot in np.flatnonzero(np.diff(search.domain.quantiles(sites[line])) < _NEAR):
        joined = sites.copy()
        joined[line[slot + 1]] = sites[line[slot]]
        if search.cost(joined) <= most:
            sites = joined
    return sites


def _rearranged(search: SiteSearch, sites: Floats, sizes: Floats, free: Ints) -> Iterator[Floats]:
    """The mirror image, and the facilities' other orders on the same sites."""
    domain = search.domain
    levels = domain.quantiles(sites[free])
    mirror = sites.copy()
    mirror[free] = domain.sites_at(1 - levels)
    if search.problem.keep_order:
        yield np.sort(mirror)
        return
    for option in (sites, mirror):
        renumbered = option.copy()
        for size in np.unique(sizes[free]):
            alike = free[sizes[free] == size]
            renumbered[alike] = np.sort(option[alike])
        yield renumbered
    spans = sizes[free] / _limits(sizes[free], levels)
    matched = sites.copy()
    matched[free[np.argsort(sizes[free], kind="stable")]] = sites[free[np.argsort(spans)]]
    yield matched
    tightest = free[np.argmin(sizes[free] / spans)]
    pairs = [(tightest, other) for other in free if sizes[other] > sizes[tightest]]
    for one, other in itertools.combinations(free, 2) if len(free) <= _FEW else pairs:
        swapped = sites.copy()
        swapped[[one, other]] = sites[[other, one]]
        yield swapped


def _plain(search: SiteSearch, sites: Floats, free: Ints, most: float) -> list[Fraction]:
    """The simplest quantiles that cost no more."""
    domain = search.domain
    if domain.choices.size:
        return domain.plain_quantiles(sites[free])
    exact = [Fraction(level) for level in domain.quantiles(sites[free]).tolist()]
    options = [[level.limit_denominator(_PLAIN_DENOMINATOR) for level in exact]]
    options += [[round(level, decimals) for level in exact] for decimals in _DECIMALS]
    for option in options:
        moved = sites.copy()
        moved[free] = domain.sites_at(np.array(option, dtype=np.float64))
        if all(0 < level < 1 for level in option) and search.cost(moved) <= most:
            return option
    return exact

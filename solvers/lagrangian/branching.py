"""Where to branch: on a stretch that holds a site in only some paths of the master LP's mixture."""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.solvers.lagrangian.priced_grid import PricedGrid

# Each branch must cut off at least this part of the mixture.
_LEAST_WEIGHT = 0.02


class Stretch(NamedTuple):
    start: int
    end: int
    # The cost, in p-th powers, on which the paths disagree there.
    stake: float


def outer_stretch(grid: PricedGrid) -> Stretch | None:
    """From an end of the line to the middle of the mixture's first sites, or of its last."""
    pricing = grid.pricing
    if pricing.of_runs or not grid.paths:
        return None
    stretches = []
    last_point = len(pricing.low) - 1
    for costs, index in ((pricing.opening, 0), (pricing.closing, -1)):
        sites = np.array([path[index] for path in grid.paths])
        cut = _middle(grid, sites, grid.weights)
        if cut is not None:
            ends = (0, cut[0]) if index == 0 else (cut[1], last_point)
            stretches.append(Stretch(*ends, _above_chord(pricing.low, costs, sites)))
    return max(stretches, key=lambda stretch: stretch.stake, default=None)


def _above_chord(levels: Ints, costs: Floats, sites: Ints) -> float:
    """The most by which mixing these sites undercuts the cost of one between them."""
    between = slice(sites.min(), sites.max() + 1)
    levels, costs = levels[between], costs[between]
    if levels[0] == levels[-1]:
        return float(np.ptp(costs))
    return float((costs - np.interp(levels, levels[[0, -1]], costs[[0, -1]])).max())


def _middle(grid: PricedGrid, sites: Ints, weights: Floats) -> tuple[int, int] | None:
    """The two sides of the cut nearest to the sites' mean that leaves enough on both."""
    left, right = grid.relaxation.cuts()
    below = (sites < right[:, None]) @ weights
    above = (sites > left[:, None]) @ weights
    usable = np.flatnonzero(np.minimum(below, above) >= _LEAST_WEIGHT)
    if not usable.size:
        return None
    cut = usable[np.argmin(np.abs((left + right)[usable] / 2 - weights @ sites))]
    return int(left[cut]), int(right[cut])


def inner_stretch(grid: PricedGrid) -> Stretch | None:
    """The costliest that about half of the mixture steps over."""
    if not grid.paths:
        return None
    pricing = grid.pricing
    weights = grid.weights
    left, right = grid.relaxation.cuts()
    if not left.size:
        return None
    points = len(pricing.low)
    paths = [np.append(path, points + 1) for path in grid.paths]
    # [path, cut]: the first site that a stretch from that cut on could hold, and surely holds.
    reached = np.array([path[np.searchsorted(path, right)] for path in paths])
    inside = np.array([path[np.searchsorted(path, left + 1)] for path in paths])
    best = None
    for row in reached:
        # Each path in turn is the first to step over the stretch.
        cut = np.maximum(np.searchsorted(left, row) - 1, 0)
        start, end = right, left[cut]
        over = weights @ (reached > end)
        held = weights @ (inside < right[cut])
        usable = (np.minimum(over, held) >= _LEAST_WEIGHT) & (start < end)
        usable &= (end <= pricing.last[start]) & (row <= points)
        if pricing.of_runs:
            usable &= (start > 0) & (end < points - 1)
        start, end = start[usable], end[usable]
        stakes = (over * held)[usable] * pricing.pairs[pricing.base[start] + end]
        stakes[~np.isfinite(stakes)] = 0
        if stakes.size and (best is None or stakes.max() > best.stake):
            index = np.argmax(stakes)
            best = Stretch(int(start[index]), int(end[index]), float(stakes[index]))
    return best

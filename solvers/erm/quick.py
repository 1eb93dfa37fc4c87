"""Good layouts at once, so that even the earliest stop has more than one site to show.

All sites lie in a window as wide as the spare share (Corollary 1). The largest facilities cover
what lies outside it, and the others stand inside, the largest of them in the middle.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Layout, Pools, pool_sizes
from capline.models.priors.history import History
from capline.models.problem import DesignProblem
from capline.solvers.erm.history.window import cheapest_windows
from capline.solvers.erm.incumbent import offer_layout
from capline.solvers.erm.limit_cost import limit_cost
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.descent import feasible_sites
from capline.solvers.search.organ_pipe import organ_pipe

# The parts of what lies outside the window that are tried on its left.
_LEFT_PARTS = (0.5, 0.35, 0.65, 0.2, 0.8, 0.05, 0.95)
# On a history, so many of the cheapest windows are tried as well.
_HISTORY_WINDOWS = 6
# A site starts this part of an agent inside its atom.
_START_DEPTH = 0.01

Window = tuple[float, float]


def offer_quick_layouts(table: PriorTable, problem: DesignProblem, best: Bracket[Layout]) -> None:
    shares, keep_order = problem.shares, problem.keep_order
    sizes = np.array([float(share) for share in shares])
    if not problem.pooling:
        for order in [list(range(len(sizes)))] if keep_order else _smooth_orders(sizes):
            pools: Pools = [[facility] for facility in order]
            if (line := _spread(sizes, pools, 0.0, 1.0)) is not None:
                offer_layout(table, shares, pools, line, best, polish=best.clock.remaining > 0)
        return
    lines = [_spread_in(sizes, window, keep_order) for window in _even_windows(sizes)]
    if isinstance(table.prior, History) and not table.cost.is_max:
        for window in _history_windows(table.prior, shares, table.p):
            lines.append(_stretched_to(sizes, window, keep_order))
    pools, line = min(lines, key=lambda layout: limit_cost(table, layout[1]))
    offer_layout(table, shares, pools, line, best, polish=best.clock.remaining > 0)


def _smooth_orders(sizes: Floats) -> list[list[int]]:
    """Without pooling, least is wasted where neighbours are alike in size.

    Only the two outer facilities can use much more than their neighbours.
    """
    rising = np.argsort(sizes, kind="stable").tolist()
    inner = rising[:-2]
    orders = [organ_pipe(rising)]
    for middle in (inner, organ_pipe(inner)):
        orders += [rising[-1:] + line + rising[-2:-1] for line in (middle, middle[::-1])]
    return orders + [order[::-1] for order in orders]


def _even_windows(sizes: Floats) -> list[Window]:
    outside = max(2 - sizes.sum(), 0.0)
    if not outside:
        return [(0.0, 1.0)]
    return [(part * outside, 1 - (1 - part) * outside) for part in _LEFT_PARTS]


def _history_windows(history: History, shares: Sequence[Fraction], p: float) -> list[Window]:
    """From just inside the end of one atom to just inside the start of another."""
    if sum(shares) >= 2:
        return []
    windows = cheapest_windows(history, shares, p)
    if windows is None:
        return []
    agents = len(history.values)
    starts = (history.before[windows.first + 1] - _START_DEPTH) / agents
    ends = (history.before[windows.last] + _START_DEPTH) / agents
    return list(zip(starts, np.maximum(starts, ends), strict=True))[:_HISTORY_WINDOWS]


def _spread_in(sizes: Floats, window: Window, keep_order: bool) -> tuple[Pools, Floats]:
    arrange = _pools_in_order if keep_order else _pools
    pools = arrange(sizes, window[0], 1 - window[1])
    # Fewer, larger pools are feasible sooner, and one always is.
    while (line := _spread(sizes, pools, *window)) is None:
        pools = [[*pools[0], *pools[1]], *pools[2:]]
    return pools, line


def _stretched_to(sizes: Floats, window: Window, keep_order: bool) -> tuple[Pools, Floats]:
    pools, line = _spread_in(sizes, window, keep_order)
    wanted = np.interp(line, line[[0, -1]], window)
    feasible = feasible_sites(wanted, pool_sizes(pools, sizes))
    return pools, wanted if feasible is None else feasible


def _pools(sizes: Floats, left: float, right: float) -> list[list[int]]:
    unused = np.argsort(sizes, kind="stable").tolist()
    ends: list[list[int]] = [[], []]
    for pool, needed in zip(ends, (left, right), strict=True):
        # An end pool also reaches to the next site, half of an average share further on.
        lacking = needed + sizes.mean() / 2
        while unused and lacking > 0:
            enough = np.searchsorted(sizes[unused], lacking)
            pool.append(unused.pop(min(int(enough), len(unused) - 1)))
            lacking -= sizes[pool[-1]]
    inner = [[facility] for facility in organ_pipe(unused)]
    return [pool for pool in (ends[0], *inner, ends[1]) if pool]


def _pools_in_order(sizes: Floats, left: float, right: float) -> list[list[int]]:
    beyond = sizes.mean() / 2
    first_inner = min(int(np.searchsorted(np.cumsum(sizes), left + beyond)) + 1, len(sizes))
    in_last = int(np.searchsorted(np.cumsum(sizes[::-1]), right + beyond)) + 1
    first_of_last = max(len(sizes) - in_last, first_inner)
    inner = [[facility] for facility in range(first_inner, first_of_last)]
    pools = [list(range(first_inner)), *inner, list(range(first_of_last, len(sizes)))]
    return [pool for pool in pools if pool]


def _spread(sizes: Floats, pools: Pools, start: float, end: float) -> Floats | None:
    """Each site near the middle of its part of the window, which goes by its share."""
    parts = np.array([sizes[pool[-1]] for pool in pools])
    inner = start + (end - start) * (np.cumsum(parts) - parts / 2) / parts.sum()
    feasible = feasible_sites(inner, pool_sizes(pools, sizes))
    return inner if feasible is None and len(pools) == 1 else feasible

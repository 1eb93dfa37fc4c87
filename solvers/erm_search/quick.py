"""Good layouts at once, so that even the earliest stop has more than one site to show.

All sites lie in a window as wide as the spare share (Corollary 1). The largest facilities cover
what lies outside it, and the others stand inside, the largest of them in the middle.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Layout, Pools
from capline.solvers.bracket import Bracket
from capline.solvers.descent import Line, make_feasible
from capline.solvers.erm_search.incumbent import offer_layout
from capline.solvers.limit_cost import limit_cost
from capline.solvers.prior_table.table import PriorTable

# The parts of what lies outside the window that are tried on its left.
_LEFT_PARTS = (0.5, 0.35, 0.65, 0.2, 0.8, 0.05, 0.95)


def offer_quick_layouts(
    table: PriorTable, shares: Sequence[Fraction], best: Bracket[Layout]
) -> None:
    sizes = np.array([float(share) for share in shares])
    outside = max(2 - sizes.sum(), 0.0)
    found = []
    for part in _LEFT_PARTS if outside else _LEFT_PARTS[:1]:
        pools = _pools(sizes, part * outside, (1 - part) * outside)
        # Fewer, larger pools are feasible sooner, and one always is.
        while (line := _spread(sizes, pools, part * outside, 1 - (1 - part) * outside)) is None:
            pools = [[*pools[0], *pools[1]], *pools[2:]]
        found.append((limit_cost(table, line), pools, line))
    _, pools, line = min(found, key=lambda layout: layout[0])
    offer_layout(table, shares, pools, line, best, polish=best.clock.remaining > 0)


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
    inner = [[facility] for facility in unused[::2] + unused[1::2][::-1]]
    return [pool for pool in (ends[0], *inner, ends[1]) if pool]


def _spread(sizes: Floats, pools: Pools, start: float, end: float) -> Floats | None:
    """Each site near the middle of its part of the window, which goes by its share."""
    parts = np.array([sizes[pool[-1]] for pool in pools])
    inner = start + (end - start) * (np.cumsum(parts) - parts / 2) / parts.sum()
    line = np.concatenate([[0.0], inner, [1.0]])
    room = np.array([sizes[list(pool)].sum() for pool in pools])
    feasible = make_feasible(Line(line, line, line, room, of_runs=False))
    return line[1:-1] if feasible or len(pools) == 1 else None

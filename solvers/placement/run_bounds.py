"""Costs of runs on a mesh whose mean, under the random rounding, is at most the true cost.

For a run that starts in one piece and ends in another, the four corners get either their own cost
less the most that rounding can add, or all the least cost on those pieces.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.runtime.kernels.kernel import kernel
from capline.runtime.progress import Clock
from capline.solvers.prior_table.moments import SUM_ROUNDING, best_site
from capline.solvers.prior_table.table import Integrand, PriorTable
from capline.solvers.search.mesh import Mesh
from capline.solvers.search.pair_table import Band

_COST, _SITE = 0, 1


class _Points(NamedTuple):
    place: Floats
    x: Floats
    u: Floats
    linked: Bools
    last: Ints
    base: Ints
    # The most by which running sums miss one run's cost.
    rounding: float


def run_costs(table: PriorTable, mesh: Mesh, band: Band, clock: Clock) -> Floats:
    rounding = 0.0 if len(table.tree) else SUM_ROUNDING * table.whole_moment
    points = _Points(
        mesh.table_place, mesh.position, mesh.quantile, mesh.linked, band.last, band.base, rounding
    )
    return band.fill(partial(_fill, table.integrand, points, clock.halt), clock)


@kernel
def _fill(
    integrand: Integrand, points: _Points, halt: Ints, first: int, end: int, values: Floats
) -> None:
    """The runs that start at the points ``first`` to ``end``, by the pieces beside them."""
    rows, tree, p = integrand
    place, x, u, linked, last, base, rounding = points
    runs = np.empty((2, (last - np.arange(len(last))).max() + 1, 2))
    for b in range(max(first - 1, 0), min(end + 1, len(place))):
        if halt[0]:
            return
        a = b - 1
        new = runs[b % 2]
        old = runs[1 - b % 2]
        for c in range(b, last[b] + 1):
            new[c - b, _COST], new[c - b, _SITE] = best_site(rows, tree, p, place[b], place[c])
        if a < max(first - 1, 0) or not linked[a]:
            continue
        for c in range(a, last[a]):
            if not linked[c]:
                continue
            # Corner (r, s) runs from end r of the piece at a to end s of the piece at c.
            k = c - a
            cost00 = old[k, _COST]
            cost01 = old[k + 1, _COST]
            cost11 = new[k, _COST]
            cost10 = new[k - 1, _COST] if k else 0.0
            # The true run's site lies between those of the corners (0, 0) and (1, 1).
            charge = rounding + _charge(p, x[b] - x[a], new[k, _SITE] - x[a], u[b] - u[a])
            charge += _charge(p, x[c + 1] - x[c], x[c + 1] - old[k, _SITE], u[c + 1] - u[c])
            if not charge < min(cost10, (cost01 - cost10) / 2):
                cost00 = cost01 = cost11 = cost10 = max(cost10 - rounding, 0.0)
                charge = 0.0
            if a >= first:
                at = base[a] + c
                values[at] = min(values[at], cost00 - charge)
                values[at + 1] = min(values[at + 1], cost01 - charge)
            if b < end:
                at = base[b] + c
                values[at + 1] = min(values[at + 1], cost11 - charge)
                if k:
                    values[at] = min(values[at], cost10 - charge)


@kernel
def _charge(p: float, width: float, reach: float, mass: float) -> float:
    """A quarter of a piece's mass times the range of |x − y|^p on it, for y within ``reach``."""
    reach = max(reach, width)
    if p == 1:
        return width * mass / 4
    if p == 2:
        return width * (2 * reach - width) * mass / 4
    return float((reach**p - (reach - width) ** p) * mass / 4)

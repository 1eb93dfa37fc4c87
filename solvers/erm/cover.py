"""Whether an ERM can have everyone within a given radius of a site.

Every constraint caps a site by the sites before it, so it is best to go as far right as they allow.
Each state keeps the (site, reach) pairs that no other beats in both.
"""

import math
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.runtime.kernels.kernel import kernel
from capline.solvers.erm.incumbent import GAP_CLEARANCE
from capline.solvers.prior_table.curve import LEFT, sums_at, t_of_u, t_of_x, x_after

# Shares and reaches are rounded up to multiples of this. Their sums are then exact, so that equal
# reaches merge, and rounding cannot hide a feasible layout.
UNIT = 2.0**-46
NOT_COVERED = -1
OUT_OF_ROOM = -2
_NEAR_WALL = GAP_CLEARANCE / 2


class Support(NamedTuple):
    """Where sites may stand. A site is a place on the table, and a reach is a quantile."""

    rows: Floats
    is_gap: Bools
    # Sites keep clear of these quantiles.
    walls: Floats


class Staircase(NamedTuple):
    """The same for a history, and empty otherwise. Sites and reaches are then its levels."""

    atoms: Floats
    # For each step in use: its levels, and the least and greatest position of a site there.
    low: Floats
    high: Floats
    left: Floats
    right: Floats


class Orders(NamedTuple):
    first_edge: Ints
    source: Ints
    share: Floats
    # The reach that the last pool needs.
    end: float
    pooling: bool


class Entries(NamedTuple):
    """A state's entries run from ``start[state]``, by falling site and rising reach."""

    start: Ints
    site: Floats
    reach: Floats
    parent: Ints
    # Whether the entry's facility opened a new site.
    opens: Bools


@kernel
def cover(
    support: Support, stairs: Staircase, orders: Orders, radius: float, entries: Entries, halt: Ints
) -> int:
    """An entry of the last state that covers the support, NOT_COVERED or OUT_OF_ROOM."""
    start = entries.start
    sites = entries.site
    reaches = entries.reach
    first_position = support.rows[0, LEFT]
    if len(stairs.atoms):
        sites[0] = _last_level(stairs, first_position + radius, orders.end)
    else:
        sites[0] = _last_place(support, first_position + radius)
    if sites[0] < 0:
        return NOT_COVERED
    reaches[0] = 0.0
    start[1] = top = 1
    for state in range(1, len(start) - 1):
        for edge in range(orders.first_edge[state], orders.first_edge[state + 1]):
            for parent in range(start[orders.source[edge]], start[orders.source[edge] + 1]):
                if halt[0] or top + 2 > len(sites):
                    return OUT_OF_ROOM
                for opens in (False, True):
                    site, reach = sites[parent], reaches[parent]
                    if opens and parent == 0:
                        continue
                    if not opens and parent > 0 and not orders.pooling:
                        continue
                    if opens and len(stairs.atoms):
                        wanted = _uncovered_atom(stairs, site, radius) + radius
                        following = _last_level(stairs, wanted, reach)
                        if following < 0:
                            continue
                        site, reach = following, min(site, following)
                    elif opens:
                        site, reach = _next_place(support, site, reach, radius)
                    reach = min(reach + orders.share[edge], orders.end)
                    top = _keep(entries, start[state], top, site, reach, parent, opens)
        start[state + 1] = top

    for entry in range(start[-2], start[-1]):
        if len(stairs.atoms):
            beyond = _uncovered_atom(stairs, sites[entry], radius)
        else:
            beyond = _uncovered(support, sites[entry], radius)
        if reaches[entry] >= orders.end and beyond == np.inf:
            return entry
    return NOT_COVERED


@kernel
def _keep(
    entries: Entries, begin: int, top: int, site: float, reach: float, parent: int, opens: bool
) -> int:
    """Insert an entry among those from ``begin`` to ``top`` unless it is beaten; give the top."""
    sites, reaches = entries.site, entries.reach
    at, beyond = begin, top
    while at < beyond:
        middle = (at + beyond) >> 1
        if sites[middle] > site:
            at = middle + 1
        else:
            beyond = middle
    if at > begin and reaches[at - 1] >= reach:
        return top
    if at < top and sites[at] == site and reaches[at] >= reach:
        return top
    beaten = at
    while beaten < top and reaches[beaten] <= reach:
        beaten += 1
    shift = at + 1 - beaten
    for k in range(top - beaten if shift else 0):
        old = top - 1 - k if shift > 0 else beaten + k
        sites[old + shift], reaches[old + shift] = sites[old], reaches[old]
        entries.parent[old + shift] = entries.parent[old]
        entries.opens[old + shift] = entries.opens[old]
    sites[at], reaches[at] = site, reach
    entries.parent[at], entries.opens[at] = parent, opens
    return top + shift


@kernel
def _last_place(support: Support, x: float) -> float:
    """The last place in the support whose position is at most x."""
    place = t_of_x(support.rows, x)
    return float(int(place)) if support.is_gap[int(place)] else place


@kernel
def _uncovered(support: Support, site: float, radius: float) -> float:
    """Where the support next lies beyond the radius of this site; infinite if nowhere."""
    rows = support.rows
    place = t_of_x(rows, x_after(rows, site) + radius)
    if place == len(rows) - 1:
        return np.inf
    return x_after(rows, int(place) + 1.0 if support.is_gap[int(place)] else place)


@kernel
def _next_place(support: Support, site: float, reach: float, radius: float) -> tuple[float, float]:
    """The furthest next site, and the quantile from which its pool's reach is measured."""
    limit = reach + UNIT / 2
    for wall in support.walls:
        if abs(wall - reach) < _NEAR_WALL:
            limit = wall - GAP_CLEARANCE
    wanted = _last_place(support, _uncovered(support, site, radius) + radius)
    following = min(wanted, t_of_u(support.rows, limit))
    origin = sums_at(support.rows, min(site, following))[0]
    for wall in support.walls:
        if abs(wall - origin) < _NEAR_WALL:
            origin = wall - GAP_CLEARANCE
    return following, math.ceil(origin / UNIT) * UNIT


@kernel
def _last_level(stairs: Staircase, x: float, limit: float) -> float:
    """The last level up to ``limit`` whose site is surely at most x; −1 if there is none."""
    by_position = np.searchsorted(stairs.right, x, side="right")
    step = min(by_position, np.searchsorted(stairs.low, limit, side="right")) - 1
    return -1.0 if step < 0 else float(min(stairs.high[step], limit))


@kernel
def _uncovered_atom(stairs: Staircase, level: float, radius: float) -> float:
    position = stairs.left[np.searchsorted(stairs.high, level)]
    atom = np.searchsorted(stairs.atoms, position + radius, side="right")
    return np.inf if atom == len(stairs.atoms) else float(stairs.atoms[atom])

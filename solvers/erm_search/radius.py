"""The optimal ERM for the maximum cost, by bisection on the radius.

For a given radius every constraint caps a site by the sites before it, so it is best to go as far
right as they allow. Each state keeps the (site, reach) pairs that no other beats in both.
"""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.models.layout import Layout
from capline.solvers.bracket import Bracket
from capline.solvers.compiling import kernel
from capline.solvers.erm_search.incumbent import GAP_CLEARANCE, offer_layout
from capline.solvers.facility_graph import FacilityGraph
from capline.solvers.prior_table.curve import (
    BELOW,
    LEFT,
    masses_at,
    sums_at,
    t_of_u,
    t_of_x,
    x_after,
)
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.progress import Stopped

_MOST_ENTRIES = 20_000_000
# Shares and reaches are rounded up to multiples of this. Their sums are then exact, so that equal
# reaches merge, and rounding cannot hide a feasible layout.
_UNIT = 2.0**-46
_NEAR_WALL = GAP_CLEARANCE / 2


def search_radius(
    table: PriorTable, pooling: bool, graph: FacilityGraph[Fraction], best: Bracket[Layout]
) -> None:
    rows = table.rows
    sizes = np.array([math.ceil(kind / Fraction(_UNIT)) * _UNIT for kind in graph.kinds])[
        graph.kind
    ]
    is_gap = np.isin(np.arange(len(rows)), table.gaps)
    room = min(_MOST_ENTRIES, 2_000 * graph.states)
    entries, links = np.empty((room, 2)), np.empty((room, 2), dtype=np.int64)
    first_edge = graph.first_edges()

    # Where it is cheap, bisect far enough for the quantiles to come out as round numbers.
    precision = 1e-12 if graph.states < 300 else best.gap / 4

    def attempt(radius: float, walls: Floats) -> tuple[list[list[int]], Floats] | None:
        start = np.zeros(graph.states + 1, dtype=np.int64)
        edges = (first_edge, graph.source, sizes)
        job = partial(
            _cover,
            rows,
            is_gap,
            walls,
            *edges,
            radius,
            pooling,
            start,
            entries,
            links,
            best.clock.halt,
        )
        (entry,) = best.clock.run([job], brief=graph.states < 100)
        if entry == -2:
            raise Stopped("memory")
        return None if entry < 0 else _trace(table, graph, start, entries, links, entry)

    def bisect(walls: Floats) -> None:
        too_small, enough = 0.0, 2 * float(rows[-1, LEFT] - rows[0, LEFT])
        found = attempt(enough, walls)
        if found is None:
            best.prove(0.0 if walls.size else np.inf)
            return
        try:
            while enough - too_small > precision * enough:
                radius = (too_small + enough) / 2
                if (covered := attempt(radius, walls)) is None:
                    too_small = radius
                    # The table may misplace both a site and the point farthest from it.
                    best.prove(0.0 if walls.size else table.scale * (radius - 2 * table.distance))
                else:
                    enough, found = radius, covered
        finally:
            pools, quantiles = found
            # The bisection leaves a site at the very edge of its stretch of the support.
            for nudge in (0, GAP_CLEARANCE):
                offer_layout(table, graph.sizes, pools, np.maximum(quantiles - nudge, 0), best)

    bisect(np.empty(0))
    if not best.closed and table.gaps.size:
        # That bound let a site exactly on a gap take its better side. Now keep sites clear of gaps.
        best.stop("gap in the support")
        bisect(rows[table.gaps, BELOW])


def _trace(
    table: PriorTable,
    graph: FacilityGraph[Fraction],
    start: Ints,
    entries: Floats,
    links: Ints,
    entry: int,
) -> tuple[list[list[int]], Floats]:
    path = [entry]
    while path[-1]:
        path.append(int(links[path[-1], 0]))
    path.reverse()
    states = np.searchsorted(start, path, side="right") - 1
    pools: list[list[int]] = []
    places = []
    for step, facility in zip(path[1:], graph.facilities_along(states.tolist()), strict=True):
        if links[step, 1] or not pools:
            pools.append([])
            places.append(entries[step, 0])
        pools[-1].append(facility)
    return pools, masses_at(table.rows, np.minimum.accumulate(places[::-1])[::-1])


@kernel
def _last_site(rows: Floats, is_gap: Bools, x: float) -> float:
    """The last place in the support whose position is at most x."""
    place = t_of_x(rows, x)
    return float(int(place)) if is_gap[int(place)] else place


@kernel
def _uncovered(rows: Floats, is_gap: Bools, site: float, radius: float) -> float:
    """Where the support next lies beyond the radius of this site; infinite if nowhere."""
    place = t_of_x(rows, x_after(rows, site) + radius)
    if place == len(rows) - 1:
        return np.inf
    return x_after(rows, int(place) + 1.0 if is_gap[int(place)] else place)


@kernel
def _cover(
    rows: Floats,
    is_gap: Bools,
    walls: Floats,
    first_edge: Ints,
    sources: Ints,
    sizes: Floats,
    radius: float,
    pooling: bool,
    start: Ints,
    entries: Floats,
    links: Ints,
    halt: Ints,
) -> int:
    """An entry of the last state that covers the support; −1 if none does, −2 if out of room.

    An entry is (site, reach), with links (parent, whether its facility opened a new site).
    Sites keep clear of the quantiles in ``walls``. A state's entries are sorted by falling site and
    rising reach.
    """
    entries[0, 0], entries[0, 1] = _last_site(rows, is_gap, rows[0, LEFT] + radius), 0.0
    start[1] = top = 1
    for state in range(1, len(start) - 1):
        begin = top
        for edge in range(first_edge[state], first_edge[state + 1]):
            for parent in range(start[sources[edge]], start[sources[edge] + 1]):
                if halt[0] or top + 2 > len(entries):
                    return -2
                for moves in range(0 if pooling or parent == 0 else 1, 2 if parent else 1):
                    site, reach = entries[parent, 0], entries[parent, 1]
                    if moves:
                        limit = reach + _UNIT / 2
                        for wall in walls:
                            if abs(wall - reach) < _NEAR_WALL:
                                limit = wall - GAP_CLEARANCE
                        wanted = _last_site(
                            rows, is_gap, _uncovered(rows, is_gap, site, radius) + radius
                        )
                        following = min(wanted, t_of_u(rows, limit))
                        site, reach = following, sums_at(rows, min(site, following))[0]
                        for wall in walls:
                            if abs(wall - reach) < _NEAR_WALL:
                                reach = wall - GAP_CLEARANCE
                    reach = min(math.ceil(reach / _UNIT) * _UNIT + sizes[edge], 1.0)
                    at, beyond = begin, top
                    while at < beyond:
                        middle = (at + beyond) >> 1
                        at, beyond = (
                            (middle + 1, beyond) if entries[middle, 0] > site else (at, middle)
                        )
                    if at > begin and entries[at - 1, 1] >= reach:
                        continue
                    if at < top and entries[at, 0] == site and entries[at, 1] >= reach:
                        continue
                    beaten = at
                    while beaten < top and entries[beaten, 1] <= reach:
                        beaten += 1
                    shift = at + 1 - beaten
                    for k in range(top - beaten if shift else 0):
                        old = top - 1 - k if shift > 0 else beaten + k
                        for column in range(2):
                            entries[old + shift, column] = entries[old, column]
                            links[old + shift, column] = links[old, column]
                    top += shift
                    entries[at, 0], entries[at, 1], links[at, 0], links[at, 1] = (
                        site,
                        reach,
                        parent,
                        moves,
                    )
        start[state + 1] = top
    for entry in range(start[-2], start[-1]):
        if entries[entry, 1] >= 1 and _uncovered(rows, is_gap, entries[entry, 0], radius) == np.inf:
            return entry
    return -1

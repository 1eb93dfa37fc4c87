"""The optimal ERM for the maximum cost, by bisection on the radius."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Layout
from capline.models.priors.history import History
from capline.runtime.progress import Clock, Stopped
from capline.solvers.erm.cover import (
    NOT_COVERED,
    OUT_OF_ROOM,
    UNIT,
    Entries,
    Orders,
    Staircase,
    Support,
    cover,
)
from capline.solvers.erm.history.exact import offer_steps
from capline.solvers.erm.history.steps import Clearance, as_steps
from capline.solvers.erm.incumbent import GAP_CLEARANCE, offer_layout
from capline.solvers.prior_table.curve import BELOW, LEFT, masses_at, masses_up_to
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bisection import least_float
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.facility_graph import FacilityGraph, path_to

_MOST_ENTRIES = 20_000_000
_ENTRIES_A_STATE = 2_000
# Below this many states an attempt is over before threads could start.
_BRIEF_STATES = 100
# Below this many, bisecting until the quantiles come out as round numbers costs little.
_CHEAP_STATES = 300
_WINDOW_ROUNDING = 1e-12


class Covering:
    """Attempts at one radius after another. On a history, sites keep ``clearance`` from jumps."""

    def __init__(
        self,
        table: PriorTable,
        pooling: bool,
        graph: FacilityGraph[Fraction],
        *,
        walls: Floats | None = None,
        clearance: Clearance | None = None,
    ) -> None:
        self._table = table
        self._graph = graph
        is_gap = np.zeros(len(table.rows), dtype=np.bool_)
        is_gap[table.gaps] = True
        self._support = Support(table.rows, is_gap, np.empty(0) if walls is None else walls)
        if isinstance(table.prior, History):
            steps = as_steps(table.prior, graph.kinds, clearance)
            self._used = np.flatnonzero(steps.low <= steps.high)
            atoms = table.rows[:-1:2, LEFT].copy()
            self._stairs = Staircase(
                atoms,
                steps.low[self._used].astype(np.float64),
                steps.high[self._used].astype(np.float64),
                atoms[self._used // 2],
                atoms[(self._used + 1) // 2],
            )
            shares = steps.shares.astype(np.float64)
            end = float(steps.end)
        else:
            self._stairs = Staircase(*np.empty((5, 0)))
            shares = np.array([math.ceil(kind / Fraction(UNIT)) * UNIT for kind in graph.kinds])
            end = 1.0
        self._orders = Orders(graph.first_edges(), graph.source, shares[graph.kind], end, pooling)
        room = min(_MOST_ENTRIES, _ENTRIES_A_STATE * graph.states)
        self._entries = Entries(
            start=np.zeros(graph.states + 1, dtype=np.int64),
            site=np.empty(room),
            reach=np.empty(room),
            parent=np.empty(room, dtype=np.int64),
            opens=np.empty(room, dtype=np.bool_),
        )

    def attempt(self, radius: float, clock: Clock) -> tuple[list[list[int]], Floats] | None:
        """Pools within this radius, with their quantiles or, on a history, their steps."""
        problem = (self._support, self._stairs, self._orders, radius, self._entries, clock.halt)
        (entry,) = clock.run([lambda: cover(*problem)], brief=self._graph.states < _BRIEF_STATES)
        if entry == OUT_OF_ROOM:
            raise Stopped("memory")
        if entry == NOT_COVERED:
            return None
        pools, sites = self._trace(entry)
        if isinstance(self._table.prior, History):
            return pools, self._used[np.searchsorted(self._stairs.high, sites)].astype(np.float64)
        return pools, masses_at(self._table.rows, sites)

    def _trace(self, entry: int) -> tuple[list[list[int]], Floats]:
        entries = self._entries
        path = path_to(entry, entries.parent)
        states = np.searchsorted(entries.start, path, side="right") - 1
        facilities = self._graph.facilities_along(states.tolist())
        pools: list[list[int]] = []
        sites = []
        for step, facility in zip(path[1:], facilities, strict=True):
            if entries.opens[step] or not pools:
                pools.append([])
                sites.append(entries.site[step])
            pools[-1].append(facility)
        return pools, np.minimum.accumulate(sites[::-1])[::-1]


def window_bound(table: PriorTable, shares: Sequence[Fraction]) -> float:
    """The outer sites are within the radius of the ends, and the spare share of each other."""
    rows = table.rows
    spare = float(sum(shares) - 1) + _WINDOW_ROUNDING

    def suffices(radius: float) -> bool:
        # Just short of a position, as an atom there offers its least quantile.
        sites = np.array([rows[0, LEFT] + radius, np.nextafter(rows[-1, LEFT] - radius, -np.inf)])
        first, last = masses_up_to(rows, sites)
        return bool(last - first <= spare)

    return table.scale * (least_float(suffices) * (1 - _WINDOW_ROUNDING) - 2 * table.distance)


def search_radius(
    table: PriorTable, pooling: bool, graph: FacilityGraph[Fraction], best: Bracket[Layout]
) -> None:
    _bisect(table, graph, Covering(table, pooling, graph), best, proves=True)
    if not best.closed and table.gaps.size and not isinstance(table.prior, History):
        # That bound let a site exactly on a gap take its better side. Now keep sites clear of gaps.
        best.stop("gap in the support")
        clear = Covering(table, pooling, graph, walls=table.rows[table.gaps, BELOW])
        _bisect(table, graph, clear, best, proves=False)


def _bisect(
    table: PriorTable,
    graph: FacilityGraph[Fraction],
    covering: Covering,
    best: Bracket[Layout],
    *,
    proves: bool,
) -> None:
    precision = 1e-12 if graph.states < _CHEAP_STATES else best.gap / 4
    too_small = 0.0
    enough = 2 * float(table.rows[-1, LEFT] - table.rows[0, LEFT])
    found = covering.attempt(enough, best.clock)
    if found is None:
        best.prove(np.inf if proves else 0.0)
        return
    try:
        # A site can stand on every atom of a history, and halving never gets to that.
        radius = 0.0 if isinstance(table.prior, History) else enough / 2
        while enough - too_small > precision * enough:
            if (covered := covering.attempt(radius, best.clock)) is None:
                too_small = radius
                # The table may misplace both a site and the point farthest from it.
                best.prove(table.scale * (radius - 2 * table.distance) if proves else 0.0)
            else:
                enough, found = radius, covered
            radius = (too_small + enough) / 2
    finally:
        pools, spots = found
        if isinstance(table.prior, History):
            offer_steps(table, graph.sizes, pools, spots.astype(np.int64).tolist(), best)
        else:
            # The bisection leaves a site at the very edge of its stretch of the support.
            for nudge in (0, GAP_CLEARANCE):
                offer_layout(table, graph.sizes, pools, np.maximum(spots - nudge, 0), best)

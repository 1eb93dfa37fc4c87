"""Runs the programme of ``reach_lists`` from both ends of the line, and reads its best path."""

from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.runtime.progress import Clock, Stopped
from capline.solvers.erm.reach_lists import FILLED, Edges, Lists, Sites, build_lists, join_lists
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph, Size
from capline.solvers.search.pair_table import PairTable

# Each direction's lists take 20 bytes an entry. Pages that stay unused cost nothing.
_MOST_ENTRIES = 24_000_000
# So few rows take less time than starting threads.
_BRIEF_ROWS = 1_500


class Levels(NamedTuple):
    """The site c may follow a pool with site a before it when low[c] ≤ high[a] + its steps."""

    low: Ints
    high: Ints
    # The same for the two ends of the line.
    start_high: int
    end_low: int
    # One for each kind of facility.
    steps: Ints
    # A facility pays its multiplier for its whole step, or goes free with one cell less.
    rounding_multipliers: Floats | None = None
    cell: int = 0


class Swept(NamedTuple):
    value: float
    # The best path, left to right.
    pools: list[list[int]]
    points: Ints
    # For each row, the best path through it. Empty after a sweep in one direction.
    through: Floats
    # For each row, the least and greatest reach of a path below the ceiling.
    window: Ints


def sweep_sites(
    graph: FacilityGraph[Size],
    candidates: Candidates,
    levels: Levels,
    pairs: PairTable,
    pooling: bool,
    clock: Clock,
    *,
    ceiling: float = np.inf,
    window: Ints | None = None,
    both_ways: bool = True,
) -> Swept:
    """Paths that cost ``ceiling`` or more, or whose reach leaves a row's ``window``, may be lost.

    No pair cost may be negative.
    """
    turn = levels.start_high + levels.end_low
    if window is None:
        window = np.repeat([[levels.start_high], [levels.end_low]], len(candidates.point), axis=1)
    rounding_multipliers = (
        np.zeros(len(levels.steps))
        if levels.rounding_multipliers is None
        else levels.rounding_multipliers
    )
    limits = np.clip(window, levels.start_high, levels.end_low)

    def run(mirror: bool) -> tuple[Lists, float, int]:
        order = graph
        rows = candidates
        low, high = levels.low, levels.high
        least, most = limits
        costs = pairs
        if mirror:
            order = graph.reversed()
            rows = candidates.mirrored(len(low))
            low, high = turn - high[::-1], turn - low[::-1]
            least, most = turn - limits[::-1, ::-1]
            costs = _mirrored(costs)
        edges = Edges(
            first_edge=order.first_edges(),
            sources=order.source,
            steps=levels.steps[order.kind],
            rounding_multipliers=rounding_multipliers[order.kind],
            cell=levels.cell,
            pooling=pooling,
        )
        sites = Sites(
            first=rows.first,
            point=rows.point,
            low=low,
            high=high,
            start_high=levels.start_high,
            end_low=levels.end_low,
            least_reach=least.copy(),
            most_reach=most.copy(),
        )
        lists = _empty_lists(rows, len(graph.sizes))
        cursor = np.zeros(np.diff(rows.first).max() + len(graph.sizes), dtype=np.int64)
        value, last = build_lists(edges, sites, costs, ceiling, lists, cursor, clock.halt)
        return lists, value, last

    brief = len(candidates.point) < _BRIEF_ROWS
    directions = (False, True) if both_ways else (False,)
    passes = clock.run([partial(run, mirror) for mirror in directions], brief=brief)
    if any(np.isnan(value) for _, value, _ in passes):
        raise Stopped("memory")
    lists, value, last = passes[0]
    through = np.empty(len(candidates.point) if both_ways else 0)
    tops = np.full((2, len(through)), -1, dtype=np.int64)
    if both_ways:
        mirror = passes[1][0]
        mirror_first = candidates.mirrored(0).first
        meeting = (turn, pooling, ceiling)
        from_left = partial(join_lists, candidates.first, lists, mirror, *meeting, through, tops[0])
        from_right = partial(
            join_lists, mirror_first, mirror, lists, *meeting, through.copy(), tops[1]
        )
        clock.run([from_left, from_right], brief=brief)
    pools, points = _trace(graph, candidates, lists, last)
    return Swept(value, pools, points, through, np.array([turn - tops[1, ::-1], tops[0]]))


def _mirrored(costs: PairTable) -> PairTable:
    return costs._replace(
        by_left=costs.by_right[::-1].copy(),
        by_right=costs.by_left[::-1].copy(),
        opening=costs.closing[::-1].copy(),
        closing=costs.opening[::-1].copy(),
    )


def _empty_lists(rows: Candidates, facilities: int) -> Lists:
    widths = np.diff(rows.first)
    room = int(min(_MOST_ENTRIES, (widths.sum() + 1) * (widths.max() + 2) * 2 * facilities**2))
    return Lists(
        start=np.zeros(2 * len(rows.point) + 1, dtype=np.int64),
        reach=np.empty(room, dtype=np.int64),
        cost=np.empty(room),
        parent=np.empty(room, dtype=np.int32),
    )


def _trace(
    graph: FacilityGraph[Size], candidates: Candidates, lists: Lists, entry: int
) -> tuple[list[list[int]], Ints]:
    sizes = []
    points = []
    states = [0]
    joined = 0
    while entry >= 0:
        slot = int(np.searchsorted(lists.start, entry, side="right")) - 1
        state = int(np.searchsorted(candidates.first, slot // 2, side="right")) - 1
        first, end = candidates.first[state : state + 2]
        kind, row = divmod(slot - 2 * first, end - first)
        if kind == FILLED:
            states.insert(1, state)
            joined += 1
        else:
            sizes.append(joined)
            points.append(candidates.point[first + row])
            joined = 0
        entry = int(lists.parent[entry])
    facilities = iter(graph.facilities_along(states))
    pools = [[next(facilities) for _ in range(size)] for size in reversed(sizes)]
    return pools, np.array(points[::-1], dtype=np.int64)

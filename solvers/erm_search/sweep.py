"""Runs the programme of ``reach_lists`` from both ends of the line, and reads its best path."""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.solvers.candidates import Candidates
from capline.solvers.erm_search.pair_table import PairTable
from capline.solvers.erm_search.reach_lists import FILLED, build_lists, join_lists
from capline.solvers.facility_graph import FacilityGraph, Size
from capline.solvers.progress import Clock, Stopped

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
    # A facility with a toll pays it for its whole step, or goes free with one cell less.
    tolls: Floats | None = None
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


class _Lists(NamedTuple):
    """State s has its filled lists, then its arrived lists, from slot 2 · first[s] on."""

    start: Ints
    reach: Ints
    cost: Floats
    parent: np.ndarray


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
    tolls = np.zeros(len(levels.steps)) if levels.tolls is None else levels.tolls
    limits = np.clip(window, levels.start_high, levels.end_low)

    def run(mirror: bool) -> tuple[_Lists, float, int]:
        order, rows, low, high = graph, candidates, levels.low, levels.high
        by_left, by_right, opening, closing = (
            pairs.by_left,
            pairs.by_right,
            pairs.opening,
            pairs.closing,
        )
        least, most = turn - limits[::-1, ::-1] if mirror else limits
        if mirror:
            order, rows = graph.reversed(), candidates.mirrored(len(low))
            low, high = turn - high[::-1], turn - low[::-1]
            by_left, by_right = by_right[::-1].copy(), by_left[::-1].copy()
            opening, closing = closing[::-1].copy(), opening[::-1].copy()
        widths = np.diff(rows.first)
        room = int(
            min(_MOST_ENTRIES, (widths.sum() + 1) * (widths.max() + 2) * 2 * len(graph.sizes) ** 2)
        )
        lists = _Lists(
            np.zeros(2 * len(rows.point) + 1, dtype=np.int64),
            np.empty(room, dtype=np.int64),
            np.empty(room),
            np.empty(room, dtype=np.int32),
        )
        cursor = np.zeros(widths.max() + len(graph.sizes), dtype=np.int64)
        value, last = build_lists(
            order.first_edges(), order.source, levels.steps[order.kind], tolls[order.kind],
            levels.cell, ceiling, rows.first, rows.point, low, high, least.copy(), most.copy(),
            levels.start_high, levels.end_low, by_left, by_right, pairs.values, opening, closing,
            pooling, *lists, cursor, clock.halt,
        )  # fmt: skip
        return lists, value, last

    brief = len(candidates.point) < _BRIEF_ROWS
    passes = clock.run([lambda: run(False), lambda: run(True)][: 1 + both_ways], brief=brief)
    if any(np.isnan(value) for _, value, _ in passes):
        raise Stopped("memory")
    lists, value, last = passes[0]
    through = np.empty(len(candidates.point) if both_ways else 0)
    tops = np.full((2, len(through)), -1, dtype=np.int64)
    if both_ways:
        mirror, mirror_first = passes[1][0], candidates.mirrored(0).first
        clock.run(
            [
                lambda: join_lists(
                    candidates.first,
                    *lists[:3],
                    *mirror[:3],
                    turn,
                    pooling,
                    ceiling,
                    through,
                    tops[0],
                ),
                lambda: join_lists(
                    mirror_first,
                    *mirror[:3],
                    *lists[:3],
                    turn,
                    pooling,
                    ceiling,
                    through.copy(),
                    tops[1],
                ),
            ],
            brief=brief,
        )
    pools, points = _trace(graph, candidates, lists, last)
    return Swept(value, pools, points, through, np.array([turn - tops[1, ::-1], tops[0]]))


def _trace(
    graph: FacilityGraph[Size], candidates: Candidates, lists: _Lists, entry: int
) -> tuple[list[list[int]], Ints]:
    sizes, points, states = [], [], [0]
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

"""The few boundaries that can be best, where each row holds many agents.

With the sites held fixed, the cost is linear in a boundary while that stays inside one row. So some
optimum is a vertex: each boundary lies at an end of a row, or is tied to one that does by a chain
of facilities which are full or empty.
"""

import numpy as np

from capline.models.arrays import Ints, count_within
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph


def vertices_within(
    graph: FacilityGraph[int], row_ends: Ints, ranges: tuple[Ints, Ints, Ints], most: int
) -> Candidates | None:
    """Each state's such boundaries within its (state, low, high), or None if over ``most``."""
    state, low, high = ranges
    first = np.searchsorted(row_ends, low)
    counts = np.maximum(np.searchsorted(row_ends, high, side="right") - first, 0)
    if counts.sum() > most:
        return None
    range_starts = np.searchsorted(state, np.arange(graph.states + 1))
    own = np.split(
        row_ends[np.repeat(first, counts) + count_within(counts)],
        np.append(0, np.cumsum(counts))[range_starts[1:-1]],
    )
    is_alive = np.diff(range_starts) > 0
    kept = is_alive[graph.source] & is_alive[graph.target]
    seats = np.array(graph.kinds)[graph.kind]
    steps = np.column_stack([graph.source, graph.target, seats])[kept].tolist()

    def chained(moves: list[list[int]]) -> list[Ints] | None:
        found = list(own)
        size = int(counts.sum())
        for before, after, load in moves:
            reached = np.append(found[before], found[before] + load)
            start, end = range_starts[after : after + 2]
            home = start + np.searchsorted(low[start:end], reached, side="right") - 1
            merged = np.union1d(found[after], reached[(home >= start) & (reached <= high[home])])
            size += len(merged) - len(found[after])
            if size > most:
                return None
            found[after] = merged
        return found

    rightwards = chained(steps)
    leftwards = rightwards and chained([[b, a, -load] for a, b, load in reversed(steps)])
    if not (rightwards and leftwards):
        return None
    both = list(map(np.union1d, rightwards, leftwards))
    return Candidates(np.append(0, np.cumsum(list(map(len, both)))), np.concatenate(both))

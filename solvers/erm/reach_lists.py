"""The dynamic programme over (facilities used, site, reach), for every order and pooling at once.

A pool's reach is the quantile of the site before it plus the pool's shares so far: the next site
may lie up to there. Facilities join a pool one at a time, so m of them need m 2^m steps, not 3^m:

    filled[S + j, b](reach + q_j) = min(arrived[S, b](reach), filled[S, b](reach) if pooling)
    arrived[S, c](b)              = filled[S, b](reach ≥ c) + pair(b, c)

Each list keeps only the entries that no other beats in both reach and cost, by falling reach.
"""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.runtime.kernels.kernel import kernel
from capline.solvers.search.pair_table import PairTable

FILLED, ARRIVED = 0, 1
_BINS = 16_384


class Edges(NamedTuple):
    """The facility graph. The edges into state s start at ``first_edge[s]``."""

    first_edge: Ints
    sources: Ints
    steps: Ints
    # An edge pays its multiplier for its whole step, or goes free with one ``cell`` less.
    rounding_multipliers: Floats
    cell: int
    pooling: bool


class Sites(NamedTuple):
    """A row is a state's candidate point. State s has the rows from ``first[s]`` on."""

    first: Ints
    point: Ints
    # The levels that each point stands for, and those of the line's two ends.
    low: Ints
    high: Ints
    start_high: int
    end_low: int
    # The reaches that matter on each row.
    least_reach: Ints
    most_reach: Ints


class Lists(NamedTuple):
    """State s has its filled lists, then its arrived lists, from slot 2 · first[s] on."""

    start: Ints
    reach: Ints
    cost: Floats
    parent: np.ndarray


class _Bins(NamedTuple):
    """For each reach of a merge, the least cost and the entry that has it."""

    costs: Floats
    origins: Ints


@kernel
def build_lists(
    graph: Edges,
    sites: Sites,
    costs: PairTable,
    ceiling: float,
    lists: Lists,
    cursor: Ints,
    halt: Ints,
) -> tuple[float, int]:
    """The least cost and its last entry; the cost is NaN if the lists ran out of room."""
    first_edge, sources, steps, rounding_multipliers, cell, pooling = graph
    first, point, low, high, start_high, end_low, least_reach, most_reach = sites
    pairs, by_left, by_right, opening, closing = costs
    start, reach, cost, parent = lists
    top = 0
    most_edges = 0
    for state in range(len(first_edge) - 1):
        most_edges = max(most_edges, first_edge[state + 1] - first_edge[state])
    inputs = np.empty((4 * most_edges, 3), dtype=np.int64)
    paid = np.empty(len(inputs))
    # Rows inside one atom share their pair costs, so the least cost among them can rule out all.
    cheapest = np.empty(len(cursor))
    alike_from = np.empty(len(cursor), dtype=np.int64)
    bins = _Bins(np.full(_BINS, np.inf), np.empty(_BINS, dtype=np.int64))
    for state in range(len(first) - 1):
        row0 = first[state]
        width = first[state + 1] - first[state]
        edge0 = first_edge[state]
        edges = first_edge[state + 1] - first_edge[state]
        for e in range(edges):
            cursor[e] = first[sources[edge0 + e]]
        for i in range(width):
            start[2 * row0 + i] = top
            floor, cap = least_reach[row0 + i], most_reach[row0 + i]
            count = length = 0
            for e in range(edges):
                source = sources[edge0 + e]
                while cursor[e] < first[source + 1] and point[cursor[e]] < point[row0 + i]:
                    cursor[e] += 1
                if cursor[e] == first[source + 1] or point[cursor[e]] != point[row0 + i]:
                    continue
                for kind in range(FILLED if pooling else ARRIVED, 2):
                    slot = cursor[e] + first[source + kind]
                    for shorter in range(2 if rounding_multipliers[edge0 + e] > 0 else 1):
                        step = steps[edge0 + e] - shorter * cell
                        begin = start[slot]
                        end = start[slot + 1]
                        while begin + 1 < end and reach[begin + 1] + step >= cap:
                            begin += 1
                        while begin < end and reach[end - 1] + step < floor:
                            end -= 1
                        if begin < end:
                            inputs[count, 0], inputs[count, 1] = begin, end
                            inputs[count, 2] = step
                            paid[count] = 0.0 if shorter else rounding_multipliers[edge0 + e]
                            count += 1
                            length += end - begin
            if top + length > len(reach):
                return np.nan, -1
            if count:
                top = _merge(inputs[:count], length, cap, paid, ceiling, lists, top, bins)
        start[2 * row0 + width] = top

        for i in range(width):
            cursor[i] = start[2 * row0 + i + 1] - 1
            cheapest[i] = cost[cursor[i]] if cursor[i] >= start[2 * row0 + i] else np.inf
            alike_from[i] = i
            if i and by_left[row0 + i] == by_left[row0 + i - 1]:
                cheapest[i] = min(cheapest[i], cheapest[i - 1])
                alike_from[i] = alike_from[i - 1]
        oldest = 0
        for j in range(width):
            if halt[0] or top + j + 1 >= len(reach):
                return np.nan, -1
            c = point[row0 + j]
            start[2 * row0 + width + j] = begin = top
            floor, cap = least_reach[row0 + j], most_reach[row0 + j]
            if state == 0:
                reach[top] = start_high
                cost[top] = opening[c]
                parent[top] = -1
                top += 1
            while oldest < j and cursor[oldest] < start[2 * row0 + oldest]:
                oldest += 1
            least = ceiling
            i = j + 1
            while i > oldest:
                i -= 1
                pair = pairs[by_left[row0 + i] + by_right[row0 + j]]
                if cheapest[i] + pair >= least:
                    i = alike_from[i]
                    continue
                level = min(high[point[row0 + i]], cap)
                if level < floor:
                    break
                entry = cursor[i]
                list_start = start[2 * row0 + i]
                while entry >= list_start and reach[entry] < low[c]:
                    entry -= 1
                cursor[i] = entry
                if entry < list_start:
                    continue
                value = cost[entry] + pair
                if value < least:
                    if top > begin and reach[top - 1] == level:
                        top -= 1
                    reach[top] = level
                    cost[top] = value
                    parent[top] = entry
                    least = value
                    top += 1
        start[2 * first[state + 1]] = top

    best = np.inf
    last = -1
    row0 = first[-2]
    for i in range(first[-1] - row0):
        entry = start[2 * row0 + i]
        if entry < start[2 * row0 + i + 1] and reach[entry] >= end_low:
            value = cost[entry] + closing[point[row0 + i]]
            if value < best:
                best, last = value, entry
    return best, last


@kernel
def _merge(
    inputs: Ints,
    length: int,
    cap: int,
    paid: Floats,
    ceiling: float,
    lists: Lists,
    top: int,
    scratch: _Bins,
) -> int:
    """Write at ``top`` the unbeaten entries of some lists, shifted and with multipliers paid.

    Each row of ``inputs`` is a list's first entry, its end, and its shift.
    """
    _, reach, cost, parent = lists
    bins, origins = scratch
    highest, lowest = 0, cap
    for k in range(len(inputs)):
        highest = max(highest, min(reach[inputs[k, 0]] + inputs[k, 2], cap))
        lowest = min(lowest, reach[inputs[k, 1] - 1] + inputs[k, 2])
    least = ceiling
    if highest - lowest < min(len(bins), 8 * length):
        for k in range(len(inputs)):
            offset = highest - inputs[k, 2]
            extra = paid[k]
            for entry in range(inputs[k, 0], inputs[k, 1]):
                at = max(offset - reach[entry], 0)
                if cost[entry] + extra < bins[at]:
                    bins[at] = cost[entry] + extra
                    origins[at] = entry
        for at in range(highest - lowest + 1):
            if bins[at] < least:
                reach[top] = highest - at
                cost[top] = bins[at]
                parent[top] = origins[at]
                least = bins[at]
                top += 1
            bins[at] = np.inf
        return top

    # The reaches are too far apart for bins: take the cheapest head at the greatest reach.
    level = highest
    while level >= lowest:
        following, origin = -1, -1
        for k in range(len(inputs)):
            entry = inputs[k, 0]
            extra = paid[k]
            while entry < inputs[k, 1] and (
                reach[entry] + inputs[k, 2] >= level or cost[entry] + extra >= least
            ):
                if cost[entry] + extra < least:
                    least = cost[entry] + extra
                    origin = entry
                entry += 1
            inputs[k, 0] = entry
            if entry < inputs[k, 1]:
                following = max(following, reach[entry] + inputs[k, 2])
        if origin >= 0:
            reach[top] = level
            cost[top] = least
            parent[top] = origin
            top += 1
        level = following
    return top


@kernel
def join_lists(
    first: Ints,
    lists: Lists,
    mirror: Lists,
    turn: int,
    pooling: bool,
    ceiling: float,
    through: Floats,
    top_reach: Ints,
) -> None:
    """Meet the lists from the left and from the right, where their reaches touch."""
    start, reach, cost, _ = lists
    mirror_start, mirror_reach, mirror_cost, _ = mirror
    for state in range(len(first) - 1):
        for row in range(first[state], first[state + 1]):
            least = np.inf
            for kind in range(2):
                for mirror_kind in range(2):
                    # The site's pool holds at least one facility, and without pooling only one.
                    if kind == mirror_kind and (kind == ARRIVED or not pooling):
                        continue
                    slot = row + first[state + kind]
                    mirror_slot = 2 * first[-1] - 1 - row - first[state + 1 - mirror_kind]
                    other = mirror_start[mirror_slot + 1] - 1
                    for entry in range(start[slot], start[slot + 1]):
                        while (
                            other >= mirror_start[mirror_slot]
                            and reach[entry] + mirror_reach[other] < turn
                        ):
                            other -= 1
                        if other < mirror_start[mirror_slot]:
                            break
                        total = cost[entry] + mirror_cost[other]
                        least = min(least, total)
                        if total < ceiling:
                            top_reach[row] = max(top_reach[row], reach[entry])
            through[row] = least

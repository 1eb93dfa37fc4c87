"""The exact programme for a history, over (facilities used, step, level, reach).

A site's cost depends on its step alone, so it takes the highest level there that the pool before it
can reach. The site after next is measured from that level, so a label carries it beside its reach:

    filled[S + j, b](level, reach + q_j) from arrived[S, b], and from filled[S, b] if pooling
    arrived[S, c](min(high[c], reach), level) = filled[S, b](level, reach ≥ low[c]) + pair(b, c)

A row keeps only the labels that no other beats in level, reach and cost.
"""

import math
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.runtime.kernels.kernel import kernel
from capline.runtime.progress import Clock
from capline.solvers.erm.history.steps import Steps
from capline.solvers.prior_table.curve import BELOW, LEFT
from capline.solvers.prior_table.moments import between, moment
from capline.solvers.prior_table.table import Integrand
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph, Size

_MOST_LABELS = 20_000_000
_LEVEL, _REACH, _PARENT, _ROW, _FILLED = range(5)
_NONE = -1
_GAVE_UP = -2


class Path(NamedTuple):
    """The least p-th power cost, and its pools with their steps. Infinite if there is none."""

    power: float
    pools: list[list[int]]
    steps: list[int]


class _Rows(NamedTuple):
    first_edge: Ints
    source: Ints
    share: Ints
    first: Ints
    step: Ints


class _Limits(NamedTuple):
    pooling: bool
    ceiling: float
    work: float
    halt: Ints


class _Labels(NamedTuple):
    fields: Ints
    cost: Floats


def best_path(
    integrand: Integrand,
    steps: Steps,
    graph: FacilityGraph[Size],
    candidates: Candidates,
    clock: Clock,
    *,
    pooling: bool,
    ceiling: float,
    work: float,
) -> Path | None:
    """The best path below ``ceiling``; None if finding it takes more than ``work`` operations."""
    rows = _Rows(
        graph.first_edges(),
        graph.source,
        steps.shares[graph.kind],
        candidates.first,
        candidates.point,
    )
    room = int(min(work, _MOST_LABELS))
    labels = _Labels(np.empty((room, 5), dtype=np.int64), np.empty(room))
    limits = _Limits(pooling, ceiling, float(work), clock.halt)
    ((power, label),) = clock.run([lambda: _search(integrand, steps, rows, limits, labels)])
    if label == _GAVE_UP:
        return None
    if label == _NONE:
        return Path(math.inf, [], [])

    trail = [label]
    while labels.fields[trail[-1], _PARENT] != _NONE:
        trail.append(int(labels.fields[trail[-1], _PARENT]))
    row: Ints = labels.fields[trail[::-1], _ROW]
    filled: Ints = labels.fields[trail[::-1], _FILLED]
    facilities = iter(graph.facilities_along([0, *candidates.state_of(row[filled == 1]).tolist()]))
    pools: list[list[int]] = []
    for adds_facility in filled:
        if adds_facility:
            pools[-1].append(next(facilities))
        else:
            pools.append([])
    return Path(power, pools, candidates.point[row[filled == 0]].tolist())


@kernel
def _search(
    integrand: Integrand, steps: Steps, rows: _Rows, limits: _Limits, labels: _Labels
) -> tuple[float, int]:
    fields, cost = labels
    # Where the arrived and the filled labels of each row start and end.
    ranges = np.zeros((len(rows.step), 2, 2), dtype=np.int64)
    top = work = 0
    for state in range(len(rows.first) - 1):
        for row in range(rows.first[state], rows.first[state + 1]):
            begin = top
            for edge in range(rows.first_edge[state], rows.first_edge[state + 1]):
                start = rows.first[rows.source[edge]]
                end = rows.first[rows.source[edge] + 1]
                origin = start + np.searchsorted(rows.step[start:end], rows.step[row])
                if origin == end or rows.step[origin] != rows.step[row]:
                    continue
                for filled in range(2 if limits.pooling else 1):
                    for label in range(ranges[origin, filled, 0], ranges[origin, filled, 1]):
                        work += top - begin + 1
                        if work > limits.work or top == len(cost) or limits.halt[0]:
                            return np.inf, _GAVE_UP
                        reach = min(fields[label, _REACH] + rows.share[edge], steps.end)
                        new = (fields[label, _LEVEL], reach, label, row, 1)
                        top = _keep(fields, cost, begin, top, new, cost[label])
            ranges[row, 1, 0], ranges[row, 1, 1] = begin, top

        for row in range(rows.first[state], rows.first[state + 1]):
            begin = top
            step = rows.step[row]
            if steps.low[step] > steps.high[step]:
                continue
            if state == 0 and top < len(cost):
                opening = _pair_cost(integrand, _NONE, step)
                top = _keep(fields, cost, begin, top, (steps.high[step], 0, _NONE, row, 0), opening)
            for origin in range(row, rows.first[state] - 1, -1):
                pair = -1.0
                work += 1
                for label in range(ranges[origin, 1, 0], ranges[origin, 1, 1]):
                    level = min(steps.high[step], fields[label, _REACH])
                    if level < steps.low[step]:
                        continue
                    if pair < 0:
                        pair = _pair_cost(integrand, rows.step[origin], step)
                    work += top - begin + 1
                    if work > limits.work or top == len(cost) or limits.halt[0]:
                        return np.inf, _GAVE_UP
                    if cost[label] + pair < limits.ceiling:
                        new = (level, min(fields[label, _LEVEL], level), label, row, 0)
                        top = _keep(fields, cost, begin, top, new, cost[label] + pair)
            ranges[row, 0, 0], ranges[row, 0, 1] = begin, top
            if top == len(cost):
                return np.inf, _GAVE_UP

    least = limits.ceiling
    last = _NONE
    for row in range(rows.first[-2], rows.first[-1]):
        closing = _pair_cost(integrand, rows.step[row], _NONE)
        for label in range(ranges[row, 1, 0], ranges[row, 1, 1]):
            if fields[label, _REACH] == steps.end and cost[label] + closing < least:
                least = cost[label] + closing
                last = label
    return least, last


@kernel
def _keep(
    fields: Ints, cost: Floats, begin: int, top: int, new: tuple[int, ...], value: float
) -> int:
    """Add a label to those from ``begin`` to ``top``, keep the unbeaten, and give the new top."""
    level, reach = new[_LEVEL], new[_REACH]
    for old in range(begin, top):
        if fields[old, _LEVEL] >= level and fields[old, _REACH] >= reach and cost[old] <= value:
            return top
    kept = begin
    for old in range(begin, top):
        if fields[old, _LEVEL] > level or fields[old, _REACH] > reach or cost[old] < value:
            for column in range(len(new)):
                fields[kept, column] = fields[old, column]
            cost[kept] = cost[old]
            kept += 1
    for column in range(len(new)):
        fields[kept, column] = new[column]
    cost[kept] = value
    return kept + 1


@kernel
def _pair_cost(integrand: Integrand, step: int, following: int) -> float:
    """The mean, over the sides of jumps, of the cost between two steps; _NONE is the line's end."""
    rows, tree, p = integrand
    if step == following:
        return 0.0
    same = 0.5
    if _NONE not in (step, following) and step % 2 == 1 and following % 2 == 1:
        u, v = rows[step, BELOW], rows[following, BELOW]
        same += math.asin(math.sqrt(u * (1 - v) / (v * (1 - u)))) / math.pi
    total = 0.0
    for side in (-1, 1):
        for other_side in (-1, 1):
            left, right = step + side * (step % 2), following + other_side * (following % 2)
            if step == _NONE:
                value = moment(rows, tree, p, 0.0, float(right), rows[right, LEFT])[0]
            elif following == _NONE:
                value = moment(rows, tree, p, left + 1.0, len(rows) - 1.0, rows[left, LEFT])[0]
            elif left == right:
                value = 0.0
            else:
                y, z = rows[left, LEFT], rows[right, LEFT]
                value = between(rows, tree, p, left + 1.0, float(right), y, z)[0]
            total += value * (same if side == other_side else 1 - same) / 2
    return total

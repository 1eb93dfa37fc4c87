"""One answer among equally good placements, whatever the last bits of the arithmetic.

The facility numbers, read left to right, come first in dictionary order. Among those placements,
the boundaries lie as far right as they can.
"""

import bisect
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.demand.repeated import Ordered
from capline.runtime.kernels.kernel import kernel
from capline.runtime.progress import Clock
from capline.solvers.placement.atoms import Atoms
from capline.solvers.placement.runs import Runs, median_runs, run_spans
from capline.solvers.prior_table.moments import best_site
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph

# Costs tie when they differ by a few last bits of the positions. That is never taken as less than
# the error of a run's cost, nor as more than a tenth of the gap.
_NOISY_BITS = 4
_LEAST_TIE = 1e-13
_MOST_TIE = 1e-10
# Runs that one step may compare, which takes well under a second.
_MOST_PAIRS = 40_000


def tie_part(ordered: Ordered, cost: float) -> float:
    """The part of this cost by which an equally good placement may seem to differ."""
    if cost == 0:
        return 0.0
    noise = _NOISY_BITS * math.ulp(float(max(-ordered[0], ordered[-1])))
    return min(max(noise / cost, _LEAST_TIE), _MOST_TIE)


def renumbered(runs: Runs, seats: Sequence[int]) -> Runs:
    """The same runs, each with the first facility that leaves enough seats for the later ones."""
    sizes = np.array(seats)
    unused = np.arange(len(seats))
    order = []
    for index, load in enumerate(runs.loads):
        falling = np.sort(sizes[unused])[::-1]
        later = np.sort(runs.loads[index + 1 :])[::-1]
        # Taking a facility moves each later run that it outranks down to the next smaller one.
        tight = np.flatnonzero(falling[1:] < later)
        largest = falling[tight[-1] + 1] if len(tight) else falling[0]
        choice = np.argmax((sizes[unused] >= load) & (sizes[unused] <= largest))
        order.append(int(unused[choice]))
        unused = np.delete(unused, choice)
    return replace(runs, facilities=order)


def first_of_mirror_images(runs: Runs, ordered: Floats, seats: Sequence[int], cost: Cost) -> Runs:
    """These runs or their mirror image, if that is as good and comes first; renumbered."""
    own = renumbered(runs, seats)
    ends = np.append(0, np.cumsum(runs.loads[::-1])).astype(np.int64)
    mirror = renumbered(median_runs(ordered, runs.facilities, ends), seats)
    if cost.p > 1:
        sites = ordered[0] + (ordered[-1] - runs.sites[::-1])
        mirror = replace(mirror, sites=np.clip(sites, *run_spans(ordered, ends)))
    reached = own.cost(ordered, cost)
    if mirror.cost(ordered, cost) > reached * (1 + tie_part(ordered, reached)):
        return own
    return min(own, mirror, key=lambda each: (each.facilities, (-each.loads).tolist()))


def first_within_length(
    ordered: Ordered, graph: FacilityGraph[int], length: float
) -> tuple[list[int], Ints]:
    """The order and boundaries of the first placement with no run above a feasible ``length``."""
    agents = len(ordered)

    def end_from(start: int, size: int) -> int:
        if start == agents:
            return agents
        limit = min(start + size, agents)
        return bisect.bisect_right(ordered, length, start, limit, key=lambda x: x - ordered[start])

    def start_for(end: int, size: int) -> int:
        limit = max(end - size, 0)
        return bisect.bisect_left(ordered, -length, limit, end, key=lambda x: x - ordered[end - 1])

    # The fewest agents that must be served on reaching each state, for the rest to be served too.
    needed = [agents] * graph.states
    edges = zip(graph.source.tolist(), graph.target.tolist(), graph.kind.tolist(), strict=True)
    for source, target, kind in reversed(list(edges)):
        needed[source] = min(needed[source], start_for(needed[target], graph.kinds[kind]))

    order: list[int] = []
    ends = [0]
    state = 0
    for _ in graph.sizes:
        facility, state = next(
            (facility, target)
            for facility, target in _steps(graph, state, order)
            if end_from(ends[-1], graph.sizes[facility]) >= needed[target]
        )
        order.append(facility)
        ends.append(end_from(ends[-1], graph.sizes[facility]))
    return order, np.array(ends)


def first_within_power(
    atoms: Atoms,
    graph: FacilityGraph[int],
    candidates: Candidates,
    onward: Floats,
    most: float,
    clock: Clock,
) -> tuple[list[int], Ints] | None:
    """The same for a power of at most ``most``, or None if the ties are too many to compare.

    The candidates' points are boundaries, and ``onward`` is the least power from each to the end.
    """
    order: list[int] = []
    state = 0
    ends = np.zeros(1, dtype=np.int64)
    spent = np.zeros(1)
    stages = []
    for _ in graph.sizes:
        clock.check()
        for facility, target in _steps(graph, state, order):
            rows = slice(candidates.first[target], candidates.first[target + 1])
            following = candidates.point[rows]
            if len(ends) * len(following) > _MOST_PAIRS:
                return None
            powers = _run_powers(*atoms.table, ends, following, graph.sizes[facility])
            reached = (spent[:, None] + powers).min(axis=0)
            kept = reached + onward[rows] <= most
            if kept.any():
                break
        else:
            return None
        stages.append((ends, spent, powers[:, kept]))
        order.append(facility)
        state = target
        ends = following[kept]
        spent = reached[kept]

    chosen = len(ends) - 1
    path = [ends[chosen]]
    for ends, spent, powers in reversed(stages):
        column = powers[:, chosen]
        totals = spent + column
        chosen = int(np.flatnonzero(totals <= max(most, totals.min()))[-1])
        most -= column[chosen]
        path.append(ends[chosen])
    return order, np.array(path[::-1])


def _steps(graph: FacilityGraph[int], state: int, used: list[int]) -> Iterator[tuple[int, int]]:
    """The first unused facility of each size, by number, with the state that it leads to."""
    leaving = np.flatnonzero(graph.source == state)
    targets = {graph.kinds[graph.kind[edge]]: int(graph.target[edge]) for edge in leaving}
    for facility in sorted(set(range(len(graph.sizes))) - set(used)):
        if graph.sizes[facility] in targets:
            yield facility, targets.pop(graph.sizes[facility])


@kernel
def _run_powers(
    rows: Floats, tree: Floats, p: float, starts: Ints, ends: Ints, size: int
) -> Floats:
    """Each run's power; infinite where it does not fit in ``size`` seats, or overflows."""
    powers = np.empty((len(starts), len(ends)))
    for i in range(len(starts)):
        for j in range(len(ends)):
            power = np.inf
            if 0 <= ends[j] - starts[i] <= size:
                power = best_site(rows, tree, p, float(starts[i]), float(ends[j]))[0]
            powers[i, j] = power if power < np.inf else np.inf
    return powers

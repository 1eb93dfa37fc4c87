"""The best placement for given positions.

The programme of ``sweep`` runs first on wide cells of boundaries, ignoring the agents inside a
cell. That bounds the cost from below, and discards cells that cannot hold an optimal boundary;
the rest are split, down to single boundaries.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.mechanism import Placement
from capline.solvers.bracket import Bracket
from capline.solvers.candidates import Candidates
from capline.solvers.facility_graph import FacilityGraph
from capline.solvers.ladder import search_orders
from capline.solvers.placement.milp import solve_sorted_by_milp
from capline.solvers.placement.radius import search_radius
from capline.solvers.placement.runs import Runs, even_runs, fit_boundaries, serve_runs
from capline.solvers.placement.sweep import Boundaries, sweep_runs
from capline.solvers.prior_table.curve import SUM2, make_rows, working_scale
from capline.solvers.prior_table.moments import NO_TREE, SUM_ROUNDING, build_tree
from capline.solvers.progress import Clock

# The programme is exact; this allows for rounding alone.
EXACT_GAP = 1e-9
_SPLIT = 4


def solve_placement(
    positions: Floats,
    capacities: Sequence[int],
    cost: Cost,
    clock: Clock | None = None,
    *,
    by_milp: bool = False,
) -> tuple[Placement, Bracket[Runs]]:
    """The best placement found, and the bracket that says whether it is optimal."""
    ordered = np.sort(positions)
    solve = solve_sorted_by_milp if by_milp else solve_sorted
    best = solve(ordered, capacities, cost, clock or Clock())
    runs = best.solution
    assert runs is not None
    sites = np.empty(len(capacities))
    sites[runs.facilities] = runs.sites
    return Placement(sites, runs.assignment(positions, ordered)), best


def solve_sorted(
    ordered: Floats, capacities: Sequence[int], cost: Cost, clock: Clock
) -> Bracket[Runs]:
    seats = [min(capacity, len(ordered)) for capacity in capacities]
    best = Bracket[Runs]("optimum", EXACT_GAP, clock)
    if cost.is_max:
        rows = make_rows(ordered, ordered, np.ones(len(ordered)), with_sums=False)
        solve = partial(search_radius, rows)
    else:
        solve = partial(_search, _Sample(ordered, cost))
    best.offer(*even_runs(ordered, seats, cost))
    if not best.closed:
        search_orders(seats, solve, best)
    return best


class _Sample:
    """Sorted positions as a table of atoms, by running sums until those prove too coarse."""

    def __init__(self, ordered: Floats, cost: Cost) -> None:
        self.ordered, self.cost = ordered, cost
        width = float(ordered[-1] - ordered[0])
        self.scale = working_scale(width * 2.0**-40, width, cost.p)
        self.tabulate(by_sums=cost.p in (1, 2))

    def tabulate(self, *, by_sums: bool) -> None:
        # Sums need centring, or timestamps cancel. The tree uses differences, which centring
        # rounds.
        self.centre = float(self.ordered[len(self.ordered) // 2]) if by_sums else 0.0
        x = (self.ordered - self.centre) / self.scale
        rows = make_rows(x, x, np.ones(len(x)), with_sums=by_sums)
        self.table = (rows, NO_TREE if by_sums else build_tree(rows, self.cost.p), self.cost.p)
        size = float(rows[-1, SUM2] if self.cost.p == 2 else np.abs(x).sum())
        self.rounding = SUM_ROUNDING * size if by_sums else 0.0

    def cost_of(self, power: float) -> float:
        return float(self.scale * (max(power, 0) / len(self.ordered)) ** (1 / self.cost.p))

    def power_of(self, cost: float) -> float:
        return float(np.float64(cost / self.scale) ** self.cost.p * len(self.ordered))


def _search(sample: _Sample, graph: FacilityGraph[int], best: Bracket[Runs]) -> None:
    agents, states = len(sample.ordered), graph.states
    steps = np.array(graph.kinds)
    used = np.zeros(states, dtype=np.int64)
    for _ in graph.sizes:
        used[graph.target] = used[graph.source] + steps[graph.kind]
    state, low, high = (
        np.arange(states),
        np.maximum(agents - used[-1] + used, 0),
        np.minimum(used, agents),
    )

    stride = 1
    while agents // (stride * _SPLIT) >= 6 * len(graph.sizes):
        stride *= _SPLIT
    while True:
        candidates, boundaries = _cells(states, state, low, high, stride, agents)
        swept = sweep_runs(
            sample.table, graph, steps, boundaries, candidates, best.clock, both_ways=stride > 1
        )
        rounding = sample.rounding * len(graph.sizes)
        if swept.facilities:
            wanted = (boundaries.low[swept.points] + boundaries.high[swept.points]) // 2
            sizes = np.array([graph.sizes[j] for j in swept.facilities], dtype=np.float64)
            ends = fit_boundaries(wanted.astype(np.float64), sizes, agents)
            power, sites = serve_runs(*sample.table, ends)
            runs = Runs(swept.facilities, np.diff(ends), sites * sample.scale + sample.centre)
            if rounding > EXACT_GAP / 10 * power and rounding:
                sample.tabulate(by_sums=False)
                continue
            best.offer(sample.cost_of(power), runs)
        best.prove(sample.cost_of(swept.value - rounding))
        if stride == 1 or best.closed:
            return
        alive = swept.through <= sample.power_of(best.cutoff()) + rounding
        state, first, last = candidates.ranges(alive)
        low, high = boundaries.low[first], boundaries.high[last]
        stride //= _SPLIT


def _cells(
    states: int, state: Ints, low: Ints, high: Ints, stride: int, agents: int
) -> tuple[Candidates, Boundaries]:
    """Cells of ``stride`` boundaries that cover the ranges, after a point for each end of
    the line.
    """
    last = agents // stride + 2
    first_cell = np.where(state == 0, 0, np.where(state == states - 1, last, low // stride + 1))
    last_cell = np.where(state == 0, 0, np.where(state == states - 1, last, high // stride + 1))
    candidates, cell = Candidates.from_ranges(states, state, first_cell, last_cell).compacted()
    lowest = np.clip((cell - 1) * stride, 0, agents)
    highest = np.clip(cell * stride - 1, 0, agents)
    nothing = np.empty(0)
    boundaries = Boundaries(
        lowest.astype(np.float64),
        highest.astype(np.float64),
        lowest,
        highest,
        agents,
        nothing,
        nothing,
        nothing > 0,
    )
    return candidates, boundaries

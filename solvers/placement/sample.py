"""The best placement for given positions.

    minimise    (Σ_i |x_i − y_a(i)|^p / n)^(1/p)   over the sites y and the assignment a
    subject to  |{i : a(i) = j}| ≤ c_j

The programme of ``sweep`` runs first on wide cells of boundaries, ignoring the agents inside a
cell. That bounds the cost from below, and discards cells that cannot hold an optimal boundary;
the rest are split, down to single boundaries, or until they hold few ``vertices``.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.demand.repeated import Ordered, Repeated, values_of
from capline.models.demand.rows import Demand, SplitPlacement
from capline.models.mechanism import Placement, assign_sorted_runs
from capline.models.siting import ANYWHERE, SiteRules, Siting
from capline.runtime.progress import Clock, Stopped
from capline.solvers.placement.atoms import (
    Atoms,
    atoms_by_sums,
    atoms_by_tree,
    for_real_sites,
    places_of,
    scale_for,
)
from capline.solvers.placement.many import search_as_history
from capline.solvers.placement.milp import solve_sorted_by_milp
from capline.solvers.placement.run_sweep import Boundaries, Swept, sweep_runs
from capline.solvers.placement.runs import (
    Runs,
    even_runs,
    fit_boundaries,
    median_runs,
    run_spans,
    sited,
)
from capline.solvers.placement.sample_radius import search_sample_radius
from capline.solvers.placement.sited_runs import serve_sited_runs
from capline.solvers.placement.ties import (
    first_of_mirror_images,
    first_within_length,
    first_within_power,
    renumbered,
    tie_part,
)
from capline.solvers.placement.vertices import vertices_within
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.candidates import MOST_ROWS, Candidates
from capline.solvers.search.facility_graph import (
    DIRECT_STATES,
    MOST_STATES,
    FacilityGraph,
    count_states,
    every_order,
)
from capline.solvers.search.size_classes import search_classes, search_orders

# The programme is exact; this allows for rounding alone.
EXACT_GAP = 1e-9
_SPLIT = 4
# The tree's error in a path, as a part of the most that the sweep lets a path cost.
_TREE_ROUNDING = 2e-12
# A last sweep is repeated if it cuts the incumbent's power to this part, as its error was
# relative to the earlier one.
_REPEAT_BELOW = 0.1
# Once the gap is closed, cells are split further to settle ties only if they hold this few.
_MOST_TIED_BOUNDARIES = 100_000
# From this many agents, building a table takes long enough to need watching.
_MANY_AGENTS = 200_000
# Where every set of facilities fits in memory, prices get this part of the time first.
_PRICED_PART = 0.3
# With more facilities, solving for equal ones takes too long to be a mere start.
_MOST_IN_ONE_CLASS = 60
# A given site is far at this many times the agents' range.
_FAR_SITES = 1e6
# So few vertices are swept at once, however few the cells are that hold them.
_FEW_VERTICES = 20_000
# The cells of all states must be counted in 64 bits.
_MOST_CELLS = 2**44

Built = TypeVar("Built")
# Sorted stretches of boundaries: the state of each, its first and its last.
Ranges = tuple[Ints, Ints, Ints]


def solve_placement(
    positions: Floats,
    capacities: Sequence[int],
    cost: Cost,
    clock: Clock | None = None,
    *,
    by_milp: bool = False,
    siting: Siting = ANYWHERE,
) -> tuple[Placement, Bracket[Runs]]:
    """The best placement found, and the bracket that says whether it is optimal."""
    ordered = np.sort(positions)
    clock = clock or Clock()
    if by_milp:
        best = solve_sorted_by_milp(ordered, capacities, cost, clock, siting)
    else:
        search = _Search(ordered, capacities, cost, clock, siting, settle_ties=not siting)
        best = search.run()
    runs = best.solution
    assert runs is not None
    # Facilities can trade runs only where all may stand anywhere.
    if by_milp and not siting:
        runs = first_of_mirror_images(runs, ordered, capacities, cost)
    elif not siting:
        runs = search.settled or renumbered(runs, capacities)
    sites = np.empty(len(capacities))
    sites[runs.facilities] = runs.sites
    assignment = assign_sorted_runs(positions, ordered, runs.facilities, runs.loads)
    placement = Placement(sites, assignment)
    best.confirm(placement.cost(positions, cost))
    return placement, best


def solve_demand(
    demand: Demand, cost: Cost, clock: Clock, siting: Siting = ANYWHERE
) -> tuple[SplitPlacement, Bracket[Runs]]:
    """The same for rows that may be split."""
    best = solve_sorted(demand.ordered, demand.seats, cost, clock, siting)
    assert best.solution is not None
    runs = best.solution if siting else renumbered(best.solution, demand.seats)
    sites = np.empty(len(demand.seats))
    sites[runs.facilities] = runs.sites
    return demand.in_runs(sites, runs.facilities, runs.loads), best


def solve_sorted(
    ordered: Ordered, capacities: Sequence[int], cost: Cost, clock: Clock, siting: Siting = ANYWHERE
) -> Bracket[Runs]:
    """For callers that want the least cost, and any placement that has it."""
    best = _Search(ordered, capacities, cost, clock, siting, settle_ties=False).run()
    assert best.solution is not None
    best.confirm(best.solution.cost(ordered, cost))
    return best


class _Search:
    """One problem's tables, which the searches of its facility graphs share."""

    def __init__(
        self,
        ordered: Ordered,
        capacities: Sequence[int],
        cost: Cost,
        clock: Clock,
        siting: Siting,
        *,
        settle_ties: bool,
    ) -> None:
        self.ordered = ordered
        self.seats = tuple(min(capacity, len(ordered)) for capacity in capacities)
        self.cost = cost
        self.clock = clock
        self.siting = siting
        self.settle_ties = settle_ties
        # The first of the equally good placements, if the search came far enough to know it.
        self.settled: Runs | None = None
        self._atoms: Atoms | None = None

    def run(self) -> Bracket[Runs]:
        best = Bracket[Runs]("optimum", EXACT_GAP, self.clock)
        best.offer(*even_runs(self.ordered, list(self.seats), self.cost, self.siting))
        with best.until_stopped():
            if not best.closed:
                self._search(best)
        by_length = self.cost.is_max or best.cost == 0
        few_states = count_states(self.seats) <= DIRECT_STATES
        if self.settle_ties and best.closed and by_length and few_states:
            self._settle_by_length(best)
        return best

    def _search(self, best: Bracket[Runs]) -> None:
        if self.cost.is_max or self.siting:
            solve = self._radius if self.cost.is_max else self._powers
            search_orders(self.seats, solve, best, self.siting.fixed_facilities)
            return
        states = count_states(self.seats)
        if states > DIRECT_STATES and len(self.seats) <= _MOST_IN_ONE_CLASS:
            # Where the agents form groups that the facilities can hold, this settles it.
            search_classes(self.seats, self._powers, best, 1)
        if states > DIRECT_STATES and not best.closed:
            part = _PRICED_PART if states <= MOST_STATES else 1.0
            search_as_history(self.ordered, self.seats, self.cost, part, best)
        if states <= MOST_STATES and not best.closed:
            self._powers(every_order(self.seats), best)

    def _build(self, job: Callable[[], Built]) -> Built:
        """On the whole clock: a table that one step gave up on would be built again by the next."""
        is_long = len(values_of(self.ordered)) >= _MANY_AGENTS
        return self.clock.wait_for(job) if is_long else job()

    def _radius(self, graph: FacilityGraph[int], best: Bracket[Runs]) -> None:
        search_sample_radius(self.ordered, self.siting.rules(len(self.seats)), graph, best)

    def _rules_for(self, atoms: Atoms) -> SiteRules:
        return self.siting.rules(len(self.seats), atoms.centre, atoms.scale)

    def _suits_sums(self) -> bool:
        """Running sums take their scale from the agents, so the sites must not be far outside."""
        sites = np.array([*self.siting.allowed, *(site for _, site in self.siting.fixed)])
        reach = _FAR_SITES * (self.ordered[-1] - self.ordered[0])
        return self.cost.p in (1, 2) and bool((np.abs(sites - self.ordered[0]) < reach).all())

    def _powers(self, graph: FacilityGraph[int], best: Bracket[Runs]) -> None:
        """By running sums until those prove too coarse, and then by the tree."""
        if self._atoms is None and self._suits_sums():
            self._atoms = self._build(partial(atoms_by_sums, self.ordered, self.cost.p))
        if self._atoms and self._atoms.by_sums and self._refine(self._atoms, graph, best):
            return
        if atoms := self._tree_for(graph, best):
            self._refine(atoms, graph, best)

    def _tree_for(self, graph: FacilityGraph[int], best: Bracket[Runs]) -> Atoms | None:
        """The least maximum cost needs no powers. It brackets this cost, and so sets the scale."""
        p = self.cost.p
        widest = best.trial(best.gap, 1)
        self._radius(graph, widest)
        assert widest.solution is not None
        best.offer(widest.solution.cost(self.ordered, self.cost), widest.solution)
        # A free site has two agents at its radius, and any other at least one.
        farthest = 1 if self.siting else 2
        best.prove(widest.bound * (farthest / len(self.ordered)) ** (1 / p))
        scale = scale_for(self.ordered, p, widest.cost) if widest.cost > 0 else None
        if scale is None:
            return None
        if self._atoms is None or self._atoms.by_sums or self._atoms.scale != scale:
            self._atoms = self._build(partial(atoms_by_tree, self.ordered, p, scale))
        return self._atoms

    def _refine(self, atoms: Atoms, graph: FacilityGraph[int], best: Bracket[Runs]) -> bool:
        """Whether this table was fine enough."""
        agents = len(self.ordered)
        steps = np.array(graph.kinds)
        is_whole = graph.sizes == self.seats and graph.states == count_states(self.seats)
        settling = self.settle_ties and is_whole
        ranges = _first_ranges(graph, agents)
        stride = 1
        while agents // (stride * _SPLIT) >= 6 * len(graph.sizes):
            stride *= _SPLIT
        while True:
            best.clock.check()
            vertices = self._vertices(graph, ranges, stride)
            stride = 1 if vertices else stride
            candidates, boundaries = vertices or _cells(self.ordered, graph.states, ranges, stride)
            before = atoms.power_of(best.cost)
            most = before * (1 + atoms.p * EXACT_GAP)
            swept = sweep_runs(
                atoms.table,
                graph,
                steps,
                boundaries,
                candidates,
                best.clock,
                self._rules_for(atoms),
                both_ways=stride > 1 or settling,
                most=math.inf if atoms.by_sums else most,
            )
            rounding = atoms.rounding * len(graph.sizes) if atoms.by_sums else _TREE_ROUNDING * most
            if swept.facilities:
                ends = _ends_of(swept, boundaries, graph)
                power, runs = self._serve(atoms, swept.facilities, ends)
                if atoms.by_sums and rounding > EXACT_GAP / 10 * power:
                    return False
                best.offer(atoms.cost_of(power), runs)
            # Whatever has been left out costs more than the incumbent.
            bound = atoms.cost_of(min(swept.value, before) - rounding)
            best.prove(for_real_sites(bound, self.ordered, atoms))

            after = atoms.power_of(best.cost)
            tied = after * (1 + atoms.p * tie_part(self.ordered, best.cost)) + rounding
            alive = swept.through <= tied
            if stride == 1:
                if not atoms.by_sums and after < _REPEAT_BELOW * before:
                    continue
                if settling:
                    tight = Candidates(candidates.first, boundaries.low[candidates.point])
                    onward = swept.onward[alive]
                    path = first_within_power(
                        atoms, graph, tight.only(alive), onward, tied, best.clock
                    )
                    self.settled = self._serve(atoms, *path)[1] if path else None
                return True
            worth_settling = settling and alive.sum() * stride <= _MOST_TIED_BOUNDARIES
            if not alive.any() or (best.closed and not worth_settling):
                return True
            state, first, last = candidates.ranges(alive)
            ranges = state, boundaries.low[first], boundaries.high[last]
            stride //= _SPLIT

    def _vertices(
        self, graph: FacilityGraph[int], ranges: Ranges, stride: int
    ) -> tuple[Candidates, Boundaries] | None:
        """If rows hold many agents, and the ranges no more vertices than cells of this stride."""
        if not isinstance(self.ordered, Repeated):
            return None
        agents = len(self.ordered)
        _, low, high = ranges
        is_last_chance = agents // stride > _MOST_CELLS
        cells = int(((high - low) // stride + 1).sum())
        most = MOST_ROWS if is_last_chance else min(max(cells, _FEW_VERTICES), MOST_ROWS)
        found = vertices_within(graph, self.ordered.edges, ranges, most)
        if found is None:
            if is_last_chance:
                raise Stopped("memory")
            return None
        inner, point = np.unique(found.point, return_inverse=True)
        # The two ends of the line have points of their own.
        point += 1
        point[: found.first[1]] = 0
        point[found.first[-2] :] = len(inner) + 1
        levels = np.concatenate([[0], inner, [agents]])
        return Candidates(found.first, point), _boundaries(self.ordered, levels, levels)

    def _serve(self, atoms: Atoms, facilities: list[int], ends: Ints) -> tuple[float, Runs]:
        fixed_at, allowed = self._rules_for(atoms)
        places = places_of(self.ordered, ends)
        power, sites = serve_sited_runs(*atoms.table, places, fixed_at[facilities], allowed)
        runs = median_runs(self.ordered, facilities, ends)
        sites = sites * atoms.scale + atoms.centre
        if self.siting.allowed:
            runs = replace(runs, sites=sites)
        elif atoms.p > 1:
            # Undoing the centring rounds, which must not take a site off a run of tied agents.
            runs = replace(runs, sites=np.clip(sites, *run_spans(self.ordered, ends)))
        return power, sited(runs, self.siting)

    def _settle_by_length(self, best: Bracket[Runs]) -> None:
        assert best.solution is not None
        ends = np.append(0, np.cumsum(best.solution.loads)).astype(np.int64)
        first, last = run_spans(self.ordered, ends)
        length = float((last - first).max()) * (1 + tie_part(self.ordered, best.cost))
        facilities, ends = first_within_length(self.ordered, every_order(self.seats), length)
        first, last = run_spans(self.ordered, ends)
        self.settled = Runs(facilities, np.diff(ends).astype(np.float64), (first + last) / 2)


def _first_ranges(graph: FacilityGraph[int], agents: int) -> Ranges:
    """For each state, the boundaries that the seats before and after it allow."""
    steps = np.array(graph.kinds)[graph.kind]
    used = np.zeros(graph.states, dtype=np.int64)
    for _ in graph.sizes:
        used[graph.target] = used[graph.source] + steps
    low = np.maximum(agents - used[-1] + used, 0)
    return np.arange(graph.states), low, np.minimum(used, agents)


def _ends_of(swept: Swept, boundaries: Boundaries, graph: FacilityGraph[int]) -> Ints:
    """Feasible boundaries near the middles of the best path's cells."""
    wanted = (boundaries.low[swept.points] + boundaries.high[swept.points]) // 2
    sizes = np.array([graph.sizes[j] for j in swept.facilities], dtype=np.float64)
    return fit_boundaries(wanted.astype(np.float64), sizes, boundaries.end_level).astype(np.int64)


def _cells(
    ordered: Ordered, states: int, ranges: Ranges, stride: int
) -> tuple[Candidates, Boundaries]:
    """A point for each end of the line, then cells of ``stride`` boundaries over the ranges."""
    state, low, high = ranges
    agents = len(ordered)
    last = agents // stride + 2
    first_cell = np.where(state == 0, 0, np.where(state == states - 1, last, low // stride + 1))
    last_cell = np.where(state == 0, 0, np.where(state == states - 1, last, high // stride + 1))
    candidates, cell = Candidates.from_ranges(states, state, first_cell, last_cell).compacted()
    lowest = np.clip((cell - 1) * stride, 0, agents)
    highest = np.clip(cell * stride - 1, 0, agents)
    return candidates, _boundaries(ordered, lowest, highest)


def _boundaries(ordered: Ordered, lowest: Ints, highest: Ints) -> Boundaries:
    """A place is rounded so as to shorten its run, which keeps the bound."""
    closes = places_of(ordered, lowest, -np.inf)
    opens = places_of(ordered, highest, np.inf)
    nothing = np.empty(0)
    return Boundaries(closes, opens, lowest, highest, len(ordered), nothing, nothing, nothing > 0)

"""The cost of a mechanism, and of the optimum, on each row of a batch of sorted samples."""

from collections.abc import Sequence

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.builtin import Builtin
from capline.models.cost import Cost
from capline.models.erm import ERM, RankERM
from capline.models.errors import SolverError
from capline.models.mechanism import Mechanism, run_mechanism
from capline.solvers.compiling import kernel
from capline.solvers.facility_graph import count_states, every_order
from capline.solvers.placement.sample import solve_sorted
from capline.solvers.prior_table.curve import BELOW, LEFT, MASS, RIGHT
from capline.solvers.prior_table.moments import best_site
from capline.solvers.progress import DEFAULT_TIME_LIMIT, Clock

# A tree whose one node is infinitely wide, so that moments are summed agent by agent.
_LEAVES_ONLY = np.array([[0.0, np.inf, 0.0]] * 2)
_NEAREST = np.empty((0, 0), dtype=np.int64)
# Beyond this many steps a trial, the general solver's pruning repays its overhead.
_MOST_PLAIN_STEPS = 3_000_000


def is_compiled(mechanism: Mechanism) -> bool:
    return isinstance(mechanism, ERM | RankERM | Builtin)


def mechanism_costs(
    mechanism: Mechanism, drawn: Floats, ordered: Floats, capacities: Sequence[int], cost: Cost
) -> Floats:
    """A user's function gets the samples as they were ``drawn``, unsorted."""
    if isinstance(mechanism, ERM | RankERM):
        sites, chosen = ordered[:, mechanism.for_agents(ordered.shape[1], capacities).ranks], None
    elif isinstance(mechanism, Builtin):
        sites, chosen = mechanism.batch(ordered, capacities)
    else:
        return np.array(
            [run_mechanism(mechanism, row, capacities).cost(row, cost) for row in drawn]
        )
    return costs_at_sites(ordered, sites, cost, chosen)


def costs_at_sites(
    ordered: Floats, sites: Floats, cost: Cost, chosen: Ints | None = None
) -> Floats:
    """With everyone at a nearest site, unless ``chosen`` gives each agent's facility."""
    if chosen is None:
        return _costs(ordered, np.sort(np.ascontiguousarray(sites), axis=1), _NEAREST, cost.p)
    return _costs(ordered, np.ascontiguousarray(sites), np.array(chosen, order="C"), cost.p)


@kernel
def _costs(ordered: Floats, sites: Floats, chosen: Ints, p: float) -> Floats:
    trials, agents = ordered.shape
    costs, distances = np.empty(trials), np.empty(agents)
    for trial in range(trials):
        site, largest = 0, 0.0
        for i in range(agents):
            x = ordered[trial, i]
            if len(chosen):
                site = chosen[trial, i]
            else:
                while (
                    site + 1 < sites.shape[1]
                    and sites[trial, site + 1] - x <= x - sites[trial, site]
                ):
                    site += 1
            distances[i] = abs(x - sites[trial, site])
            largest = max(largest, distances[i])
        costs[trial] = largest
        if p < np.inf and largest > 0:
            total, scale = 0.0, 1 / largest
            for i in range(agents):
                part = distances[i] * scale
                total += part if p == 1 else part * part if p == 2 else part**p
            costs[trial] *= (total / agents) ** (1 / p)
    return costs


def optimal_costs(ordered: Floats, capacities: Sequence[int], cost: Cost) -> Floats:
    agents = ordered.shape[1]
    seats = [min(capacity, agents) for capacity in capacities]
    steps = count_states(seats) * len(set(seats)) * agents * (max(seats) if len(seats) > 2 else 1)
    if steps <= _MOST_PLAIN_STEPS / (1 if cost.p in (1, 2, np.inf) else agents):
        graph = every_order(seats)
        costs = _optimal_costs(
            ordered,
            graph.source,
            graph.target,
            np.array(graph.kinds)[graph.kind],
            cost.p,
            _LEAVES_ONLY,
        )
    else:
        costs = np.full(len(ordered), np.nan)
    left_over = np.isnan(costs)
    solved = [
        solve_sorted(row, seats, cost, Clock(DEFAULT_TIME_LIMIT)) for row in ordered[left_over]
    ]
    if unfinished := next((best.stopped_by for best in solved if best.stopped_by), None):
        if unfinished == "interrupt":
            raise KeyboardInterrupt
        raise SolverError(
            f"a trial's optimum was not proved ({unfinished}): use fewer different capacities"
        )
    costs[left_over] = [best.cost for best in solved]
    return costs


@kernel
def _optimal_costs(
    ordered: Floats, sources: Ints, targets: Ints, sizes: Ints, p: float, tree: Floats
) -> Floats:
    """value[S', b] = min over edges S → S' and a ≥ b − size of value[S, a] + run(a, b), plainly."""
    trials, agents = ordered.shape
    states = targets[-1] + 1
    used = np.zeros(states, dtype=np.int64)
    for edge in range(len(sources)):
        used[targets[edge]] = used[sources[edge]] + sizes[edge]
    costs, value = np.empty(trials), np.empty((states, agents + 1))
    rows, first, second = np.zeros((agents + 1, 6)), np.zeros(agents + 1), np.zeros(agents + 1)
    for trial in range(trials):
        x = ordered[trial]
        unit = max(x[-1] - x[0], 1e-300)
        for i in range(agents):
            z = (x[i] - x[agents // 2]) / unit
            rows[i, LEFT], rows[i, RIGHT], rows[i, MASS], rows[i + 1, BELOW] = z, z, 1.0, i + 1.0
            first[i + 1], second[i + 1] = first[i] + z, second[i] + z * z
        value[:] = np.inf
        value[0, 0] = 0.0
        for edge in range(len(sources)):
            before, after = sources[edge], targets[edge]
            for b in range(max(agents - used[-1] + used[after], 0), min(used[after], agents) + 1):
                least = value[after, b]
                for a in range(max(b - sizes[edge], 0), min(b, used[before]) + 1):
                    if b - a < 2:
                        total = value[before, a]
                    elif p == 1:
                        total = (
                            value[before, a]
                            + first[b]
                            + first[a]
                            - first[(a + b) // 2]
                            - first[(a + b + 1) // 2]
                        )
                    elif p == 2:
                        total = (
                            value[before, a]
                            + second[b]
                            - second[a]
                            - (first[b] - first[a]) ** 2 / (b - a)
                        )
                    elif p == np.inf:
                        total = max(value[before, a], (rows[b - 1, LEFT] - rows[a, LEFT]) / 2)
                    elif value[before, a] < least:
                        total = value[before, a] + best_site(rows, tree, p, float(a), float(b))[0]
                    else:
                        continue
                    least = min(least, total)
                value[after, b] = least
        best = value[-1, agents]
        costs[trial] = unit * (best if p == np.inf else (best / agents) ** (1 / p))
        if best != 0 and best < 1e-10 * agents and (p == 1 or p == 2):
            # The running sums have cancelled: leave this trial to the general solver.
            costs[trial] = np.nan
    return costs

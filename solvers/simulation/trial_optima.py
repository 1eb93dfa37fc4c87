"""The cost of the optimum on each row of a batch of sorted samples."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.siting import ANYWHERE, SiteRules, Siting
from capline.runtime.errors import SolverError
from capline.runtime.kernels.arrays import square
from capline.runtime.kernels.kernel import kernel
from capline.runtime.progress import DEFAULT_TIME_LIMIT, Clock, relative_gap
from capline.solvers.placement.sample import solve_sorted
from capline.solvers.placement.sited_runs import sited_radius, sited_run
from capline.solvers.prior_table.curve import BELOW, LEFT, MASS, RIGHT, SUM1, SUM2
from capline.solvers.prior_table.moments import NO_TREE, best_site
from capline.solvers.search.facility_graph import MOST_STATES, count_states, every_order

# A tree whose one node is infinitely wide, so that moments are summed agent by agent.
_LEAVES_ONLY = np.array([[0.0, np.inf, 0.0]] * 2)
# Beyond this many steps a trial, the general solver's pruning repays its overhead.
_MOST_PLAIN_STEPS = 3_000_000
# A run at a fixed or allowed site takes as long as so many steps.
_STEPS_A_SITED_RUN = 20
# Steps between looks at the clock: about a tenth of a second's.
_STEPS_A_SLICE = 30_000_000
# The plain programme is trusted when its result is at least this part of the numbers that it
# subtracts, and this far from underflow.
_LEAST_PART = 1e-6
_LEAST_POWER = 1e-280
# An optimum whose sites floats cannot hold still serves within this gap, far below sampling noise.
_USABLE_GAP = 1e-6


class _General(NamedTuple):
    """What runs need that have no closed form. Without it, far less code is compiled."""

    rules: SiteRules
    tree: Floats


def optimal_costs(
    ordered: Floats,
    capacities: Sequence[int],
    cost: Cost,
    clock: Clock | None = None,
    siting: Siting = ANYWHERE,
) -> Floats:
    """``clock`` passes on Ctrl-C. Each trial has the default time limit to itself."""
    clock = clock or Clock()
    clock.check()
    seats = [min(capacity, ordered.shape[1]) for capacity in capacities]
    if _plain_steps(ordered.shape[1], seats, cost, siting) <= _MOST_PLAIN_STEPS:
        costs = plain_costs(ordered, seats, cost.p, siting)
    else:
        costs = np.full(len(ordered), np.nan)
    for trial in np.flatnonzero(np.isnan(costs)):
        clock.check()
        own_clock = clock.afresh(DEFAULT_TIME_LIMIT)
        costs[trial] = _solved_cost(ordered[trial], seats, cost, own_clock, siting)
    return costs


def trials_a_slice(agents: int, capacities: Sequence[int], cost: Cost, siting: Siting) -> int:
    """How many optima take about a tenth of a second, and at least one."""
    steps = _plain_steps(agents, [min(capacity, agents) for capacity in capacities], cost, siting)
    return max(_STEPS_A_SLICE // steps, 1) if steps <= _MOST_PLAIN_STEPS else 1


def usual_seconds(agents: int, capacities: Sequence[int], cost: Cost, siting: Siting) -> float:
    """Roughly, for one optimum. No clock is read, so what it decides repeats on any machine."""
    seats = [min(capacity, agents) for capacity in capacities]
    steps = _plain_steps(agents, seats, cost, siting)
    if steps <= _MOST_PLAIN_STEPS:
        return 5e-5 + 4e-10 * steps
    states = min(count_states(seats, siting.fixed_facilities), MOST_STATES)
    seconds = 2e-3 + 4e-7 * agents if cost.p in (1, 2, np.inf) else 5e-3 + 7e-5 * agents
    return seconds * max(states / 16, 1) * (6 if siting else 1)


def _plain_steps(agents: int, seats: list[int], cost: Cost, siting: Siting) -> int:
    fixed = siting.fixed_facilities
    edges = count_states(seats, fixed) * min(len(set(seats)) + len(fixed), len(seats))
    steps = edges * agents * (max(seats) if len(seats) > 2 else 1)
    if siting:
        steps *= _STEPS_A_SITED_RUN
    return steps if cost.p in (1, 2, np.inf) else steps * agents


def plain_costs(ordered: Floats, seats: list[int], p: float, siting: Siting) -> Floats:
    graph = every_order(seats, siting.fixed_facilities)
    fixed_at, allowed = siting.rules(len(seats))
    rules = SiteRules(fixed_at[graph.facility_of_edge()], allowed)
    edges = (graph.source, graph.target, np.array(graph.kinds)[graph.kind])
    if p in (1, 2, np.inf) and not siting:
        solve = partial(_optimal_costs, *edges, None)
    else:
        tree = NO_TREE if p in (1, 2) else _LEAVES_ONLY
        solve = partial(_optimal_costs, *edges, _General(rules, tree))
    costs = solve(ordered, p)
    doubtful = np.flatnonzero(np.isnan(costs))
    if len(doubtful):
        # Tied positions often cost nothing at all, which the maximum cost tells exactly.
        radii = solve(ordered[doubtful], np.inf)
        costs[doubtful[radii == 0]] = 0.0
    return costs


def _solved_cost(
    ordered: Floats, seats: list[int], cost: Cost, clock: Clock, siting: Siting
) -> float:
    best = solve_sorted(ordered, seats, cost, clock, siting)
    if clock.interrupted:
        raise KeyboardInterrupt
    gap = relative_gap(best.cost, best.bound)
    if best.stopped_by == "precision" and gap > _USABLE_GAP:
        raise SolverError(
            f"a trial's optimum was not proved (precision): floats leave a gap of {gap:.2g} for "
            f"the {cost.name} cost of positions from {ordered[0]:.6g} to {ordered[-1]:.6g}"
        )
    if best.stopped_by not in (None, "precision"):
        raise SolverError(
            f"a trial's optimum was not proved ({best.stopped_by}): use fewer different capacities"
        )
    return best.cost


@kernel
def _optimal_costs(
    sources: Ints,
    targets: Ints,
    sizes: Ints,
    general: _General | None,
    ordered: Floats,
    p: float,
) -> Floats:
    """value[S', b] = min over edges S → S' and a ≥ b − size of value[S, a] + run(a, b), plainly.

    A trial's cost is NaN where cancellation or underflow may have spoilt it.
    """
    trials, agents = ordered.shape
    states = targets[-1] + 1
    used = np.zeros(states, dtype=np.int64)
    for edge in range(len(sources)):
        used[targets[edge]] = used[sources[edge]] + sizes[edge]
    costs = np.empty(trials)
    value = np.empty((states, agents + 1))
    rows = np.zeros((agents + 1, 6))
    first = rows[:, SUM1]
    second = rows[:, SUM2]
    for trial in range(trials):
        x = ordered[trial]
        unit = max(x[-1] - x[0], 1e-300)
        for i in range(agents):
            z = (x[i] - x[agents // 2]) / unit
            rows[i, LEFT] = z
            rows[i, RIGHT] = z
            rows[i, MASS] = 1.0
            rows[i + 1, BELOW] = i + 1.0
            first[i + 1] = first[i] + z
            second[i + 1] = second[i] + z * z
        if general is not None:
            rules, tree = general
            allowed = (rules.allowed - x[agents // 2]) / unit
        value.fill(np.inf)
        value[0, 0] = 0.0
        for edge in range(len(sources)):
            before, after = sources[edge], targets[edge]
            if general is not None:
                fixed_at = rules.fixed_at[edge]
                has_rule = len(allowed) > 0 or not np.isnan(fixed_at)
                rule = ((fixed_at - x[agents // 2]) / unit, allowed)
            for b in range(max(agents - used[-1] + used[after], 0), min(used[after], agents) + 1):
                least = value[after, b]
                for a in range(max(b - sizes[edge], 0), min(b, used[before]) + 1):
                    total = value[before, a]
                    if general is not None and has_rule and a < b:
                        if total < least and p == np.inf:
                            radius = sited_radius(x[a], x[b - 1], fixed_at, rules.allowed)[0]
                            total = max(total, radius)
                        elif total < least:
                            total += sited_run(rows, tree, p, float(a), float(b), *rule)[0]
                    elif b - a < 2:
                        pass
                    elif p == 1:
                        middle = first[(a + b) // 2] + first[(a + b + 1) // 2]
                        total += first[b] + first[a] - middle
                    elif p == 2:
                        total += second[b] - second[a] - square(first[b] - first[a]) / (b - a)
                    elif p == np.inf:
                        total = max(total, (x[b - 1] - x[a]) / 2)
                    elif general is not None and total < least:
                        total += best_site(rows, tree, p, float(a), float(b))[0]
                    least = min(least, total)
                value[after, b] = least
        best = value[-1, agents]
        if p == np.inf:
            costs[trial] = best
            continue
        mean = (max(best, 0.0) / agents) ** (1 / p)
        if p == 1:
            trusted = best > _LEAST_PART * (first[agents] - 2 * first[agents // 2])
        elif p == 2:
            trusted = best > _LEAST_PART * second[agents]
        else:
            trusted = mean > _LEAST_PART
        costs[trial] = unit * mean if trusted and _LEAST_POWER < best < np.inf else np.nan
    return costs

"""The best placement by the Pyomo model on HiGHS. It shares no cost code with the programme."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.siting import Siting
from capline.runtime.errors import InputError, SolverError
from capline.runtime.progress import Clock, Stopped
from capline.solvers.back_ends.highs import solve_milp
from capline.solvers.placement.runs import Runs, even_runs, sited
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.facility_graph import one_order
from capline.solvers.search.model_answer import OBJECTIVE_SIZE

_MOST_VARIABLES = 300_000
# Within its absolute tolerances, HiGHS's bound can pass the optimum, by less than this part.
_BOUND_ERROR = 1e-8


# For the agents from each start to before each end: their best site, and their cost.
Served = dict[tuple[int, int], tuple[float, float]]


class _Kind(NamedTuple):
    """Facilities that are interchangeable."""

    facilities: list[int]
    served: Served


def solve_sorted_by_milp(
    ordered: Floats, capacities: Sequence[int], cost: Cost, clock: Clock, siting: Siting
) -> Bracket[Runs]:
    agents = len(ordered)
    seats = [min(capacity, agents) for capacity in capacities]
    groups = one_order(seats, range(len(seats)), siting.fixed_facilities).members()
    require_small(agents, [seats[group[0]] for group in groups])
    best = Bracket[Runs]("optimum", 1e-6, clock)
    best.offer(*even_runs(ordered, seats, cost, siting))
    with best.until_stopped():
        anywhere = serve_every_run(ordered, max(seats), cost, clock)
        free = _held_to(siting.allowed_sites, anywhere, ordered, cost, clock)
        served_by = {
            facility: _held_to(np.array([site]), anywhere, ordered, cost, clock)
            for facility, site in siting.fixed
        }
        kinds = [_Kind(group, served_by.get(group[0], free)) for group in groups]
        while not best.closed and _improve(ordered, seats, cost, kinds, siting, best):
            clock.check()
    return best


def require_small(agents: int, sizes: Sequence[int]) -> None:
    variables = sum(size * agents - size * (size - 1) // 2 for size in sizes)
    if variables > _MOST_VARIABLES:
        raise InputError(
            f"the HiGHS model would have {variables:,} variables for {agents:,} agents, and its "
            f"limit is {_MOST_VARIABLES:,}: use optimum's default solver, which is exact too"
        )


def serve_every_run(ordered: Floats, longest: int, cost: Cost, clock: Clock) -> Served:
    served = {}
    for start in range(len(ordered)):
        for end in range(start + 1, min(start + longest, len(ordered)) + 1):
            clock.check()
            served[start, end] = _serve(ordered[start:end], cost)
    return served


def _held_to(sites: Floats, anywhere: Served, ordered: Floats, cost: Cost, clock: Clock) -> Served:
    """With only these sorted sites, if any. The best of them lies beside the best of all."""
    if not sites.size:
        return anywhere
    served = {}
    for (start, end), (ideal, _) in anywhere.items():
        clock.check()
        after = int(np.searchsorted(sites, ideal))
        beside = sites[max(after - 1, 0) : after + 1].tolist()
        value, site = min((cost.of(ordered[start:end] - site), site) for site in beside)
        served[start, end] = (site, value)
    return served


def chosen_runs(model: Any, agents: int) -> list[tuple[int, int, int]]:
    """From left to right: each run's start, end and kind, checked outside the model."""
    chosen = sorted(run for run, variable in model.serves.items() if (variable.value or 0) > 0.5)
    starts = [start for start, _, _ in chosen]
    ends = [end for _, end, _ in chosen]
    if [0, *ends] != [*starts, agents]:
        raise SolverError("HiGHS returned runs that do not serve everyone once")
    return chosen


def _serve(run: Floats, cost: Cost) -> tuple[float, float]:
    """One facility's best site for these agents, and their cost."""
    from scipy.optimize import minimize_scalar

    offsets = run - run[0]
    if cost.p == 1 or offsets[-1] == 0:
        # Of an even run's two medians, always the right one.
        median = float(run[len(run) // 2])
        return median, cost.of(run - median)
    if cost.p == 2 or cost.is_max:
        site = float(offsets.mean() if cost.p == 2 else offsets[-1] / 2)
    else:
        width = float(offsets[-1])
        found = minimize_scalar(
            lambda y: cost.of(offsets - y), bounds=(0.0, width), options={"xatol": 1e-10 * width}
        )
        site = float(found.x)
    return float(run[0] + site), cost.of(offsets - site)


def _improve(
    ordered: Floats,
    seats: list[int],
    cost: Cost,
    kinds: Sequence[_Kind],
    siting: Siting,
    best: Bracket[Runs],
) -> bool:
    """Solve at the incumbent's scale.

    Whether the answer was so much cheaper that it needs its own.
    """
    from capline.models.formulations.runs_milp import Kind, runs_model

    unit = best.cost
    power = 1 if cost.is_max else cost.p
    in_model = {}
    for number, kind in enumerate(kinds):
        costs = {}
        for (start, end), (_, value) in kind.served.items():
            weight = 1 if cost.is_max else ((end - start) / len(ordered)) ** (1 / power)
            part = value * weight / unit
            if part < 1 + 1e-3 / power:
                costs[start, end] = OBJECTIVE_SIZE * part**power
        in_model[number] = Kind(seats[kind.facilities[0]], len(kind.facilities), costs)
    model = runs_model(len(ordered), in_model, bottleneck=cost.is_max, check=best.clock.check)
    result = solve_milp(model, best.clock, best.gap / 10)
    if result.has_solution:
        value, runs = _as_runs(chosen_runs(model, len(ordered)), kinds, ordered, cost)
        best.offer(value, sited(runs, siting))
    elif result.stopped_by is None:
        # Only rounding of the incumbent's sites can leave the model without a solution.
        return False
    rescale = (best.cost / unit) ** power < 0.01
    if not rescale:
        best.prove(unit * (result.bound / OBJECTIVE_SIZE) ** (1 / power) * (1 - _BOUND_ERROR))
    if result.stopped_by:
        raise Stopped(result.stopped_by)
    return rescale


def _as_runs(
    chosen: Sequence[tuple[int, int, int]], kinds: Sequence[_Kind], ordered: Floats, cost: Cost
) -> tuple[float, Runs]:
    unused = [list(kind.facilities) for kind in kinds]
    facilities = [unused[kind].pop(0) for _, _, kind in chosen]
    idle = sorted(facility for rest in unused for facility in rest)
    loads = [end - start for start, end, _ in chosen]
    sites, values = zip(*(kinds[k].served[start, end] for start, end, k in chosen), strict=True)
    runs = Runs(
        facilities + idle,
        np.array(loads + [0] * len(idle), dtype=np.float64),
        np.array([*sites, *[ordered[-1]] * len(idle)]),
    )
    return cost.of(values, loads), runs

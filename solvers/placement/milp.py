"""The best placement by the Pyomo model on HiGHS. It shares no cost code with the programme."""

from collections.abc import Sequence

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.errors import InputError, SolverError
from capline.solvers.bracket import Bracket
from capline.solvers.highs import solve_milp
from capline.solvers.placement.runs import Runs, even_runs
from capline.solvers.progress import Clock, Stopped

_MOST_VARIABLES = 300_000
# HiGHS works to absolute tolerances, so the incumbent's cost is scaled to this.
_OBJECTIVE_SIZE = 1e4
# Within those tolerances its bound can pass the optimum, by less than this part.
_BOUND_ERROR = 1e-8


def solve_sorted_by_milp(
    ordered: Floats, capacities: Sequence[int], cost: Cost, clock: Clock
) -> Bracket[Runs]:
    agents = len(ordered)
    seats = [min(capacity, agents) for capacity in capacities]
    variables = sum(size * agents - size * (size - 1) // 2 for size in set(seats))
    if variables > _MOST_VARIABLES:
        raise InputError(
            f"the HiGHS model would have {variables:,} variables for {agents:,} agents, and its "
            f"limit is {_MOST_VARIABLES:,}: use the default solver, which is exact too"
        )
    best = Bracket[Runs]("optimum", 1e-6, clock)
    best.offer(*even_runs(ordered, seats, cost))
    with best.until_stopped():
        served = {}
        for start in range(agents):
            for end in range(start + 1, min(start + max(seats), agents) + 1):
                clock.check()
                served[start, end] = _serve(ordered[start:end], cost)
        while not best.closed and _improve(ordered, seats, cost, served, best):
            clock.check()
    return best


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
    served: dict[tuple[int, int], tuple[float, float]],
    best: Bracket[Runs],
) -> bool:
    """Solve at the incumbent's scale.

    Whether the answer was so much cheaper that it needs its own.
    """
    from capline.models.formulations.runs_milp import runs_model

    unit, power = best.cost, 1 if cost.is_max else cost.p
    costs = {}
    for (start, end), (_, value) in served.items():
        weight = 1 if cost.is_max else ((end - start) / len(ordered)) ** (1 / power)
        part = value * weight / unit
        if part < 1 + 1e-3 / power:
            costs[start, end] = _OBJECTIVE_SIZE * part**power
    model = runs_model(len(ordered), seats, costs, bottleneck=cost.is_max, check=best.clock.check)
    result = solve_milp(model, best.clock, best.gap / 10)
    if result.has_solution:
        chosen = sorted(
            run for run, variable in model.serves.items() if (variable.value or 0) > 0.5
        )
        unused, facilities = list(range(len(seats))), []
        for _, _, size in chosen:
            facilities.append(next(j for j in unused if seats[j] == size))
            unused.remove(facilities[-1])
        if [0, *(end for _, end, _ in chosen)] != [
            *(start for start, _, _ in chosen),
            len(ordered),
        ]:
            raise SolverError("HiGHS returned runs that do not serve everyone once")
        loads = np.array(
            [end - start for start, end, _ in chosen] + [0] * len(unused), dtype=np.float64
        )
        sites = np.array(
            [served[start, end][0] for start, end, _ in chosen] + [ordered[-1]] * len(unused)
        )
        values = [served[start, end][1] for start, end, _ in chosen]
        best.offer(cost.of(values, loads[: len(chosen)]), Runs(facilities + unused, loads, sites))
    elif result.stopped_by is None:
        # Only rounding of the incumbent's sites can leave the model without a solution.
        return False
    rescale = (best.cost / unit) ** power < 0.01
    if not rescale:
        best.prove(unit * (result.bound / _OBJECTIVE_SIZE) ** (1 / power) * (1 - _BOUND_ERROR))
    if result.stopped_by:
        raise Stopped(result.stopped_by)
    return rescale

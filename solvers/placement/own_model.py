"""Builds and solves the placement model that users extend. Its bound comes from the programme."""

from typing import Any

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.formulations.added_constraints import constrains
from capline.models.mechanism import Placement, assign_sorted_runs
from capline.models.siting import Siting
from capline.runtime.errors import InputError
from capline.runtime.progress import Clock
from capline.solvers.back_ends.highs import solve_milp
from capline.solvers.placement.milp import chosen_runs, require_small, serve_every_run
from capline.solvers.placement.runs import Runs
from capline.solvers.placement.sample import solve_sorted
from capline.solvers.search.model_answer import (
    MODEL_GAP,
    ModelAnswer,
    objective_terms,
    require_within,
)

# The best site for the sorted agents from a start to before an end.
RunSites = dict[tuple[int, int], float]

# The part of the time for the optimum without added constraints.
_BOUND_TIME = 0.25
# Scaling the objective needs only a rough optimum.
_SCALING_SECONDS = 1.0


def build(
    positions: Floats, capacities: tuple[int, ...], cost: Cost, siting: Siting
) -> tuple[Any, RunSites]:
    from capline.models.formulations.runs_milp import Kind, name_facilities, runs_model

    ordered = np.sort(positions)
    agents = len(ordered)
    if agents < len(capacities):
        raise InputError(
            f"in this model every facility serves someone, but there are {agents} agents for "
            f"{len(capacities)} facilities"
        )
    seats = [min(capacity, agents) for capacity in capacities]
    require_small(agents, seats * (1 + len(siting.allowed)))
    served = serve_every_run(ordered, max(seats), cost, Clock())
    sites = {run: site for run, (site, _) in served.items()}

    # A row for each run: its cost from its best site, and then from each allowed one.
    values = np.array(
        [
            [value, *(cost.of(ordered[start:end] - site) for site in siting.allowed)]
            for (start, end), (_, value) in served.items()
        ]
    )
    rough = solve_sorted(ordered, seats, cost, Clock(_SCALING_SECONDS), siting)
    unit = rough.cost or values.max() or 1.0
    terms = objective_terms(values / unit, 1 if cost.is_max else cost.p)
    if not cost.is_max:
        terms *= [[(end - start) / agents] for start, end in served]
    costs = dict(zip(served, terms[:, 0].tolist(), strict=True))
    by_site = dict(zip(served, terms[:, 1:].tolist(), strict=True)) if siting else None
    kinds = {facility: Kind(size, 1, costs) for facility, size in enumerate(seats)}
    model = runs_model(agents, kinds, bottleneck=cost.is_max, check=lambda: None, by_site=by_site)
    name_facilities(model, ordered.tolist(), sites, siting.allowed)
    return model, sites


def solve(
    model: Any,
    sites: RunSites,
    positions: Floats,
    seats: tuple[int, ...],
    cost: Cost,
    siting: Siting,
    clock: Clock,
) -> ModelAnswer:
    ordered = np.sort(positions)
    free = solve_sorted(ordered, seats, cost, clock.portion(_BOUND_TIME), siting)
    assert free.solution is not None
    result = solve_milp(model, clock, MODEL_GAP / 10, _start(model, free.solution))
    stopped = result.stopped_by is not None
    if not result.has_solution:
        needs_sites = not siting and constrains(model, model.position)
        return ModelAnswer(None, free.bound, stopped, needs_sites)
    runs = chosen_runs(model, len(ordered))
    facilities = [facility for _, _, facility in runs]
    if sorted(facilities) != list(range(len(seats))):
        raise InputError("the changed model does not give every facility one run of agents")
    spots = np.empty(len(seats))
    spots[facilities] = [sites[start, end] for start, end, _ in runs]
    if siting:
        modelled = np.array([model.position[j]() for j in model.facilities])
        spots = siting.nearest_to(modelled)
    loads = [end - start for start, end, _ in runs]
    placement = Placement(spots, assign_sorted_runs(positions, ordered, facilities, loads))
    return ModelAnswer(require_within(placement, seats), free.bound, stopped)


def _start(model: Any, runs: Runs) -> list[tuple[Any, float]]:
    ends = np.cumsum(runs.loads).astype(np.int64).tolist()
    used = set(zip([0, *ends[:-1]], ends, runs.facilities, strict=True))
    return [(variable, float(run in used)) for run, variable in model.serves.items()]

"""The best placement for sorted positions, as a Pyomo mixed-integer model.

Facilities come in kinds, and serves_abk says that one of kind k serves agents a to b − 1.

    minimise   Σ cost_abk · serves_abk                  (or the largest cost chosen)
    (1)  one run starts at 0, and one starts wherever another ends before n
    (2)  Σ_ab serves_abk ≤ the number of facilities of kind k
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo

from capline.models.formulations.path_cost import add_path_cost


class Kind(NamedTuple):
    capacity: int
    facilities: int
    # For the runs from a to before b that it may serve.
    costs: Mapping[tuple[int, int], float]


def runs_model(
    agents: int,
    kinds: Mapping[int, Kind],
    *,
    bottleneck: bool,
    check: Callable[[], None],
) -> Any:
    """``check`` is called often, and may raise to stop the building."""
    runs = [(a, b, k) for k, kind in kinds.items() for a, b in kind.costs if b - a <= kind.capacity]
    runs.sort(key=lambda run: run[:2])
    model = pyo.ConcreteModel("optimum")
    model.serves = pyo.Var(runs, domain=pyo.Binary, dense=False)
    starting = defaultdict(list)
    ending = defaultdict(list)
    of_kind = defaultdict(list)
    for a, b, k in runs:
        check()
        starting[a].append((kinds[k].costs[a, b], model.serves[a, b, k]))
        ending[b].append(model.serves[a, b, k])
        of_kind[k].append(model.serves[a, b, k])
    # Pyomo logs whatever a rule raises as an error, so the rows are added outside one.
    model.chained = pyo.Constraint(range(agents))
    for a in range(agents):
        check()
        model.chained[a] = sum(run for _, run in starting[a]) - sum(ending[a]) == int(a == 0)
    model.available = pyo.Constraint(list(kinds))
    for k, chosen in of_kind.items():
        model.available[k] = sum(chosen) <= kinds[k].facilities
    add_path_cost(model, list(starting.values()), bottleneck, check)
    return model


def name_facilities(
    model: Any, ordered: Sequence[float], sites: Mapping[tuple[int, int], float]
) -> None:
    """Where each facility is a kind of its own: give it a run, and what users can constrain."""
    runs = defaultdict(list)
    for (a, b, j), chosen in model.serves.items():
        runs[j].append((a, b, chosen))
    model.facilities = pyo.RangeSet(0, len(runs) - 1)
    model.position = pyo.Expression(model.facilities)
    model.agents_at = pyo.Expression(model.facilities)
    model.leftmost = pyo.Expression(model.facilities)
    model.rightmost = pyo.Expression(model.facilities)
    for j, own in runs.items():
        # An idle facility would have no position. Splitting a run for it never costs more.
        model.available[j] = pyo.quicksum(chosen for _, _, chosen in own) == 1
        model.position[j] = pyo.quicksum(sites[a, b] * chosen for a, b, chosen in own)
        model.agents_at[j] = pyo.quicksum((b - a) * chosen for a, b, chosen in own)
        model.leftmost[j] = pyo.quicksum(ordered[a] * chosen for a, _, chosen in own)
        model.rightmost[j] = pyo.quicksum(ordered[b - 1] * chosen for _, b, chosen in own)

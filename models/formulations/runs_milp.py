"""The best placement for sorted positions, as a Pyomo mixed-integer model.

Facilities come in kinds, and serves_abk says that one of kind k serves agents a to b − 1.

    minimise   Σ cost_abk · serves_abk                  (or the largest cost chosen)
    (1)  one run starts at 0, and one starts wherever another ends before n
    (2)  Σ_ab serves_abk ≤ the number of facilities of kind k

A run is served from its best site. To let constraints choose among allowed sites s instead, each
facility j is a kind of its own, and the cost is that of served_from_abjs:

    (3)  Σ_s served_from_abjs = serves_abj
    (4)  Σ_ab served_from_abjs = at_js,   which is binary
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
    by_site: Mapping[tuple[int, int], Sequence[float]] | None = None,
) -> Any:
    """``check`` is called often, and may raise to stop the building.

    ``by_site`` has each run's cost from each allowed site, in place of the kinds' costs.
    """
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
    choices = list(starting.values()) if by_site is None else _add_sites(model, runs, by_site)
    add_path_cost(model, choices, bottleneck, check)
    return model


def _add_sites(
    model: Any,
    runs: Sequence[tuple[int, int, int]],
    by_site: Mapping[tuple[int, int], Sequence[float]],
) -> list[list[tuple[float, Any]]]:
    """Rows (3) and (4). Gives the costs and variables of the runs from each start."""
    sites = range(len(by_site[runs[0][:2]]))
    model.at = pyo.Var(sorted({j for _, _, j in runs}), sites, domain=pyo.Binary)
    model.served_from = pyo.Var(runs, sites, bounds=(0, 1))
    model.from_one_site = pyo.Constraint(runs)
    model.stands = pyo.Constraint(model.at.index_set())
    starting: dict[int, list[tuple[float, Any]]] = defaultdict(list)
    from_site = defaultdict(list)
    for a, b, j in runs:
        parts = [model.served_from[a, b, j, s] for s in sites]
        model.from_one_site[a, b, j] = pyo.quicksum(parts) == model.serves[a, b, j]
        starting[a] += zip(by_site[a, b], parts, strict=True)
        for s in sites:
            from_site[j, s].append(parts[s])
    for pair, parts in from_site.items():
        model.stands[pair] = pyo.quicksum(parts) == model.at[pair]
    return list(starting.values())


def name_facilities(
    model: Any,
    ordered: Sequence[float],
    sites: Mapping[tuple[int, int], float],
    allowed: Sequence[float],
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
        if allowed:
            model.position[j] = pyo.quicksum(
                site * model.at[j, s] for s, site in enumerate(allowed)
            )
        else:
            model.position[j] = pyo.quicksum(sites[a, b] * chosen for a, b, chosen in own)
        model.agents_at[j] = pyo.quicksum((b - a) * chosen for a, b, chosen in own)
        model.leftmost[j] = pyo.quicksum(ordered[a] * chosen for a, _, chosen in own)
        model.rightmost[j] = pyo.quicksum(ordered[b - 1] * chosen for _, b, chosen in own)

"""The best placement for sorted positions, as a Pyomo mixed-integer model.

serves_abc says that a facility of capacity c serves the agents a to b − 1.

    minimise   Σ cost_ab · serves_abc                   (or the largest cost chosen)
    (1)  one run starts at 0, and one starts wherever another ends before n
    (2)  Σ_ab serves_abc ≤ the number of facilities of capacity c
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from capline.models.formulations.path_cost import add_path_cost


def runs_model(
    agents: int,
    capacities: Sequence[int],
    costs: Mapping[tuple[int, int], float],
    *,
    bottleneck: bool,
    check: Callable[[], None],
) -> Any:
    """``check`` is called often, and may raise to stop the building."""
    counts = Counter(capacities)
    runs = [(a, b, c) for a, b in costs for c in counts if b - a <= c]
    model = pyo.ConcreteModel("optimum")
    model.serves = pyo.Var(runs, domain=pyo.Binary, dense=False)
    starting, ending, sized = defaultdict(list), defaultdict(list), defaultdict(list)
    for a, b, c in runs:
        check()
        starting[a].append((costs[a, b], model.serves[a, b, c]))
        ending[b].append(model.serves[a, b, c])
        sized[c].append(model.serves[a, b, c])
    # Pyomo logs whatever a rule raises as an error, so the rows are added outside one.
    model.chained = pyo.Constraint(range(agents))
    for a in range(agents):
        check()
        model.chained[a] = sum(run for _, run in starting[a]) - sum(ending[a]) == int(a == 0)
    model.available = pyo.Constraint(list(counts), rule=lambda _, c: sum(sized[c]) <= counts[c])
    add_path_cost(model, list(starting.values()), bottleneck, check)
    return model

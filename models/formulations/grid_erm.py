"""The optimal ERM on a grid of quantiles, as a Pyomo mixed-integer model.

The sites form a path through the grid points 0 … N, from a start at quantile 0 to an end at 1.

    minimise   Σ cost_ab · step_ab                      (or the largest cost on the path)
    (1)  one step leaves the start
    (2)  Σ_a step_ai = Σ_b step_ib = open_i             for each point i
    (3)  Σ_i at_ji = 1                                  for each facility j
    (4)  at_ji ≤ open_i ≤ Σ_j at_ji                     (Σ_j at_ji = open_i without pooling)
    (5)  Σ_b v_b step_ib − Σ_a v_a step_ai ≤ Σ_j q_j at_ji

Row (5) is the feasibility inequality v_{s+1} − v_{s−1} ≤ Q_s, and needs no big M.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from capline.models.formulations.path_cost import add_path_cost

START = -1


def grid_erm_model(
    shares: Sequence[Fraction],
    grid: int,
    positions: Mapping[int, float],
    costs: Mapping[tuple[int, int], float],
    *,
    bottleneck: bool,
    pooling: bool,
    check: Callable[[], None],
) -> Any:
    """``positions`` lists the usable points, and ``costs`` the steps; the end is ``grid + 1``.

    ``check`` is called often, and may raise to stop the building.
    """
    arriving, leaving = defaultdict(list), defaultdict(list)
    for a, b in costs:
        leaving[a].append(b)
        arriving[b].append(a)

    model = pyo.ConcreteModel("optimal_erm")
    model.facilities = pyo.RangeSet(0, len(shares) - 1)
    model.points = pyo.Set(initialize=list(positions))
    model.step = pyo.Var(list(costs), domain=pyo.Binary)
    model.at = pyo.Var(model.facilities, model.points, domain=pyo.Binary)
    model.open = pyo.Var(model.points, domain=pyo.Binary)
    model.quantile = pyo.Expression(model.facilities)
    model.position = pyo.Expression(model.facilities)
    model.starts = pyo.Constraint(expr=sum(model.step[START, b] for b in leaving[START]) == 1)
    model.arrives = pyo.Constraint(model.points)
    model.leaves = pyo.Constraint(model.points)
    model.placed = pyo.Constraint(model.facilities)
    if pooling:
        model.on_path = pyo.Constraint(model.facilities, model.points)
    model.staffed = pyo.Constraint(model.points)
    model.feasible = pyo.Constraint(model.points)

    # Pyomo logs whatever a rule raises as an error, so the rows are added outside rules.
    for j in model.facilities:
        check()
        model.quantile[j] = sum(i / grid * model.at[j, i] for i in positions)
        model.position[j] = sum(x * model.at[j, i] for i, x in positions.items())
        model.placed[j] = sum(model.at[j, i] for i in positions) == 1
        if pooling:
            for i in positions:
                model.on_path[j, i] = model.at[j, i] <= model.open[i]
    cells = [float(share * grid) for share in shares]
    for i in positions:
        check()
        model.arrives[i] = sum(model.step[a, i] for a in arriving[i]) == model.open[i]
        model.leaves[i] = sum(model.step[i, b] for b in leaving[i]) == model.open[i]
        present = sum(model.at[j, i] for j in model.facilities)
        model.staffed[i] = present >= model.open[i] if pooling else present == model.open[i]
        after = sum(min(b, grid) * model.step[i, b] for b in leaving[i])
        before = sum(max(a, 0) * model.step[a, i] for a in arriving[i])
        room = sum(size * model.at[j, i] for j, size in enumerate(cells))
        model.feasible[i] = after - before <= room
    add_path_cost(
        model,
        [[(costs[a, b], model.step[a, b]) for b in ends] for a, ends in leaving.items() if ends],
        bottleneck,
        check,
    )
    return model

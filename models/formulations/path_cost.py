"""The objective that the two path models share."""

from collections.abc import Callable, Sequence
from typing import Any

import pyomo.environ as pyo


def add_path_cost(
    model: Any,
    choices: Sequence[Sequence[tuple[float, Any]]],
    bottleneck: bool,
    check: Callable[[], None],
) -> None:
    """Minimise the sum, or the largest, of the chosen costs; each group chooses at most one."""
    terms = []
    for group in choices:
        check()
        terms.append(pyo.quicksum(cost * chosen for cost, chosen in group))
    if bottleneck:
        model.radius = pyo.Var(domain=pyo.NonNegativeReals)
        model.covers = pyo.Constraint(range(len(terms)), rule=lambda m, k: terms[k] <= m.radius)
    model.cost = pyo.Objective(expr=model.radius if bottleneck else pyo.quicksum(terms))

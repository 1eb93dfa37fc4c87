"""Solves a Pyomo model on HiGHS, and reports what really happened.

Pyomo's own interface cannot be stopped while it translates or solves, and it captures the
process's output, which hangs two threads. So the model is turned into arrays here.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capline.runtime.errors import InputError
from capline.runtime.progress import Clock, Stopped
from capline.runtime.subprocesses import run_in_subprocess
from capline.solvers.back_ends.highs_job import Finding, LinearModel, Request, run_highs


@dataclass(frozen=True)
class MilpResult:
    # "time limit" or "interrupt", or None if HiGHS finished.
    stopped_by: str | None
    # Whether the model's variables now hold a feasible solution.
    has_solution: bool
    bound: float


def solve_milp(
    model: Any,
    clock: Clock,
    gap: float,
    start: Sequence[tuple[Any, float]] = (),
    *,
    excluded: Sequence[Any] = (),
    enough: float = -math.inf,
) -> MilpResult:
    """A stop keeps the best solution and bound so far. The bound is for a cost of at least 0.

    ``start`` pairs variables with the values of a likely solution. The ``excluded`` ones are
    held at 0 in this solve, and a solution whose objective is at most ``enough`` ends it.
    """
    variables: list[Any] = []
    latest = Finding(0.0)
    stopped_by = None

    def receive(finding: Finding) -> None:
        nonlocal latest
        values = latest.values if finding.values is None else finding.values
        latest = Finding(max(finding.bound, 0.0), values)

    try:
        variables, linear = _as_arrays(model, clock)
        column_of = {id(variable): column for column, variable in enumerate(variables)}
        guess = {column_of[id(each)]: value for each, value in start if id(each) in column_of}
        linear.upper[[column_of[id(each)] for each in excluded if id(each) in column_of]] = 0
        run_in_subprocess("HiGHS", run_highs, (linear, Request(gap, guess, enough)), clock, receive)
    except (Stopped, KeyboardInterrupt) as stop:
        stopped_by = clock.reason(stop)
    if latest.values is None:
        return MilpResult(stopped_by, False, latest.bound)
    for variable, value in zip(variables, latest.values.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    return MilpResult(stopped_by, True, latest.bound)


def _as_arrays(model: Any, clock: Clock) -> tuple[list[Any], LinearModel]:
    """The variables in use, and the model over them in that order."""
    import pyomo.environ as pyo

    for other in model.component_data_objects(
        (pyo.SOSConstraint, pyo.LogicalConstraint), active=True
    ):
        raise InputError(f"HiGHS takes only linear constraints, and {other.name} is not one")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise InputError(f"the model has several objectives ({names}): deactivate all but one")

    variables: list[Any] = []
    column_of: dict[int, int] = {}
    bounds: list[tuple[float, float]] = []
    whole: list[bool] = []

    def columns_of(terms: Any) -> list[int]:
        for variable in terms.linear_vars:
            if id(variable) not in column_of:
                clock.check()
                column_of[id(variable)] = len(variables)
                variables.append(variable)
                bounds.append(_limits(*variable.bounds))
                whole.append(variable.is_integer())
        return [column_of[id(variable)] for variable in terms.linear_vars]

    limits: list[tuple[float, float]] = []
    starts: list[int] = []
    columns: list[int] = []
    coefficients: list[float] = []
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        clock.check()
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        terms = _linear_terms(body, constraint)
        low, high = _limits(lower, upper)
        limits.append((low - terms.constant, high - terms.constant))
        starts.append(len(columns))
        columns += columns_of(terms)
        coefficients += terms.linear_coefs

    priced: list[int] = []
    prices = np.empty(0)
    offset = 0.0
    for objective in objectives:
        terms = _linear_terms(objective.expr, objective)
        sign = 1 if objective.is_minimizing() else -1
        priced = columns_of(terms)
        prices = sign * np.array(terms.linear_coefs)
        offset = sign * float(terms.constant)
    costs = np.zeros(len(variables))
    costs[priced] = prices

    column_limits = np.array(bounds).reshape(-1, 2)
    row_limits = np.array(limits).reshape(-1, 2)
    return variables, LinearModel(
        costs=costs,
        offset=offset,
        lower=column_limits[:, 0],
        upper=column_limits[:, 1],
        whole=np.array(whole),
        row_lower=row_limits[:, 0],
        row_upper=row_limits[:, 1],
        row_starts=np.array(starts),
        columns=np.array(columns),
        coefficients=np.array(coefficients, dtype=np.float64),
    )


def _linear_terms(expression: Any, owner: Any) -> Any:
    from pyomo.repn import generate_standard_repn

    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise InputError(
            f"HiGHS takes only linear constraints and objectives, and {owner.name} is not linear: "
            "write it with the model's binaries, or give the model to another solver"
        )
    return terms


def _limits(lower: float | None, upper: float | None) -> tuple[float, float]:
    return (
        -math.inf if lower is None else float(lower),
        math.inf if upper is None else float(upper),
    )

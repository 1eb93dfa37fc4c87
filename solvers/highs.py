"""Solves a Pyomo model on HiGHS, and reports what really happened."""

import math
from dataclasses import dataclass
from typing import Any

from capline.models.errors import SolverError


@dataclass(frozen=True)
class MilpResult:
    finished: bool
    # Whether the model's variables now hold a feasible solution.
    has_solution: bool
    bound: float


def solve_milp(model: Any, time_limit: float, gap: float) -> MilpResult:
    from pyomo.contrib.solver.common.results import TerminationCondition
    from pyomo.contrib.solver.solvers.highs import Highs

    # By default this interface raises on any end but optimal, and HiGHS stops at a gap of 1e-4.
    result = Highs().solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        time_limit=max(time_limit, 1e-3) if math.isfinite(time_limit) else None,
        rel_gap=gap,
        abs_gap=0.0,
    )
    ending = result.termination_condition
    if ending in (
        TerminationCondition.provenInfeasible,
        TerminationCondition.infeasibleOrUnbounded,
    ):
        return MilpResult(True, False, math.inf)
    finished = ending == TerminationCondition.convergenceCriteriaSatisfied
    if not finished and ending != TerminationCondition.maxTimeLimit:
        raise SolverError(f"HiGHS ended with {ending.name}")
    has_solution = result.incumbent_objective is not None and math.isfinite(
        result.incumbent_objective
    )
    if has_solution:
        result.solution_loader.load_vars()
    return MilpResult(finished, has_solution, max(result.objective_bound or 0.0, 0.0))

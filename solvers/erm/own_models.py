"""Solves the ERM models that users extend. The search gives each a bound for every ERM."""

import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from capline.models.arrays import Floats
from capline.models.erm import ERM
from capline.models.formulations.added_constraints import constrains
from capline.models.layout import Layout, Pools
from capline.models.priors.history import History
from capline.models.problem import DesignProblem
from capline.models.siting import nearest_index
from capline.runtime.errors import InputError, SolverError, warn
from capline.runtime.progress import Clock, Stopped
from capline.solvers.erm.grid_milp import solve_grid_model
from capline.solvers.erm.incumbent import offer_layout
from capline.solvers.erm.limit_cost import limit_cost
from capline.solvers.erm.optimal import solve_erm
from capline.solvers.placement.runs import Runs
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.designs import LimitDesign
from capline.solvers.search.model_answer import MODEL_GAP

# The part of the time for the best ERM without added constraints.
_BOUND_TIME = 0.25
_CLARABEL_TOLERANCE = 1e-10


class ModelErm(NamedTuple):
    status: str
    # The model's answer, with the bound for every ERM.
    best: Bracket[Layout]
    optimum: Bracket[Runs]
    # Each facility's position in the model, if that is on a history and constrained.
    sites: list[float] | None = None

    def design(self, shares: Sequence[Fraction]) -> LimitDesign[ERM]:
        layout = self.best.solution
        mechanism = ERM(shares, layout.by_facility()) if layout else None
        return LimitDesign(self.status, mechanism, self.best, self.optimum)


def solve_own_grid(
    model: Any, table: PriorTable, problem: DesignProblem, grid: int, clock: Clock
) -> ModelErm:
    shares = problem.shares
    free, optimum = solve_erm(table, problem, MODEL_GAP, clock.portion(_BOUND_TIME))
    best = Bracket[Layout]("model", MODEL_GAP, clock)
    result, quantiles = solve_grid_model(model, table, shares, grid, clock, free)
    best.prove(free.bound)
    sites = None
    if quantiles is not None:
        if isinstance(table.prior, History) and constrains(model, model.position):
            modelled = [model.position[j]() for j in model.facilities]
            sites = table.prior.atoms[nearest_index(np.array(modelled), table.prior.atoms)].tolist()
            quantiles = _off_jumps(model, table.prior, ERM(shares, quantiles), sites)
        best.offer(limit_cost(table, quantiles), Layout.of(quantiles))
    best.stop(result.stopped_by or "model")
    if result.stopped_by:
        return ModelErm("time_limit", best, optimum, sites)
    return ModelErm("grid_optimal" if quantiles else "grid_infeasible", best, optimum, sites)


def _off_jumps(model: Any, history: History, found: ERM, sites: list[float]) -> list[Fraction]:
    """On a jump the model takes one side, and the quantile moves half a past position onto it."""
    move = Fraction(1, 2 * len(history.values))
    moved = list(found.quantiles)
    for j, step in enumerate(history.steps_at(found.quantiles)):
        if step % 2:
            moved[j] += move if sites[j] > history.atoms[step // 2] else -move
    may_move = not constrains(model, model.quantile) and ERM(found.shares, moved).feasible
    if may_move or moved == list(found.quantiles):
        return moved
    warn(
        "a quantile lies on a jump of the history and cannot leave it. Its position is shown for "
        "the side that meets the constraints, but half of the time it takes the other side"
    )
    return list(found.quantiles)


def solve_own_layout(
    convex: Any,
    quantiles: Any,
    table: PriorTable,
    problem: DesignProblem,
    pools: Pools,
    clock: Clock,
) -> ModelErm:
    free, optimum = solve_erm(table, problem, MODEL_GAP, clock.portion(_BOUND_TIME))
    best = Bracket[Layout]("model", MODEL_GAP, clock)
    best.prove(free.bound)
    try:
        found = clock.wait_for(lambda: _solve_convex(convex, quantiles))
    except (Stopped, KeyboardInterrupt) as stop:
        best.stop(clock.reason(stop))
        return ModelErm("time_limit", best, optimum)
    best.stop("model")
    if found is None or not offer_layout(table, problem.shares, pools, found, best, polish=False):
        return ModelErm("layout_infeasible", best, optimum)
    assert best.solution is not None
    if np.abs(np.array(best.solution.spots, dtype=np.float64) - found).max() > MODEL_GAP:
        raise InputError("the changed model's answer breaks the feasibility inequalities")
    return ModelErm("layout_optimal", best, optimum)


def _solve_convex(problem: Any, quantiles: Any) -> Floats | None:
    import cvxpy

    if not problem.is_dcp() or problem.is_mixed_integer():
        raise InputError("an added constraint is not convex by CVXPY's rules: try erm_model")
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), _CLARABEL_TOLERANCE)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver="CLARABEL", **tolerances)
    except cvxpy.SolverError as error:
        raise SolverError(f"Clarabel failed: {error}") from None
    if problem.status == cvxpy.INFEASIBLE:
        return None
    # Its looser tolerances, which it falls back on near a degenerate optimum, still serve here.
    if problem.status not in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE):
        raise SolverError(f"Clarabel ended with the status '{problem.status}'")
    return np.maximum.accumulate(np.clip(quantiles.value, 0, 1))

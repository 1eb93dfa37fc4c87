"""The CVXPY and SCIP solves for the uniform prior on [0, 1], as jobs for a subprocess."""

import math
import sys
import warnings
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from capline.models.arrays import Floats
from capline.models.formulations.uniform_miqp import UniformModel, uniform_miqp
from capline.models.layout import (
    Pools,
    constraint_rows,
    every_pooling,
    nearest_feasible,
    pool_shares,
)
from capline.runtime.subprocess_child import Send

if TYPE_CHECKING:
    from capline.models.formulations.uniform_layout import LayoutProblem

_CLARABEL_TOLERANCE = 1e-11
_SCIP_TOLERANCE = 1e-8


class Proposal(NamedTuple):
    """Nearly feasible quantiles for these pools, for which no cost is below ``least``."""

    pools: Pools
    quantiles: Floats
    least: float = 0.0


def run_cvxpy(send: Send, shares: Sequence[Fraction], p: float, pooling: bool) -> None:
    """Sends a Proposal for each layout, and at the end a bound for all."""
    from capline.models.formulations.uniform_layout import layout_problem

    # Listing the layouts goes one level deeper for each facility.
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 2 * len(shares) + 1000))
    problem_for = cache(layout_problem)
    bound = math.inf
    for pools in every_pooling(shares, pooling):
        room = pool_shares(pools, shares)
        # The mirror image costs the same.
        if room[::-1] < room or nearest_feasible([Fraction(0)] * len(room), room) is None:
            continue
        quantiles, least = _solve_layout(problem_for(len(room), p), room, p)
        bound = min(bound, least)
        if quantiles is not None:
            send(Proposal(pools, quantiles, least))
    send(bound)


def _solve_layout(
    layout: "LayoutProblem", room: Sequence[Fraction], p: float
) -> tuple[Floats | None, float]:
    """The quantiles, if any were found, and a bound on this layout's cost."""
    import cvxpy

    from capline.models.formulations.uniform_layout import reaches

    sites = len(room)
    matrix, limits = constraint_rows(np.array(room, dtype=np.float64))
    layout.limits.value = limits
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), _CLARABEL_TOLERANCE)
    try:
        with warnings.catch_warnings(action="ignore"):
            layout.problem.solve(solver="CLARABEL", **tolerances)
    except cvxpy.SolverError:
        return None, 0.0
    if layout.quantiles.value is None:
        return None, 0.0
    v = np.maximum.accumulate(np.clip(layout.quantiles.value, 0, 1))
    rows, offsets = reaches(sites)
    distances = rows @ v + offsets
    prices = np.maximum(layout.feasible.dual_value, 0)
    if math.isinf(p):
        slopes = np.maximum(layout.covers.dual_value, 0)
        slopes /= slopes.sum()
        return v, _tangent_bound(slopes @ distances, slopes @ rows, v, matrix, limits, prices)
    scaled = 2 * sites * distances
    gradient = (p + 1) * 2 * sites * scaled**p @ rows
    power = _tangent_bound(float(np.sum(scaled ** (p + 1))), gradient, v, matrix, limits, prices)
    return v, (power / (p + 1) / (2 * sites)) ** (1 / p) / (2 * sites)


def _tangent_bound(
    value: float, gradient: Floats, v: Floats, matrix: Floats, limits: Floats, prices: Floats
) -> float:
    """The least of the Lagrangian's tangent over [0, 1]^k: valid however inexact the solver was."""
    residual = gradient + prices @ matrix
    least = float(
        value + prices @ (matrix @ v - limits) + np.minimum(-residual * v, residual * (1 - v)).sum()
    )
    # A high power can overflow, which proves nothing.
    return least if 0 < least < math.inf else 0.0


def run_scip(send: Send, shares: Sequence[Fraction], p: float, pooling: bool, gap: float) -> None:
    """Sends a Proposal for each better solution, and each better bound."""
    from pyscipopt import SCIP_EVENTTYPE

    built = uniform_miqp(shares, p, pooling=pooling)
    model = built.model
    bound = 0.0

    def on_solution(*_: Any) -> None:
        send(_proposal(built))

    def on_progress(*_: Any) -> None:
        nonlocal bound
        # SCIP's bound holds to its own tolerances.
        proved = built.bound_of(model.getDualbound()) * (1 - _SCIP_TOLERANCE)
        if proved > bound:
            bound = proved
            send(bound)

    model.hideOutput()
    model.setParams({"limits/gap": gap, "numerics/feastol": _SCIP_TOLERANCE})
    model.attachEventHandlerCallback(on_solution, [SCIP_EVENTTYPE.BESTSOLFOUND])
    model.attachEventHandlerCallback(on_progress, [SCIP_EVENTTYPE.NODESOLVED])
    model.optimizeNogil()
    if model.getNSols():
        on_solution()
    on_progress()


def _proposal(built: UniformModel) -> Proposal:
    solution = built.model.getBestSol()
    slots = [int(np.argmax([solution[variable] for variable in row])) for row in built.at]
    used = sorted(set(slots))
    pools = [[j for j, own in enumerate(slots) if own == slot] for slot in used]
    return Proposal(pools, np.clip([solution[built.quantiles[slot]] for slot in used], 0, 1))

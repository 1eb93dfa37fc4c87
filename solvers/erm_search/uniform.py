"""Independent global solvers for the uniform prior: CVXPY on every layout, and SCIP on all
at once.
"""

import math
import warnings
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import (
    Layout,
    constraint_rows,
    every_pooling,
    nearest_feasible,
    pool_shares,
)
from capline.solvers.bracket import Bracket
from capline.solvers.erm_search.incumbent import offer_layout
from capline.solvers.prior_table.curve import BELOW, LEFT
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.progress import Stopped


def is_uniform(table: PriorTable) -> bool:
    x = table.rows[:, LEFT]
    return bool(np.abs((x - x[0]) / (x[-1] - x[0]) - table.rows[:, BELOW]).max() < 1e-13)


def _width(table: PriorTable) -> float:
    return float(table.scale * (table.rows[-1, LEFT] - table.rows[0, LEFT]))


def search_by_cvxpy(
    table: PriorTable, shares: Sequence[Fraction], pooling: bool, best: Bracket[Layout]
) -> None:
    from capline.models.formulations.uniform_layout import layout_problem, reaches

    problems = {sites: layout_problem(sites, table.p) for sites in range(1, len(shares) + 1)}
    bound, p = math.inf, table.p
    for pools in every_pooling(shares, pooling):
        best.clock.check()
        room, sites = pool_shares(pools, shares), len(pools)
        feasible = nearest_feasible([Fraction(0)] * sites, room)
        # The mirror image costs the same.
        if feasible is None or room[::-1] < room:
            continue
        layout = problems[sites]
        matrix, limits = constraint_rows(np.array(room, dtype=np.float64))
        layout.limits.value = limits
        with warnings.catch_warnings(action="ignore"):
            layout.problem.solve(
                solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11
            )
        if layout.quantiles.value is None:
            bound = 0.0
            continue
        v = np.maximum.accumulate(np.clip(layout.quantiles.value, 0, 1))
        rows, offsets = reaches(sites)
        distances, prices = rows @ v + offsets, np.maximum(layout.feasible.dual_value, 0)
        if table.cost.is_max:
            slopes = np.maximum(layout.covers.dual_value, 0)
            slopes /= slopes.sum()
            lower = _tangent_bound(slopes @ distances, slopes @ rows, v, matrix, limits, prices)
        else:
            scaled = 2 * sites * distances
            gradient = (p + 1) * 2 * sites * scaled**p @ rows
            power = _tangent_bound(
                float(np.sum(scaled ** (p + 1))), gradient, v, matrix, limits, prices
            )
            lower = (power / (p + 1) / (2 * sites)) ** (1 / p) / (2 * sites)
        bound = min(bound, lower * _width(table))
        if lower * _width(table) < best.cost:
            offer_layout(table, shares, pools, v, best, polish=False)
    best.prove(bound)


def _tangent_bound(
    value: float, gradient: Floats, v: Floats, matrix: Floats, limits: Floats, prices: Floats
) -> float:
    """The least of the Lagrangian's tangent over [0, 1]^k: valid however inexact the solver was."""
    residual = gradient + prices @ matrix
    return max(
        float(
            value
            + prices @ (matrix @ v - limits)
            + np.minimum(-residual * v, residual * (1 - v)).sum()
        ),
        0.0,
    )


def search_by_scip(
    table: PriorTable, shares: Sequence[Fraction], pooling: bool, best: Bracket[Layout]
) -> None:
    from capline.models.formulations.uniform_miqp import uniform_miqp

    built = uniform_miqp(shares, table.p, pooling=pooling)
    model = built.model
    model.hideOutput()
    model.setParams(
        {
            "limits/gap": best.gap / 4,
            "numerics/feastol": 1e-8,
            "limits/time": min(best.clock.remaining, 1e9),
        }
    )
    model.optimize()
    if model.getNSols():
        slots = [int(np.argmax([model.getVal(variable) for variable in row])) for row in built.at]
        pools = [[j for j, own in enumerate(slots) if own == slot] for slot in sorted(set(slots))]
        quantiles = np.array([model.getVal(built.quantiles[slot]) for slot in sorted(set(slots))])
        offer_layout(table, shares, pools, np.clip(quantiles, 0, 1), best)
    status = model.getStatus()
    power = math.inf if status == "infeasible" else max(model.getDualbound(), 0.0) / built.factor
    # SCIP's bound holds to its own tolerances.
    best.prove(_width(table) * power ** (1 if table.cost.is_max else 1 / table.p) * (1 - 1e-8))
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status == "timelimit":
        raise Stopped("time limit")

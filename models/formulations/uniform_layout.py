"""One layout's best quantiles under the uniform prior on [0, 1], as a convex CVXPY problem.

With d = (v_1, (v_2 − v_1) / 2, …, 1 − v_k), each inner half-gap counted twice:

    minimise   Σ d^(p+1) / (p + 1)          (a QP for the social cost; max d, an LP, for p = ∞)
    (1)  v_{s+1} − v_{s−1} ≤ Q_s
    (2)  0 ≤ v_1 ≤ … ≤ v_k ≤ 1
"""

import math
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import constraint_rows


def reaches(sites: int) -> tuple[Floats, Floats]:
    """(R, r) with d = R v + r: how far each site serves, to its left and to its right."""
    gaps = np.diff(np.eye(sites + 2), axis=0)
    rows = np.vstack([gaps[0], *np.repeat(gaps[1:-1] / 2, 2, axis=0), gaps[-1]])
    return rows[:, 1:-1], rows[:, -1]


@dataclass(frozen=True)
class LayoutProblem:
    """Compiled once for a number of sites; set ``limits`` from ``constraint_rows`` and solve."""

    problem: Any
    quantiles: Any
    limits: Any
    feasible: Any
    # For the maximum cost: radius ≥ d.
    covers: Any


def layout_problem(sites: int, p: float) -> LayoutProblem:
    matrix, limits_shape = constraint_rows(np.zeros(sites))
    quantiles = cp.Variable(sites)
    limits = cp.Parameter(len(limits_shape))
    rows, offsets = reaches(sites)
    distances = rows @ quantiles + offsets
    feasible = matrix @ quantiles <= limits
    if math.isinf(p):
        radius = cp.Variable()
        covers = distances <= radius
        return LayoutProblem(
            cp.Problem(cp.Minimize(radius), [feasible, covers]), quantiles, limits, feasible, covers
        )
    # Distances are near 1 / 2k, so this scale keeps the objective near 1.
    scaled = 2 * sites * distances
    total = cp.sum_squares(scaled) if p == 1 else cp.sum(cp.power(cp.pos(scaled), p + 1))
    return LayoutProblem(
        cp.Problem(cp.Minimize(total), [feasible]), quantiles, limits, feasible, None
    )

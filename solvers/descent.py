"""Local descent under linear inequalities. Its result is a guess, which callers make feasible."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from capline.models.arrays import Floats

# SLSQP works on dense matrices, and takes cubic time.
_MOST_VARIABLES = 48


def descend(
    objective: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    matrix: Floats,
    limits: Floats,
    box: tuple[Floats, Floats],
) -> Floats:
    """Lower ``objective`` (a value and its gradient) subject to matrix · x ≤ limits."""
    if not 0 < len(start) <= _MOST_VARIABLES:
        return start
    # The first step is the gradient itself, so bring the curvature near 1.
    size = objective(start)[0] * 4 * len(start)
    if not 0 < size < np.inf:
        return start

    def scaled(point: Floats) -> tuple[float, Floats]:
        value, gradient = objective(point)
        return value / size, gradient / size

    with warnings.catch_warnings(action="ignore"):
        result = minimize(  # type: ignore[call-overload]
            scaled,
            start,
            jac=True,
            method="SLSQP",
            bounds=Bounds(*box),
            constraints={
                "type": "ineq",
                "fun": lambda x: limits - matrix @ x,
                "jac": lambda _: -matrix,
            },
            options={"ftol": 1e-16, "maxiter": 40 + len(start)},
        )
    return np.clip(result.x, *box) if np.isfinite(result.x).all() else start

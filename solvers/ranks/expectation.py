"""The expected social cost of sites at given ranks, by quadrature.

Take one agent out. It lies between the sites of ranks a < b among n when it lies between the
ranks a and b − 1 of the other n − 1, so its expected distance there is E[g(X_(a), X_(b−1))], with
g the limit cost between two sites. Among n − 1 uniforms, U_(b−1) and U_(a) / U_(b−1) are
independent Beta variables. Each is integrated by the trapezoid rule in its logit, where the
density is smooth and falls exponentially; the rules on every other node estimate the error.
"""

import math

import numpy as np

from capline.models.arrays import Floats
from capline.solvers.compiling import kernel
from capline.solvers.prior_table.curve import t_of_u, x_after
from capline.solvers.prior_table.moments import between, moment

_LOG_NEGLIGIBLE = -27.0


@kernel
def _beta_rule(alpha: int, beta: int, step: float) -> tuple[Floats, Floats]:
    """Nodes and weights, ``step`` standard deviations apart."""
    mode, width = math.log(alpha / beta), step * math.sqrt(1 / alpha + 1 / beta)
    most = int(40 / step)
    nodes, weights = np.empty(2 * most + 1), np.empty(2 * most + 1)
    first = end = most
    for side in (-1, 1):
        for k in range(0 if side > 0 else 1, most):
            node = 1 / (1 + math.exp(-mode - side * k * width))
            log_weight = (alpha + beta) * math.log(
                node * (alpha + beta) / alpha
            ) - beta * side * k * width
            if log_weight < _LOG_NEGLIGIBLE:
                break
            nodes[most + side * k], weights[most + side * k] = node, math.exp(log_weight)
            first, end = min(first, most + side * k), max(end, most + side * k + 1)
    return nodes[first:end], weights[first:end]


@kernel
def expected_part(
    rows: Floats, tree: Floats, error: Floats, agents: int, a: int, b: int, step: float
) -> tuple[float, float]:
    """An agent's expected distance from between the ranks a and b, and the error of that.

    Rank 0 is the start of the line, and rank n + 1 its end.
    """
    if b - a < 2:
        return 0.0, 0.0
    inner = a > 0 and b <= agents
    rank = a if b > agents else b - 1
    nodes, weights = _beta_rule(rank, agents - rank, step)
    ratios, ratio_weights = _beta_rule(a, rank - a, step) if inner else (np.ones(1), np.ones(1))
    sums, masses = np.zeros(4), np.zeros(4)
    misplaced = 0.0
    for i in range(len(nodes)):
        end = t_of_u(rows, nodes[i])
        z = x_after(rows, end)
        for j in range(len(ratios)):
            weight = weights[i] * ratio_weights[j]
            if weight < 1e-12:
                continue
            if inner:
                start = t_of_u(rows, nodes[i] * ratios[j])
                value, left_pull, pull = between(
                    rows, tree, 1.0, start, end, x_after(rows, start), z
                )
                misplaced += weight * left_pull * error[int(start)]
            elif a == 0:
                value, pull = moment(rows, tree, 1.0, 0.0, end, z)
            else:
                value, pull = moment(rows, tree, 1.0, end, len(rows) - 1.0, z)
            misplaced += weight * pull * error[int(end)]
            sums[i % 2 + 2 * (j % 2)] += weight * value
            masses[i % 2 + 2 * (j % 2)] += weight
    total = masses[0] + masses[1] + masses[2] + masses[3]
    mean = (sums[0] + sums[1] + sums[2] + sums[3]) / total
    spread = 0.0
    for part in range(4 if inner else 2):
        spread = max(spread, abs(sums[part] / masses[part] - mean))
    return mean, spread + misplaced / total + 1e-10 * mean

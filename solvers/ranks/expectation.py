"""The expected social cost of sites at given ranks, by quadrature.

Take one agent out. It lies between the sites of ranks a < b among n when it lies between the
ranks a and b − 1 of the other n − 1, so its expected distance there is E[g(X_(a), X_(b−1))], with
g the limit cost between two sites. Among n − 1 uniforms, U_(b−1) and U_(a) / U_(b−1) are
independent Beta variables. Each is integrated in its logit, where the density is smooth and falls
exponentially. Every rule is two rules interleaved, whose difference estimates the error.
"""

import math

import numpy as np

from capline.models.arrays import Floats
from capline.runtime.kernels.kernel import kernel
from capline.solvers.prior_table.curve import BELOW, LEFT, MASS, RIGHT, t_of_u, x_after
from capline.solvers.prior_table.moments import between, moment
from capline.solvers.prior_table.table import PriorTable

_LOG_NEGLIGIBLE = -27.0
_NODE, _WEIGHT, _RULE = range(3)
# Gauss's rules of three and two points on [0, 1], as (node, weight, rule).
_GAUSS = np.array(
    [
        *((0.5 + side * math.sqrt(0.15), 5 / 18, 0) for side in (-1, 1)),
        (0.5, 4 / 9, 0),
        *((0.5 + side / math.sqrt(12), 0.5, 1) for side in (-1, 1)),
    ]
)


def steep_quantiles(table: PriorTable, most: int) -> Floats:
    """Where the quantile function nearly jumps: the valleys of the density."""
    rows = table.rows[:-1]
    density = rows[:, MASS] / np.maximum(rows[:, RIGHT] - rows[:, LEFT], 1e-300)
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    lowest = (density <= np.roll(density, 1)) & (density <= np.roll(density, -1))
    steep = np.flatnonzero(lowest & (density < 0.1 * peaks))[:most]
    return np.unique(table.rows[[steep, steep + 1], BELOW].round(13))


@kernel
def _beta_rule(alpha: int, beta: int, step: float, kinks: Floats, scale: float) -> Floats:
    """Rows of (node, weight, rule), about ``step`` standard deviations apart.

    The trapezoid rule converges fastest on a smooth integrand. With ``kinks``, which lie at
    kink / scale, Gauss's rules run on panels that end there.
    """
    mode = math.log(alpha / beta)
    width = step * math.sqrt(1 / alpha + 1 / beta)
    width *= 2 if len(kinks) else 1
    ends = np.zeros(2, dtype=np.int64)
    for side in range(2):
        while _log_density(alpha, beta, mode + ends[side] * width) > _LOG_NEGLIGIBLE:
            ends[side] += 2 * side - 1
    rule = np.empty((5 * (ends[1] - ends[0] + len(kinks) + 1), 3))
    count = kink = 0
    for k in range(ends[0], ends[1]):
        start = mode + k * width
        stop = mode + (k + 1) * width
        while start < stop:
            end = stop
            while kink < len(kinks) and kinks[kink] < scale:
                place = math.log(kinks[kink] / (scale - kinks[kink]))
                if place > start:
                    end = min(place, stop)
                    break
                kink += 1
            for j in range(5 if len(kinks) else 1):
                logit = stop
                weight = 1.0
                part = float(k % 2)
                if len(kinks):
                    logit = start + _GAUSS[j, _NODE] * (end - start)
                    weight = _GAUSS[j, _WEIGHT] * (end - start) / width
                    part = _GAUSS[j, _RULE]
                rule[count, _NODE] = 1 / (1 + math.exp(-logit))
                rule[count, _RULE] = part
                rule[count, _WEIGHT] = weight * math.exp(_log_density(alpha, beta, logit))
                count += 1
            start = end
    return rule[:count]


@kernel
def _log_density(alpha: int, beta: int, logit: float) -> float:
    """Of a Beta variable's logit, relative to its mode."""
    relative = (alpha + beta) / alpha / (1 + math.exp(-logit))
    return (alpha + beta) * math.log(relative) - beta * (logit - math.log(alpha / beta))


@kernel
def expected_part(
    rows: Floats,
    tree: Floats,
    error: Floats,
    agents: int,
    kinks: Floats,
    step: float,
    a: int,
    b: int,
) -> tuple[float, float]:
    """An agent's expected distance from between the ranks a and b, and the error of that.

    Rank 0 is the start of the line, and rank n + 1 its end.
    """
    if b - a < 2:
        return 0.0, 0.0
    inner = a > 0 and b <= agents
    rank = a if b > agents else b - 1
    outer = _beta_rule(rank, agents - rank, step, kinks, 1.0)
    ratios = np.zeros((1, 3))
    ratios[0, _WEIGHT] = 1
    sums, masses = np.zeros(4), np.zeros(4)
    misplaced = 0.0
    for i in range(len(outer)):
        if inner and (i == 0 or len(kinks)):
            ratios = _beta_rule(a, rank - a, step, kinks, outer[i, _NODE])
        end = t_of_u(rows, outer[i, _NODE])
        z = x_after(rows, end)
        for j in range(len(ratios)):
            weight = outer[i, _WEIGHT] * ratios[j, _WEIGHT]
            if weight < 1e-12:
                continue
            if inner:
                start = t_of_u(rows, outer[i, _NODE] * ratios[j, _NODE])
                value, left_derivative, cost_derivative = between(
                    rows, tree, 1.0, start, end, x_after(rows, start), z
                )
                misplaced += weight * left_derivative * error[int(start)]
            elif a == 0:
                value, cost_derivative = moment(rows, tree, 1.0, 0.0, end, z)
            else:
                value, cost_derivative = moment(rows, tree, 1.0, end, len(rows) - 1.0, z)
            misplaced += weight * cost_derivative * error[int(end)]
            part = int(outer[i, _RULE] + 2 * ratios[j, _RULE])
            sums[part] += weight * value
            masses[part] += weight
    total = masses[0] + masses[1] + masses[2] + masses[3]
    mean = (sums[0] + sums[1] + sums[2] + sums[3]) / total
    spread = 0.0
    for part in range(4 if inner else 2):
        spread = max(spread, abs(sums[part] / masses[part] - mean))
    return mean, 2 * spread + misplaced / total + 1e-10 * mean

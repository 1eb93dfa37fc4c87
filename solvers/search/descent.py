"""Local descent on a line of quantiles. Its result is a guess, which callers make feasible.

Each move tries, for all quantiles at once, a step down, a step up or none; a programme along the
line finds the best of those 3^k choices. The constraints bound differences and the costs are Monge,
so such moves lead to a local optimum. They need no gradient, and so cross a history's jumps.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.priors.history import History
from capline.runtime.kernels.arrays import copy_into, sum_of
from capline.runtime.kernels.kernel import kernel
from capline.runtime.progress import Clock
from capline.solvers.prior_table.curve import t_of_u, x_after
from capline.solvers.prior_table.moments import best_site, between, moment
from capline.solvers.prior_table.table import Integrand, PriorTable

# A smaller gain is rounding, which must not decide where a quantile goes.
_LEAST_GAIN = 1e-14
# Quantiles that meet a constraint exactly may miss it by this in floats.
_TOLERANCE = 1e-15
_MOVES_AT_ONE_STEP = 24
# Sums of multiples of one over this are exact.
_WHOLE = 2.0**51
# A descent on fewer quantiles is too short to need watching.
_BRIEF_LINE = 40
_NO_HALT = np.zeros(1, dtype=np.int64)


class Line(NamedTuple):
    """The quantiles of sites, or of the boundaries between runs, and what confines them."""

    quantiles: Floats
    low: Floats
    high: Floats
    # The share of each site's pool, or of each run.
    room: Floats
    of_runs: bool


def finest_step(table: PriorTable) -> float:
    """On a history, a step far shorter than an atom seldom changes anything."""
    return 1e-2 / table.prior.size if isinstance(table.prior, History) else 1e-13


def descend(
    integrand: Integrand,
    line: Line,
    first_step: float,
    last_step: float,
    clock: Clock | None = None,
) -> tuple[float, Floats]:
    """The p-th power cost that is reached, and its quantiles. Infinite if none is feasible."""
    padded = line._replace(
        quantiles=np.concatenate([[0.0], line.quantiles, [1.0]]),
        low=np.concatenate([[0.0], line.low, [1.0]]),
        high=np.concatenate([[0.0], line.high, [1.0]]),
    )
    job = partial(descend_padded, integrand, padded, first_step, last_step)
    if clock is None or len(line.quantiles) < _BRIEF_LINE:
        return job(_NO_HALT), padded.quantiles[1:-1]
    (power,) = clock.run([partial(job, clock.halt)], keep_partial=True)
    return power, padded.quantiles[1:-1]


@kernel
def descend_padded(
    integrand: Integrand, line: Line, step: float, last_step: float, halt: Ints
) -> float:
    """The same in place, for a line with 0 before its quantiles and 1 after."""
    size = len(line.quantiles)
    options = np.empty((size, 3))
    costs = np.empty((size - 1, 3, 3))
    choices = np.zeros(size, dtype=np.int64)
    power = np.inf
    moves = 0
    while step >= last_step:
        for s in range(size):
            options[s, 0] = line.quantiles[s]
            options[s, 1] = line.quantiles[s] - step
            options[s, 2] = line.quantiles[s] + step
        _price_options(integrand, line, options, costs)
        reached = _best_choices(line, options, costs, choices)
        if power == np.inf and _is_feasible(line):
            power = sum_of(costs[:, 0, 0])
        improves = reached < power * (1 - _LEAST_GAIN)
        if improves:
            power = reached
            moves += 1
            for s in range(size):
                line.quantiles[s] = options[s, choices[s]]
        if halt[0]:
            break
        if not improves or moves == _MOVES_AT_ONE_STEP:
            step /= 4
            moves = 0
    return power


def feasible_sites(wanted: Floats, room: Floats) -> Floats | None:
    """``make_feasible`` for the quantiles of pools with these shares; None if they have none."""
    padded = np.concatenate([[0.0], wanted, [1.0]])
    anywhere = np.zeros(len(padded)), np.ones(len(padded))
    is_feasible = make_feasible(Line(padded, *anywhere, room, of_runs=False))
    return padded[1:-1] if is_feasible else None


@kernel
def make_feasible(line: Line) -> bool:
    """Move a padded line midway between the nearest feasible ones above and below, if any."""
    room = np.ceil(line.room * _WHOLE)
    apart = 1 if line.of_runs else 2
    greatest = np.ceil(line.high * _WHOLE)
    least = np.floor(line.low * _WHOLE)
    least[-1] = _WHOLE
    _lower(greatest, room, apart)
    _raise(least, room, apart)
    for s in range(len(least)):
        if least[s] > greatest[s]:
            return False
    below = np.minimum(np.maximum(np.rint(line.quantiles * _WHOLE), least), greatest)
    above = below.copy()
    _lower(below, room, apart)
    _raise(above, room, apart)
    copy_into(line.quantiles, (below + above) / (2 * _WHOLE))
    return True


@kernel
def shortfall(line: Line) -> float:
    """By how much a padded line's quantiles, each as high as it can be, stay below their limits."""
    greatest = np.ceil(line.high * _WHOLE)
    _lower(greatest, np.ceil(line.room * _WHOLE), 1 if line.of_runs else 2)
    total = 0.0
    for s in range(len(greatest)):
        total += max(line.low[s] - greatest[s] / _WHOLE, 0.0)
    return total


@kernel
def _lower(levels: Floats, room: Floats, apart: int) -> None:
    """To the greatest solution below, as in ``layout.greatest_below``."""
    levels[0] = 0.0
    for s in range(len(levels) - 2, 0, -1):
        levels[s] = min(levels[s], levels[s + 1])
    for s in range(apart, len(levels)):
        levels[s] = min(levels[s], levels[s - apart] + room[s - apart])
        levels[s - 1] = min(levels[s - 1], levels[s])


@kernel
def _raise(levels: Floats, room: Floats, apart: int) -> None:
    mirror = _WHOLE - levels[::-1]
    _lower(mirror, room[::-1].copy(), apart)
    copy_into(levels, _WHOLE - mirror[::-1])


@kernel
def _is_feasible(line: Line) -> bool:
    apart = 1 if line.of_runs else 2
    for s in range(len(line.room)):
        if line.quantiles[s + apart] - line.quantiles[s] > line.room[s] + _TOLERANCE:
            return False
    return True


@kernel
def _price_options(integrand: Integrand, line: Line, options: Floats, costs: Floats) -> None:
    """costs[s, i, j] is the cost between option i of quantile s and option j of the next."""
    rows, tree, p = integrand
    places = np.full(options.shape, np.nan)
    for s in range(len(options)):
        for i in range(3):
            if i == 0 or line.low[s] <= options[s, i] <= line.high[s]:
                places[s, i] = t_of_u(rows, options[s, i])
    places[-1, 0] = len(rows) - 1.0
    for s in range(len(costs)):
        for i in range(3):
            for j in range(3):
                start = places[s, i]
                end = places[s + 1, j]
                if not start <= end or options[s, i] > options[s + 1, j]:
                    cost = np.inf
                elif line.of_runs:
                    cost = best_site(rows, tree, p, start, end)[0]
                elif s == 0:
                    cost = moment(rows, tree, p, start, end, x_after(rows, end))[0]
                elif s == len(costs) - 1:
                    cost = moment(rows, tree, p, start, end, x_after(rows, start))[0]
                else:
                    left, right = x_after(rows, start), x_after(rows, end)
                    cost = between(rows, tree, p, start, end, left, right)[0]
                costs[s, i, j] = cost


@kernel
def _best_choices(line: Line, options: Floats, costs: Floats, choices: Ints) -> float:
    """value[s, j, k] = costs[s, j, k] + min value[s − 1, i, j], over the i that leave room."""
    value = np.full(costs.shape, np.inf)
    parent = np.zeros(costs.shape, dtype=np.int64)
    for s in range(len(costs)):
        for j in range(3):
            for k in range(3):
                if line.of_runs and options[s + 1, k] - options[s, j] > line.room[s] + _TOLERANCE:
                    continue
                least = np.inf if s else 0.0
                for i in range(3 if s else 0):
                    span = options[s + 1, k] - options[s - 1, i]
                    fits = line.of_runs or span <= line.room[s - 1] + _TOLERANCE
                    if fits and value[s - 1, i, j] < least:
                        least = value[s - 1, i, j]
                        parent[s, j, k] = i
                value[s, j, k] = least + costs[s, j, k]
    choices[-2] = np.argmin(value[-1, :, 0])
    for s in range(len(costs) - 1, 0, -1):
        choices[s - 1] = parent[s, choices[s], choices[s + 1]]
    return float(value[-1, choices[-2], 0])

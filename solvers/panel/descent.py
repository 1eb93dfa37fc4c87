"""Local descent on the sites of a panel mechanism, along the line or from choice to choice."""

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.runtime.kernels.arrays import stable_order, sum_of
from capline.runtime.kernels.kernel import kernel
from capline.solvers.panel.objective import Objective, cost_and_gradient

# Wolfe's conditions: a step gains this part of what its slope promises, and flattens it this much.
_ENOUGH_GAIN = 1e-4
_ENOUGH_FLATTENING = 0.7
_MOST_TRIALS = 40
# The first step moves a site by at most this part of its unit.
_FIRST_MOVE = 0.1
# A descent ends after so many steps in a row, and one for every few sites, that gain too little.
_PATIENCE = 6
_SITES_A_STEP = 4
_STEPS_A_SITE = 40
_ROUNDING = 1e-14


@kernel
def bfgs(
    objective: Objective,
    start: Floats,
    movable: Ints,
    units: Floats,
    ranges: Floats,
    tolerance: float,
    halt: Ints,
) -> tuple[float, Floats]:
    """BFGS with the weak Wolfe conditions, which converges at kinks too (Lewis and Overton, 2013).

    SciPy's asks for the strong ones, which no step meets at a kink, and the best sites often lie
    on one, where a facility is just full. Sites stay in ``ranges``, sorted rows of (low, high).
    """
    here = start[movable]
    cost, gradient, sites = _try(objective, start, movable, here, ranges)
    here = sites[movable]
    steepest = np.abs(gradient * units).max() if len(here) else 0.0
    if not 0 < steepest < np.inf:
        return cost, sites
    inverse = np.diag(units * units * (_FIRST_MOVE / steepest))
    idle = 0
    for _ in range(_STEPS_A_SITE * (len(here) + _PATIENCE)):
        direction = -_times(inverse, gradient)
        slope = sum_of(direction * gradient)
        if halt[0] or not slope < -_ROUNDING * cost:
            break
        short = 0.0
        long = np.inf
        length = 1.0
        best = (cost, gradient, sites)
        for _ in range(_MOST_TRIALS):
            tried = _try(objective, start, movable, here + length * direction, ranges)
            if tried[0] <= cost + _ENOUGH_GAIN * length * slope:
                best = tried
                short = length
                if sum_of(tried[1] * direction) >= _ENOUGH_FLATTENING * slope:
                    break
            else:
                long = length
            length = (short + long) / 2 if long < np.inf else 2 * length
        idle = idle + 1 if cost - best[0] <= tolerance * cost else 0
        _update(inverse, short * direction, best[1] - gradient)
        here = here + short * direction
        cost, gradient, sites = best
        if short == 0 or idle > _PATIENCE + len(here) // _SITES_A_STEP:
            break
    return cost, sites


@kernel
def _try(
    objective: Objective, start: Floats, movable: Ints, wanted: Floats, ranges: Floats
) -> tuple[float, Floats, Floats]:
    """The cost, the gradient in the movable sites, and all sites, once those are in range."""
    sites = start.copy()
    for index, facility in enumerate(movable):
        site = wanted[index]
        row = 0
        while row + 1 < len(ranges) and 2 * site > ranges[row, 1] + ranges[row + 1, 0]:
            row += 1
        sites[facility] = min(max(site, ranges[row, 0]), ranges[row, 1])
    cost, gradient = cost_and_gradient(objective, sites)
    own = np.zeros(len(movable))
    for index, facility in enumerate(movable):
        if sites[facility] == wanted[index]:
            own[index] = gradient[facility]
    return cost, own, sites


@kernel
def _times(matrix: Floats, vector: Floats) -> Floats:
    product = np.zeros(len(vector))
    for i in range(len(vector)):
        for j in range(len(vector)):
            product[j] += matrix[i, j] * vector[i]
    return product


@kernel
def _update(inverse: Floats, step: Floats, change: Floats) -> None:
    curvature = sum_of(step * change)
    if not curvature > 0:
        return
    image = _times(inverse, change) / curvature
    weight = (1 + sum_of(image * change)) / curvature
    for i in range(len(step)):
        for j in range(len(step)):
            inverse[i, j] += weight * step[i] * step[j] - image[i] * step[j] - step[i] * image[j]


@kernel
def pattern_search(
    objective: Objective, start: Floats, movable: Ints, choices: Floats, stride: int, halt: Ints
) -> tuple[float, Floats]:
    """Move one site, or two neighbours, by ``stride`` of the sorted choices, and then by fewer."""
    sites = start.copy()
    line = movable[stable_order(sites[movable])]
    at = np.minimum(np.searchsorted(choices, sites[line]), len(choices) - 1)
    for index, facility in enumerate(line):
        before = max(at[index] - 1, 0)
        if sites[facility] - choices[before] < choices[at[index]] - sites[facility]:
            at[index] = before
        sites[facility] = choices[at[index]]
    cost = cost_and_gradient(objective, sites)[0]
    while stride:
        earlier = cost
        for first in range(len(line)):
            for end in range(first + 1, min(first + 2, len(line)) + 1):
                for move in (-stride, stride):
                    if halt[0]:
                        return cost, sites
                    moved = sites.copy()
                    to = np.minimum(np.maximum(at[first:end] + move, 0), len(choices) - 1)
                    for index in range(first, end):
                        moved[line[index]] = choices[to[index - first]]
                    tried = cost_and_gradient(objective, moved)[0]
                    if tried < cost * (1 - _ROUNDING):
                        cost = tried
                        sites = moved
                        for index in range(first, end):
                            at[index] = to[index - first]
        if cost == earlier:
            stride //= 2
    return cost, sites

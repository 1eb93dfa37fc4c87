"""Local search over which facility stands where. Each trial is settled by a short descent.

A path on a grid leaves slivers of capacity unused, as real shares do not add up to its spans.
Swapping facilities of nearly one size takes those up. Now and then a worse trial is accepted.
"""

import math
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.runtime.kernels.arrays import stable_order, sum_of
from capline.runtime.kernels.kernel import kernel
from capline.solvers.prior_table.table import Integrand
from capline.solvers.search.descent import Line, descend_padded, make_feasible, shortfall

# A trial's descent starts with a step of this part of the largest change to a pool's share.
_FIRST_PART = 1 / 2
# The cost rarely falls faster than this many times p times itself, as a quantile moves.
_STEEPEST = 3.0
_INSIDE = 1e-11
# Each has up to so many swaps, of facilities up to so many places apart in size.
_BALANCING_TRIALS = 3_000
_MOST_SWAPS = 3
_MULTIPLIER, _MODULUS = 48_271, 2**31 - 1
_SEED_SPREAD = 1_327_217_885


class Arrangement(NamedTuple):
    """Each facility's site or run, and the quantiles with 0 before them and 1 after."""

    slots: Ints
    quantiles: Floats


class Rules(NamedTuple):
    sizes: Floats
    of_runs: bool
    pooling: bool
    trials: int
    # The mean by which an accepted trial may be worse at first, and the last step of a descent.
    temperature: float
    last_step: float
    seed: int
    # The first site is at most at this quantile, and the last at least at that.
    window: tuple[float, float] = (1.0, 0.0)


@kernel
def reorder(
    integrand: Integrand, start: Arrangement, rules: Rules, halt: Ints
) -> tuple[float, Arrangement]:
    """The best arrangement that is met, and its p-th power cost."""
    dice = np.full(1, 1 + rules.seed * _SEED_SPREAD % (_MODULUS - 1))
    by_size = stable_order(rules.sizes)
    here = Arrangement(start.slots.copy(), start.quantiles.copy())
    if rules.window[0] < 1:
        _balance(here, rules, by_size, dice)
    power = _settle(integrand, here, rules, sum_of(rules.sizes) / len(by_size), np.inf, halt)
    best, least = here, power
    for trial in range(rules.trials):
        if halt[0]:
            break
        other, change = _changed(here, rules, by_size, dice)
        while _chance(dice) < 0.3:
            other, more = _changed(other, rules, by_size, dice)
            change = max(change, more)
        if change == 0:
            continue
        allowed = power - rules.temperature * (1 - trial / rules.trials) * math.log(
            1 - _chance(dice)
        )
        reached = _settle(integrand, other, rules, change, allowed, halt)
        if reached < allowed:
            here, power = other, reached
            if power < least:
                best, least = here, power
    return least, best


@kernel
def _chance(dice: Ints) -> float:
    """Park and Miller's generator. Interpreted, NumPy's would be the one that users seed."""
    dice[0] = dice[0] * _MULTIPLIER % _MODULUS
    return float(dice[0] / _MODULUS)


@kernel
def _line_of(trial: Arrangement, rules: Rules) -> Line:
    room = np.zeros(trial.slots.max() + 1)
    for facility, slot in enumerate(trial.slots):
        room[slot] += rules.sizes[facility]
    low = np.full(len(trial.quantiles), _INSIDE)
    high = np.full(len(trial.quantiles), 1 - _INSIDE)
    high[1] = min(high[1], rules.window[0])
    low[-2] = max(low[-2], rules.window[1])
    low[0] = high[0] = 0.0
    low[-1] = high[-1] = 1.0
    return Line(trial.quantiles, low, high, room, rules.of_runs)


@kernel
def _balance(trial: Arrangement, rules: Rules, by_size: Ints, dice: Ints) -> None:
    """Swap facilities of nearly one size until the sites can span the window.

    A wide window leaves next to nothing spare, so every other pool must add up to a given share.
    """
    slots = trial.slots
    lacking = shortfall(_line_of(trial, rules))
    for _ in range(_BALANCING_TRIALS):
        if lacking == 0:
            return
        other = Arrangement(slots.copy(), trial.quantiles)
        for _ in range(1 + int(_MOST_SWAPS * _chance(dice))):
            rank = int(_chance(dice) * (len(slots) - 1))
            one = by_size[rank]
            partner = by_size[min(rank + 1 + int(_MOST_SWAPS * _chance(dice)), len(slots) - 1)]
            other.slots[one], other.slots[partner] = other.slots[partner], other.slots[one]
        left = shortfall(_line_of(other, rules))
        if left < lacking:
            lacking = left
            for facility in range(len(slots)):
                slots[facility] = other.slots[facility]


@kernel
def _settle(
    integrand: Integrand,
    trial: Arrangement,
    rules: Rules,
    change: float,
    allowed: float,
    halt: Ints,
) -> float:
    """Move the trial's quantiles, and give its cost; infinite if it will exceed ``allowed``."""
    line = _line_of(trial, rules)
    if not make_feasible(line):
        return np.inf
    step = max(change * _FIRST_PART, rules.last_step)
    power = np.inf
    while step >= rules.last_step:
        power = descend_padded(integrand, line, step, step, halt)
        hope = _STEEPEST * integrand.p * power * step
        if power - hope > allowed:
            return np.inf
        step /= 4
    return power


@kernel
def _changed(
    old: Arrangement, rules: Rules, by_size: Ints, dice: Ints
) -> tuple[Arrangement, float]:
    """A random neighbour, and the most that it changes a pool's share by."""
    slots = old.slots.copy()
    quantiles = old.quantiles.copy()
    sizes = rules.sizes
    count = len(sizes)
    draw = _chance(dice)
    rank = int(_chance(dice) * count)
    facility = by_size[rank]
    if draw < 0.2 and rules.pooling:
        return _moved(Arrangement(slots, quantiles), facility, dice), float(sizes[facility])
    if draw < 0.25:
        # Reverse a stretch.
        first = slots[facility]
        last = slots[int(_chance(dice) * count)]
        inside = (slots >= first) & (slots <= last)
        slots[inside] = first + last - slots[inside]
        return Arrangement(slots, quantiles), sum_of(sizes) / count * (first < last)
    if draw < 0.5:
        beside = np.flatnonzero(np.abs(slots - slots[facility]) == 1 + (_chance(dice) < 0.3))
        partner = beside[int(_chance(dice) * len(beside))] if len(beside) else facility
    else:
        # Near in size more often than far.
        partner = by_size[(rank + int(count ** _chance(dice))) % count]
    slots[facility], slots[partner] = slots[partner], slots[facility]
    change = abs(sizes[facility] - sizes[partner]) * (slots[facility] != slots[partner])
    return Arrangement(slots, quantiles), float(change)


@kernel
def _moved(trial: Arrangement, facility: int, dice: Ints) -> Arrangement:
    """This facility in another's pool, or at a new site beside one."""
    slots, quantiles = trial
    home = slots[facility]
    target = slots[int(_chance(dice) * len(slots))]
    if _chance(dice) < 0.5:
        target += _chance(dice) < 0.5
        slots += slots >= target
        home += home >= target
        middle = (quantiles[target : target + 1] + quantiles[target + 1]) / 2
        quantiles = np.concatenate((quantiles[: target + 1], middle, quantiles[target + 1 :]))
    slots[facility] = target
    if not (slots == home).any():
        slots -= slots > home
        quantiles = np.concatenate((quantiles[: home + 1], quantiles[home + 2 :]))
    return Arrangement(slots, quantiles)

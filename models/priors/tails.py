"""How an unbounded density falls off, from its logarithm at distances from the median."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats

AtDistances = Callable[[Floats], Floats]

_LOG_2 = math.log(2)
# A tail is spent where a doubling holds this part of the smallest moment that matters.
_LOG_SPENT = math.log(1e-17)
# A density that is computed before its logarithm loses its digits between these.
_LOG_ZERO = -746.0
_LOG_SUBNORMAL = -700.0
# A density that bottoms out at a constant is noise until it is this far above it, in logarithms.
_ABOVE_FLOOR = 9.0
# A density that ends with this much mass in its last doubling really ends, and did not underflow.
_LOG_CLIFF = math.log(1e-10)
# A cdf that leaves less than this beyond a spent tail shows only its own rounding.
_STRAY_MASS = 1e-13
_STRAY_DOUBLINGS = 64
# The density explains a mass beyond of up to this many times its own in a doubling.
_EXPLAINED = 100.0
_FARTHEST = 1e300
_PROBES = 10.0 ** np.array([1, 2, 4, 8, 12, 16, 32, 64])
# A slope that still grows by this factor from one span of probes to the next belongs to no power.
_STEEPENING = 1.25


class Tail(NamedTuple):
    # Doubling steps, out to where the moment is spent or the density can be followed no further.
    distances: Floats
    # log ∫ distance^p beyond the last step, and that integral's relative error, which is infinite
    # if the moment is still growing there.
    log_rest: float
    doubt: float
    # The logarithm of a generous bound on the whole tail's moment.
    log_most: float


def power_index(log_density: AtDistances, spread: float) -> float:
    """The order below which moments are finite, from the log-log slope as far out as it goes."""
    values = log_density(spread * _PROBES)
    usable = _leading(values > _noise_floor(values))
    # A tail that leaves the floats within 10^4 spreads is lighter than any power.
    if usable < 3:
        return math.inf
    before, last = (-np.diff(values[:usable]) / np.diff(np.log(_PROBES[:usable])) - 1)[-2:]
    return math.inf if last > _STEEPENING * before > 0 else float(last)


def follow_tail(
    log_density: AtDistances,
    start: float,
    p: float,
    unit: float,
    *,
    reach: float = 0.0,
    least_log_mass: float = -math.inf,
    farthest: float = _FARTHEST,
) -> Tail:
    """Double the distance from ``start`` until the p-th moment is nothing beside ``unit``^p.

    Distances count as at least ``reach``. The walk also ends at ``farthest``, and where a doubling
    holds less mass than ``least_log_mass``; the rest is then taken to fall like a power.
    """
    most = max(math.floor(math.log2(farthest) - math.log2(start)), 1)
    values = np.empty(0)
    while True:
        count = min(max(2 * len(values), 4), most)
        distances = np.ldexp(start, np.arange(1, count + 1))
        values = np.append(values, log_density(distances[len(values) :]))
        floor = _noise_floor(values)
        log_mass = values + np.log(distances)
        usable = _leading((values > floor) & (log_mass > least_log_mass))
        log_moment = log_mass + p * (np.log(np.maximum(distances, reach)) - math.log(unit))
        unspent = _leading(log_moment[:usable] > _LOG_SPENT)
        # One step more shows whether the last was already on a floor.
        if unspent < count - 1 or count == most:
            break

    steps = distances[: min(unspent + 1, usable)]
    by_step = log_mass[: len(steps)] + p * np.log(2 * steps)
    log_most = float(np.logaddexp.reduce(by_step, initial=p * math.log(2 * start)))
    if unspent < usable:
        return Tail(steps, float(by_step[-1] - p * _LOG_2), 1.0, log_most)
    if usable < count:
        inner = distances[usable] / 2
        outer = distances[usable]
        # Two rounds of eight find the end of the usable stretch to one part in a hundred.
        for _ in range(2):
            grid = np.geomspace(inner, outer, 9)
            found = log_density(grid[1:-1])
            good = _leading((found > floor) & (found + np.log(grid[1:-1]) > least_log_mass))
            inner = grid[good]
            outer = grid[good + 1]
        last, after = log_density(np.array([inner, outer]))
        if last == -math.inf or (last + math.log(inner) > _LOG_CLIFF and not after > -math.inf):
            return Tail(np.append(steps, outer), -math.inf, 0.0, log_most)
        steps = np.union1d(steps, inner)
    log_rest, doubt = _rest(log_density, float(steps[-1]), p)
    if log_rest < _LOG_SPENT + p * math.log(unit):
        doubt = min(doubt, 1.0)
    return Tail(steps, log_rest, doubt, log_most)


def past_stray_mass(log_density: AtDistances, mass_beyond: AtDistances, end: float) -> Floats:
    """More doubling steps, if the cdf shows mass beyond a stretch where the density has faded."""
    stray = mass_beyond(np.array([end]))[0]
    if not _STRAY_MASS < stray < 0.5 or end > _FARTHEST / 2.0**_STRAY_DOUBLINGS:
        return np.empty(0)
    if log_density(np.array([end]))[0] + math.log(end) > math.log(stray / _EXPLAINED):
        return np.empty(0)
    distances = np.ldexp(end, np.arange(1, _STRAY_DOUBLINGS))
    masses = mass_beyond(distances)
    holding = _leading(masses > _STRAY_MASS)
    if holding == len(distances) or masses[: holding + 1].max() > 2 * stray:
        # The mass never turns up, so the cdf is at fault.
        return np.empty(0)
    return distances[: holding + 2]


def _rest(log_density: AtDistances, end: float, p: float) -> tuple[float, float]:
    """The logarithm of the moment beyond ``end`` if the slope there holds, and its doubt."""
    values = log_density(end * np.array([0.25, 0.5, 1.0]))
    with np.errstate(invalid="ignore"):
        before, slack = (-np.diff(values) / _LOG_2 - 1 - p).tolist()
    log_step = float(values[-1]) + (p + 1) * math.log(end)
    if not 0 < slack < math.inf:
        return log_step, math.inf
    # The slope may drift on as over the last doubling, for the 1 / slack that the rest spans.
    drift = abs(slack - before) + 1e-15 * abs(values[-1])
    doubt = 2 * drift / slack * max(1 / slack, 1)
    if not doubt < 1:
        # A tail that steepens holds less than the power does.
        doubt = 1.0 if slack > max(before, 0.5) else math.inf
    return log_step - math.log(slack), doubt


def _noise_floor(values: Floats) -> float:
    """Log densities at or below this are artefacts of how they were computed."""
    finite = values[: _leading(np.isfinite(values))]
    repeated = finite[1:][(np.diff(finite) == 0) & (finite[1:] < _LOG_CLIFF)]
    if repeated.size:
        return float(repeated[0]) + _ABOVE_FLOOR
    if len(finite) < len(values) and np.all(finite > _LOG_ZERO):
        return _LOG_SUBNORMAL
    return -math.inf


def _leading(flags: np.ndarray) -> int:
    """How many are true before the first that is false."""
    return int(np.argmin(np.append(flags, False)))

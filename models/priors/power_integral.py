"""∫|x − site(x)|^p f(x) dx for one density, by adaptive Gauss rules, in logarithms."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from capline.models.arrays import Floats
from capline.models.priors.prior import Continuous

_POINTS = 16
_ROOTS = legendre.leggauss(_POINTS)[0]
# The rule's nodes on [0, 1], then a probe inside each end, where a jump could hide from them.
_NODES = np.append((_ROOTS + 1) / 2, [1e-9, 1 - 1e-9])
_COEFFICIENTS = np.linalg.inv(legendre.legvander(_ROOTS, _POINTS - 1))
_AT_PROBES = legendre.legvander(2 * _NODES[_POINTS:] - 1, _POINTS - 1) @ _COEFFICIENTS
# The part of an interval that lies outside its outermost node.
_MARGIN = float(_NODES[0])

# The relative error sought in the cost.
# It is eased as intervals multiply, since a noisy density never gets there.
_TOLERANCE = 1e-11
_SPARE_INTERVALS = 100
_MOST_INTERVALS = 100_000
_MOST_ROUNDS = 300
# The absolute error of a difference of cdfs, and the least missing mass that is looked for.
_CDF_ROUNDING = 4e-16
_MISSING = 2e-13

# The rows of an array of intervals. Those from _VALUE on are logarithms.
_LEFT, _RIGHT, _SITE, _MASS, _MASS_ERROR, _CDF_MASS, _VALUE, _ERROR, _NEAR, _FAR = range(10)


class Cells(NamedTuple):
    """Site s serves the line between cuts s − 1 and s."""

    sites: Floats
    cuts: Floats
    nearest: bool

    def site_at(self, x: Floats) -> Floats:
        return self.sites[np.searchsorted(self.cuts, x, side="right")]


class LogPower(NamedTuple):
    """The logarithms of an integral and of its error."""

    value: float
    error: float


def integrate_power(law: Continuous, cells: Cells, p: float) -> LogPower:
    """Each round halves the intervals that err the most."""
    edges, rest = _edges(law, cells, p)
    intervals = _measure(law, p, edges[:-1], edges[1:], cells.site_at(edges[:-1]))
    spare = _SPARE_INTERVALS + 10 * len(cells.sites)
    for _ in range(_MOST_ROUNDS):
        values, errors, unsettled, unexplained = _judge(intervals)
        value = float(np.logaddexp.reduce(values, initial=rest.value))
        error = float(np.logaddexp.reduce(errors))

        count = intervals.shape[1]
        allowed = value + math.log(p * _TOLERANCE * (1 + (count / spare) ** 2))
        # The tails' own doubt is a limit that no finer intervals pass.
        allowed = max(allowed, rest.error - 2)
        if error <= allowed or count > _MOST_INTERVALS:
            break
        left, right, site = intervals[:_MASS]
        middle = (left + right) / 2
        divisible = (left < middle) & (middle < right)
        worst = errors[divisible].max(initial=-math.inf)
        split = divisible & (errors > max(allowed - math.log(count), worst - math.log(1e3)))
        if not split.any():
            break
        split |= divisible & unsettled
        halves = _measure(
            law,
            p,
            np.append(left[split], middle[split]),
            np.append(middle[split], right[split]),
            np.tile(site[split], 2),
        )
        intervals = np.hstack([intervals[:, ~split], halves])
    return LogPower(value, float(np.logaddexp.reduce([error, rest.error, value + unexplained])))


def _edges(law: Continuous, cells: Cells, p: float) -> tuple[Floats, LogPower]:
    """The first intervals' edges, and the integral over the tails beyond them."""
    median = law.quartiles[1]
    # Runs may send the thinnest tail to the farthest site.
    reach = 0.0 if cells.nearest else float(np.abs(cells.sites - median).max())
    marks = [law.landmarks()]
    values = [-math.inf]
    errors = [-math.inf]
    for side, tail in law.tails(p, len(cells.sites), reach=reach).items():
        marks.append(median + side * tail.distances)
        end = marks[-1][-1:]
        with np.errstate(divide="ignore"):
            # The rest is a moment about the median; about the site it is up to this much more.
            shift = p * float(np.log(np.abs(end - cells.site_at(end))[0] / tail.distances[-1]))
            doubt = np.log(tail.doubt - math.expm1(-abs(shift)))
        values.append(tail.log_rest + shift)
        errors.append(tail.log_rest + max(shift, 0) + doubt)
    known = np.concatenate(marks)
    edges = np.clip(np.concatenate([known, cells.sites, cells.cuts]), known.min(), known.max())
    return np.unique(edges), LogPower(np.logaddexp.reduce(values), np.logaddexp.reduce(errors))


def _measure(law: Continuous, p: float, left: Floats, right: Floats, site: Floats) -> Floats:
    """One column for each interval, none of which has its site inside."""
    width = right - left
    offsets = width * _NODES[:, None]
    inside = np.clip(left + offsets, np.nextafter(left, right), np.nextafter(right, left))
    log_density = law.logpdf(inside)
    below, above = np.split(law.nearer_tail(np.append(left, right)), 2)
    cdf_mass = law.mass_between(left, right, below, above)
    with np.errstate(all="ignore"):
        log_density = log_density + np.log(width)
        log_mass, log_mass_error = _rule(log_density)
        value, error = _rule(log_density + p * np.log(np.abs(left - site + offsets)))
        near, far = np.sort(p * np.log(np.abs([left - site, right - site])), axis=0)
        mass, mass_error = np.exp([log_mass, log_mass_error])
    return np.array([left, right, site, mass, mass_error, cdf_mass, value, error, near, far])


def _rule(logs: Floats) -> tuple[Floats, Floats]:
    """The logarithms of each column's mean and of its error, judged by the last coefficients."""
    top = logs.max(axis=0)
    values = np.exp(logs - np.where(np.isfinite(top), top, 0))
    coefficients = _COEFFICIENTS @ values[:_POINTS]
    at_probes = np.abs(_AT_PROBES @ values[:_POINTS] - values[_POINTS:]).sum(axis=0)
    error = np.abs(coefficients[-3:]).sum(axis=0) + _MARGIN * at_probes
    failed = ~(top < math.inf)
    return (
        np.where(failed, -math.inf, top + np.log(coefficients[0])),
        np.where(failed, math.inf, top + np.log(error)),
    )


def _judge(intervals: Floats) -> tuple[Floats, Floats, np.ndarray, float]:
    """Each interval's value and error, by the density or else by the cdf, as beside a pole.

    Also which intervals' masses are too rough to tell whether any is missing, and the logarithm
    of the mass that is missing from no interval in particular.
    """
    mass, mass_error, cdf_mass, value, error, near, far = intervals[_MASS:]
    with np.errstate(all="ignore"):
        # The cdf's mass lies somewhere between the interval's nearest and farthest points.
        ratio = np.exp(near - far)
        cdf_value = far + np.log(cdf_mass * (1 + ratio) / 2)
        cdf_error = far + np.log(np.maximum(cdf_mass, mass) * (1 - ratio) / 2 + _CDF_ROUNDING)
        by_cdf = cdf_error < error
        # Many cdfs are noise in the tails, so one is believed only as far as the density leaves
        # mass unaccounted for.
        missing = 1 - np.where(by_cdf, cdf_mass, mass).sum()
        hidden = np.where(by_cdf, 0, cdf_mass - mass)
        least = max(_MISSING, missing / len(mass) / 4)
        hidden[(hidden < least) | (hidden > 2 * missing + mass_error.sum(where=~by_cdf))] = 0
        error = np.logaddexp(error, far + np.log(hidden))
        unexplained = float(np.log(max(abs(missing) - hidden.sum(), 0.0)))
    unsettled = ~by_cdf & (mass_error > max(_MISSING, abs(missing) / 4)) & hidden.any()
    return (
        np.where(by_cdf, cdf_value, value),
        np.where(by_cdf, cdf_error, error),
        unsettled,
        unexplained,
    )

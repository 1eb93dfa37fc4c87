"""A density as polynomials on adaptive panels, so that SciPy is asked for few values."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from capline.models.arrays import Bools, Floats, Ints
from capline.models.priors.prior import Continuous
from capline.runtime.errors import InputError

_DEGREE = 11
_ROOTS = legendre.leggauss(_DEGREE + 1)[0]
# Where in a panel the density is sampled, and the matrix that turns samples into coefficients.
NODES = (_ROOTS + 1) / 2
FIT = np.linalg.inv(legendre.legvander(_ROOTS, _DEGREE))
# A jump could hide between the outermost node and the panel's end, so the ends are probed too.
_PROBES = np.array([1e-9, 1 - 1e-9])
_AT_PROBES = legendre.legvander(2 * _PROBES - 1, _DEGREE)

_MOST_PANELS = 20_000
# A round halves at least this many panels, the worst first, so that a slow fit improves steadily.
_FEWEST_SPLITS = 4
# The panels between the landmarks, which hold nine tenths of the mass.
_FIRST_BATCH = 4
# The misfit, relative to a panel's mass, of a polynomial that is as good as the density.
_SMOOTH = 1e-11
# Up to this misfit the density gives a panel's mass better than the cdf, which may be a quadrature.
_NEARLY_SMOOTH = 1e-6
# The absolute error of a difference of cdfs, some of which are found by bisection.
_CDF_ROUNDING = 3e-14
# A relative misfit can pass for noise below the first, or below the second where mass is thin.
_FAINT_NOISE = 1e-9
_LOUD_NOISE = 1e-2
# A panel with less mass holds no quantile that floats can name.
_NEGLIGIBLE_MASS = 1e-18
# Missing mass is looked for down to this much, for so many rounds; and always, from this much.
_LEAST_MISSING = 1e-12
_MOST_SEARCHES = 200
_PLAINLY_MISSING = 1e-7
_MOST_MISSING = 1e-6
# The table's masses and positions must stay within floats, and so must their products.
_LEAST_LOG_MASS = -680.0
_MOST_SPREADS = 1e100
# Beside a panel with less mass, a density of zero has underflowed.
_UNDERFLOWING = 1e-250
# An error at mass u from an end may be u^(−TAIL_EASING / p) times larger, and still sum to little.
TAIL_EASING = 0.8


class CutTails(NamedTuple):
    """(∫|x − median|^p beyond the panels)^(1/p): at most, and what every placement surely pays."""

    most: float
    least: float


@dataclass(frozen=True)
class Panels:
    """Sorted panels that tile the support, out to where the tails no longer matter."""

    edges: Floats
    # Legendre coefficients of the density times the width, so that row 0 is the mass.
    density: Floats
    # How far, along the line, that polynomial may misplace mass.
    error: Floats
    empty: Bools
    # W_p between the polynomials and the prior, within the panels.
    distance: float
    median: float
    spread: float
    cut_tails: CutTails

    @property
    def mass(self) -> Floats:
        return np.asarray(self.density[0])

    @property
    def width(self) -> Floats:
        return np.diff(self.edges)

    def mass_up_to(self, panel: Ints, fraction: Floats) -> Floats:
        """The mass between each panel's left end and each row of fractions of it."""
        x = 2 * fraction - 1
        total = np.zeros_like(x)
        # Horner's rule in place: this loop is most of a table's time.
        for coefficients in (_integrator() @ self.density)[::-1]:
            total *= x
            total += coefficients[panel]
        return total


@cache
def _integrator() -> Floats:
    """From a density's Legendre coefficients to the mass left of a point, as plain powers."""
    matrix = np.zeros((_DEGREE + 2, _DEGREE + 1))
    for k, unit in enumerate(np.eye(_DEGREE + 1)):
        matrix[: k + 2, k] = legendre.leg2poly(legendre.legint(unit[: k + 1], lbnd=-1) / 2)
    return matrix


class _Samples(NamedTuple):
    """What is known of some panels, in no order."""

    left: Floats
    right: Floats
    # The prior's nearer tail at both ends, and the mass that this gives.
    at_left: Floats
    at_right: Floats
    cdf_mass: Floats
    # The polynomial, how far it may be from the density, and the density's least value.
    fit: Floats
    misfit: Floats
    lowest: Floats
    # Whether the density is zero at all of the panel's samples, or at some.
    all_zero: Bools
    some_zero: Bools
    # Whether the misfit is the density's own noise, which halving does not lessen.
    noisy: Bools

    def take(self, which: Bools | Ints) -> "_Samples":
        return _Samples(*(field[..., which] for field in self))  # type: ignore[arg-type]

    def joined(self, other: "_Samples") -> "_Samples":
        pairs = zip(self, other, strict=True)
        return _Samples(*(np.concatenate(pair, axis=-1) for pair in pairs))


class _Verdict(NamedTuple):
    density: Floats
    error: Floats
    # How far a mass that was taken from a noisy density may be off.
    doubt: Floats
    # How far each error is beyond what is allowed: above 1, the panel should be halved.
    excess: Floats
    searching: bool


@dataclass(frozen=True)
class Draft:
    """The fit as it stands. Its errors are honest however early it is taken."""

    prior: Continuous
    p: float
    samples: _Samples
    verdict: _Verdict
    cut_tails: CutTails

    def panels(self) -> Panels:
        lower, median, upper = self.prior.quartiles
        order = np.argsort(self.samples.left)
        mass = self.verdict.density[0, order]
        total = math.fsum(mass)
        if not abs(total - 1) < _MOST_MISSING and not (self.verdict.excess > 1).any():
            raise InputError(
                f"the density of the prior {self.prior.label} integrates to {total:g}, not 1"
            )
        empty = _true_gaps(self.samples.all_zero[order] & (mass == 0), mass)
        occupied = np.flatnonzero(~empty)
        kept = slice(occupied[0], occupied[-1] + 1)
        order = order[kept]
        edges = np.append(self.samples.left[order], self.samples.right[order[-1]])
        error = self.verdict.error[order] + abs(total - 1) * (upper - lower)
        surplus = self.samples.cdf_mass[order] - mass[kept]
        error += _drift(edges - median, mass[kept], self.verdict.doubt[order], surplus)
        return Panels(
            edges=edges,
            density=self.verdict.density[:, order] / total,
            error=error,
            empty=empty[kept],
            distance=norm(error, mass[kept] / total, self.p),
            median=median,
            spread=upper - lower,
            cut_tails=self.cut_tails,
        )


def _drift(offsets: Floats, mass: Floats, doubt: Floats, surplus: Floats) -> Floats:
    """How far each panel's quantiles move if the masses farther from the median are off.

    They are off by no more than their doubts, nor by more than the cdf's surplus over them.
    """
    moved = np.zeros(len(mass))
    occupied = mass > 0
    # Width over mass must stay finite.
    mass = np.maximum(mass, 1e-150)
    for side in (1, -1):
        # From one end to the median.
        edges = side * offsets[::side]
        below = np.append(0, np.cumsum(mass[::side]))
        by_cdf = np.abs(np.cumsum(surplus[::side])) + _CDF_ROUNDING
        off = np.minimum(np.cumsum(doubt[::side]), by_cdf)
        middle = below[:-1] + mass[::side] / 2
        shift = np.interp(middle + off, below, edges) - np.interp(middle - off, below, edges)
        moved += np.where(edges[:-1] < 0, shift, 0)[::side]
    # Mass that is in doubt does not cross a valley: the cost feels it only where it lies.
    return np.where(occupied, np.minimum(moved, np.diff(offsets)), 0)


def norm(lengths: Floats, mass: Floats, p: float) -> float:
    """(Σ mass · length^p)^(1/p), without a power that could leave the floats."""
    terms = np.where(mass > 0, lengths * np.abs(mass) ** (1 / p), 0)
    largest = float(terms.max(initial=0))
    if largest == 0 or p == math.inf:
        return largest
    return largest * float(np.sum((terms / largest) ** p) ** (1 / p))


def fit_panels(prior: Continuous, p: float, facilities: int) -> Iterator[Draft]:
    """Ever better fits. Panels are halved until each one fits the density, and no mass is missing.

    The prior must be one component, in its standard units.
    """
    edges, cut_tails = _first_edges(prior, p, facilities)
    at_edges = prior.nearer_tail(edges)
    if not np.all((at_edges > -_MOST_MISSING) & (at_edges < 1 + _MOST_MISSING)):
        raise InputError(f"the cdf of the prior {prior.label} leaves [0, 1]: it is not on a line")
    spread = prior.quartiles[2] - prior.quartiles[0]
    tolerance = 1e-8 * float(np.clip(np.diff(edges).min(), 1e-9 * spread, 1e-3 * spread))

    ends = (edges[:-1], edges[1:], at_edges[:-1], at_edges[1:])
    samples = _sample(prior, *ends, with_density=False)
    # The cdf alone gives a first draft. The density follows, where the most mass is first.
    unseen = np.argsort(-samples.cdf_mass, kind="stable")
    samples = samples.take(unseen)
    for batch in np.split(unseen, [min(_FIRST_BATCH, len(unseen) - 1)]):
        yield Draft(prior, p, samples, _judge(samples, p, tolerance, 0), cut_tails)
        fitted = _sample(prior, *(end[batch] for end in ends))
        samples = samples.take(np.arange(len(batch), len(unseen))).joined(fitted)

    searches = 0
    while True:
        verdict = _judge(samples, p, tolerance, searches)
        yield Draft(prior, p, samples, verdict, cut_tails)
        searches += verdict.searching
        count = len(samples.left)
        most = min(max(_FEWEST_SPLITS, count // 4), _MOST_PANELS - count)
        worst = np.argsort(-verdict.excess)[: max(most, 0)]
        split = np.zeros(count, dtype=np.bool_)
        split[worst] = verdict.excess[worst] > 1
        if not split.any():
            return
        samples = samples.take(~split).joined(_halve(prior, samples.take(split)))


def _halve(prior: Continuous, samples: _Samples) -> _Samples:
    middle = (samples.left + samples.right) / 2
    at_middle = prior.nearer_tail(middle)
    halves = _sample(
        prior,
        np.append(samples.left, middle),
        np.append(middle, samples.right),
        np.append(samples.at_left, at_middle),
        np.append(at_middle, samples.at_right),
    )
    with np.errstate(all="ignore"):
        before, after = samples.misfit / samples.fit[0], halves.misfit / halves.fit[0]
    faint = (after < _FAINT_NOISE) | ((halves.misfit < _CDF_ROUNDING) & (after < _LOUD_NOISE))
    # A kink or a jump leaves one half smooth.
    noisy = (faint & (after > np.tile(before, 2) / 4)).reshape(2, -1).all(axis=0)
    return halves._replace(noisy=np.tile(noisy, 2))


def _sample(
    prior: Continuous,
    left: Floats,
    right: Floats,
    at_left: Floats,
    at_right: Floats,
    *,
    with_density: bool = True,
) -> _Samples:
    width = right - left
    points = left + width * np.append(NODES, _PROBES)[:, None]
    points = np.clip(points, np.nextafter(left, right), np.nextafter(right, left))
    log_density = prior.logpdf(points) if with_density else np.full(points.shape, np.nan)
    with np.errstate(all="ignore"):
        values = np.exp(log_density + np.log(width))
        fit = FIT @ values[: len(NODES)]
        at_probes = np.abs(_AT_PROBES @ fit - values[len(NODES) :]).sum(axis=0)
        misfit = np.abs(fit[-2:]).sum(axis=0) + NODES[0] * at_probes
    failed = ~np.isfinite(misfit)
    fit[:, failed] = 0
    misfit[failed] = math.inf
    zero = np.isneginf(log_density)
    return _Samples(
        left=left,
        right=right,
        at_left=at_left,
        at_right=at_right,
        cdf_mass=prior.mass_between(left, right, at_left, at_right),
        fit=fit,
        misfit=misfit,
        lowest=np.where(failed, 0, values.min(axis=0)),
        all_zero=np.asarray(zero.all(axis=0)),
        some_zero=np.asarray(zero.any(axis=0)),
        noisy=np.zeros(len(left), dtype=np.bool_),
    )


def _judge(samples: _Samples, p: float, tolerance: float, searches: int) -> _Verdict:
    """Each panel's mass, by its density or by the cdf, and how far its polynomial may err."""
    width = samples.right - samples.left
    size = np.maximum(np.abs(samples.left), np.abs(samples.right))
    fitted = samples.fit[0]
    misfit = samples.misfit
    surplus = samples.cdf_mass - fitted
    # Rounding the nodes disturbs the density of a narrow panel, but not the cdf at its ends.
    rounding = 4e-15 * size / width
    by_density = misfit <= fitted * np.where(rounding < _SMOOTH, _NEARLY_SMOOTH, _SMOOTH)
    by_density |= (np.abs(surplus) < _CDF_ROUNDING) & (misfit < _CDF_ROUNDING)
    by_density |= (samples.cdf_mass < _NEGLIGIBLE_MASS) & np.isfinite(misfit)
    missing = 1 - math.fsum(np.where(by_density, fitted, samples.cdf_mass))
    hiding = _hiding(np.where(by_density, surplus, 0), missing, searches)
    by_density &= ~hiding
    mass = np.where(by_density, fitted, samples.cdf_mass)

    unsure = misfit + np.where(by_density, 0, np.abs(surplus))
    smooth = (unsure <= fitted * (_SMOOTH + rounding)) & ~hiding
    with np.errstate(all="ignore"):
        # A wrong mass moves a quantile most where the density is least.
        part = np.fmin(np.where(smooth, unsure / fitted, 2 * unsure / samples.lowest), 1)
        density = np.where(part < 1, samples.fit * (mass / fitted), 0)
    density[0] = mass
    error = np.where(mass > 0, width * part, 0)

    outside = np.maximum(np.minimum(samples.at_left, samples.at_right), mass)
    negligible = mass < _NEGLIGIBLE_MASS
    excess = error / tolerance * np.where(negligible, mass, outside) ** (TAIL_EASING / p)
    if p == math.inf:
        # Only where the support ends matters there.
        excess[negligible & ~samples.some_zero] = 0
    excess[samples.noisy] = 0
    excess[hiding] = np.maximum(excess[hiding], 2)
    excess[smooth | (width <= np.maximum(tolerance, 1e-13 * size))] = 0
    doubt = np.where(by_density & samples.noisy & ~smooth, misfit, 0)
    return _Verdict(density, error, doubt, excess, bool(hiding.any()))


def _hiding(surplus: Floats, missing: float, searches: int) -> Bools:
    """The panels in which the cdf finds the mass that the density leaves missing.

    Many cdfs are noise in the tails, so a surplus that would explain too much is not believed.
    """
    least = _PLAINLY_MISSING
    if searches < _MOST_SEARCHES:
        least = min(least, max(missing / 16, _LEAST_MISSING))
    return (surplus > least) & (surplus < 2 * missing)


def _true_gaps(zero: Bools, mass: Floats) -> Bools:
    """The runs of panels with no density, except those into which the density underflows."""
    fading = ~zero & (mass < _UNDERFLOWING)
    beside = zero & (np.append(fading[1:], False) | np.append(False, fading[:-1]))
    run = np.cumsum(~zero)
    return zero & ~np.isin(run, run[beside])


def _first_edges(prior: Continuous, p: float, facilities: int) -> tuple[Floats, CutTails]:
    """Landmarks, and doubling steps into each infinite tail until its p-th moment is spent."""
    lower, median, upper = prior.quartiles
    spread = upper - lower
    tails = prior.tails(
        p, facilities, least_log_mass=_LEAST_LOG_MASS, farthest=_MOST_SPREADS * spread
    )
    edges = [prior.landmarks()]
    most, least = [], []
    for side, tail in tails.items():
        edges.append(median + side * tail.distances)
        if tail.doubt == math.inf:
            # The moment lies where the masses are too small for floats.
            most.append(math.exp(prior.tails(p, facilities)[side].log_most / p))
            continue
        rest = math.exp(tail.log_rest / p)
        most.append(rest * (1 + tail.doubt) ** (1 / p))
        # Sites save a part of the rest, the smaller the farther out it lies. One that went as far
        # out would save more by staying nearer, as the moment there is falling.
        saved = math.sqrt(spread / tail.distances[-1])
        least.append(rest * (1 - tail.doubt) ** (1 / p) * (1 - saved))
    cut = CutTails(*(norm(np.array(side), np.ones(len(side)), p) for side in (most, least)))
    return np.unique(np.concatenate(edges)), cut

"""A density as polynomials on adaptive panels, so that SciPy is asked for few values."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from capline.models.arrays import Bools, Floats, Ints
from capline.models.errors import InputError
from capline.models.prior import Continuous

_DEGREE = 11
_NODES = legendre.leggauss(_DEGREE + 1)[0]
_FIT = np.linalg.inv(legendre.legvander(_NODES, _DEGREE))
_INTEGRATE = legendre.legint(np.eye(_DEGREE + 1), lbnd=-1) / 2
_MOST_PANELS = 20_000


@dataclass(frozen=True)
class Panels:
    """Sorted panels that tile the support, out to where the tails no longer matter."""

    left: Floats
    width: Floats
    # Legendre coefficients of the mass between a panel's left end and a point of it.
    cumulative: Floats
    # How far, along the line, that polynomial may misplace mass.
    error: Floats
    empty: Bools
    median: float
    spread: float
    # (∫|x − median|^p beyond the panels)^(1/p).
    cut_tails: float

    def mass_up_to(self, panel: Ints, fraction: Floats) -> Floats:
        coefficients = self.cumulative[:, panel]
        return np.asarray(legendre.legval(2 * fraction - 1, coefficients, tensor=False))


def fit_panels(prior: Continuous, p: float) -> Panels:
    """Halve each panel until its polynomial fits the density and agrees with the cdf."""
    lower, median, upper = prior.quantile([0.25, 0.5, 0.75]).tolist()
    spread = upper - lower
    if not 0 < spread < math.inf:
        raise InputError(f"the quartiles of the prior {prior.label} cannot be told apart")
    edges, cut_tails = _first_edges(prior, median, spread, p)
    below = prior.cdf(edges)
    if not np.all((below > -1e-6) & (below < 1 + 1e-6)):
        raise InputError(f"the cdf of the prior {prior.label} leaves [0, 1]: it is not on a line")
    narrowest = 1e-8 * np.clip(np.diff(edges).min(), 1e-9 * spread, 1e-3 * spread)

    pending = np.stack([edges[:-1], edges[1:], below[:-1], below[1:]])
    settled: list[tuple[np.ndarray, ...]] = []
    while pending.size:
        left, right, below_left, below_right = pending
        width, size = right - left, np.maximum(np.abs(left), np.abs(right))
        log_density = prior.logpdf(left + width * (_NODES[:, None] + 1) / 2)
        with np.errstate(all="ignore"):
            fit = _FIT @ (np.exp(log_density) * width)
            mass, misfit = fit[0].copy(), np.abs(fit[-2:]).sum(axis=0)
            reach = np.maximum(np.abs(left - median) / spread, 1) ** (p if p < math.inf else 0)
            # Beside a pole, rounding the nodes alone disturbs the density this much.
            smooth = misfit <= mass * (1e-11 + 4e-15 * size / width)
            fits = smooth | (np.maximum(mass, misfit) * reach < 1e-18)
        fits &= np.abs(mass - (below_right - below_left)) < 1e-7
        crowded = sum(len(part[0]) for part in settled) + 2 * len(left) > _MOST_PANELS
        by_cdf = ~fits & ((width <= np.maximum(narrowest, 1e-13 * size)) | crowded)
        fit[:, by_cdf] = 0
        fit[0, by_cdf] = np.maximum(below_right - below_left, 0)[by_cdf]
        with np.errstate(all="ignore"):
            error = width * np.where(smooth & (mass > 0), np.minimum(misfit / mass, 1), 0)
            rough = width * np.fmin(misfit / mass + np.abs(fit[0] / mass - 1), 1)
        error[by_cdf] = rough[by_cdf]
        empty = np.isneginf(log_density).all(axis=0) & (fit[0] == 0)
        done = fits | by_cdf
        settled.append((left[done], width[done], fit[:, done], error[done], empty[done]))

        left, right, below_left, below_right = pending[:, ~done]
        middle = (left + right) / 2
        below = prior.cdf(middle) if middle.size else middle
        halves = [[left, middle, below_left, below], [middle, right, below, below_right]]
        pending = np.hstack([np.stack(half) for half in halves])

    left, width, fit, error, empty = (
        np.concatenate(part, axis=-1) for part in zip(*settled, strict=True)
    )
    total = float(fit[0].sum())
    if not abs(total - 1) < 1e-6:
        raise InputError(f"the density of the prior {prior.label} integrates to {total:g}, not 1")
    order = np.argsort(left)
    occupied = np.flatnonzero(~empty[order])
    order = order[occupied[0] : occupied[-1] + 1]
    return Panels(
        left=left[order],
        width=width[order],
        cumulative=_INTEGRATE @ fit[:, order] / total,
        error=error[order] + abs(total - 1) * spread,
        empty=empty[order],
        median=median,
        spread=spread,
        cut_tails=cut_tails,
    )


def _first_edges(prior: Continuous, median: float, spread: float, p: float) -> tuple[Floats, float]:
    """Landmarks, and doubling steps into each infinite tail until its p-th moment is spent."""
    edges = prior.landmarks().tolist()
    known = (min(edges), max(edges))
    cut = 0.0
    for side, end, inner in zip((-1, 1), prior.support, known, strict=True):
        if math.isfinite(end):
            continue
        slack = min(prior.tail_index() - p, 1.0)
        distance = max(abs(inner - median), spread)
        while True:
            distance *= 2
            edges.append(median + side * distance)
            # The tail's moment, in units of spread^p, if it falls like a power from here on.
            log_tail = float(prior.logpdf(edges[-1])) + math.log(distance / slack)
            log_tail += p * math.log(distance / spread)
            if not log_tail > math.log(1e-15) or distance > spread * 1e100:
                break
        if log_tail > -math.inf:
            cut = max(cut, spread * math.exp((log_tail + math.log(2)) / p))
    return np.unique(edges), cut

"""A SciPy distribution that defines nothing but its density.

SciPy then integrates afresh for each value of the cdf, one point at a time, and calls the density
thousands of times for one quantile. Integrating it once takes a few calls.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from capline.models.arrays import Floats
from capline.models.priors.prior import SciPyPrior, invert_cdf

_ROOTS = legendre.leggauss(20)[0]
_COEFFICIENTS = np.linalg.inv(legendre.legvander(_ROOTS, len(_ROOTS) - 1))
# The first stretches end this far from zero or the support's end; later ones grow by the factor.
_FIRST_STEPS = np.array([0.0, 1.0, 4.0, 16.0])
_GROWTH = 4.0
# The mass by which a stretch may err, and all of them together.
_STRETCH_ERROR = 1e-13
_TOTAL_ERROR = 1e-11
# A density that needs more, as beside a pole, is left to SciPy.
_MOST_STRETCHES = 400


def gives_only_density(family: Any) -> bool:
    """Whether this ``rv_continuous`` leaves its cdf and quantiles to the generic methods."""
    kinds = type(family).__mro__
    own = kinds[: [kind.__name__ for kind in kinds].index("rv_continuous")]
    methods = ("cdf", "_cdf", "_cdf_single", "sf", "_sf", "ppf", "_ppf")
    return not any(method in vars(kind) for kind in own for method in methods)


class _Integral(NamedTuple):
    edges: Floats
    # The mass before each stretch, and Legendre coefficients of the mass within it.
    before: Floats
    within: Floats


class DensityOnly(SciPyPrior):
    def cdf(self, x: ArrayLike) -> Floats:
        standard, location, scale = self.standard()
        if standard is not self:
            return standard.cdf((np.asarray(x, dtype=np.float64) - location) / scale)
        if self._integral is None:
            return super().cdf(x)
        edges, before, within = self._integral
        points = np.clip(np.asarray(x, dtype=np.float64), edges[0], edges[-1])
        home = np.minimum(np.searchsorted(edges, points, side="right"), len(before)) - 1
        part = (points - edges[home]) / (edges[home + 1] - edges[home])
        mass = before[home] + legendre.legval(2 * part - 1, within[:, home], tensor=False)
        return np.asarray(np.clip(mass, 0, 1))

    def sf(self, x: ArrayLike) -> Floats:
        return 1 - self.cdf(x)

    def quantile(self, u: ArrayLike) -> Floats:
        standard, location, scale = self.standard()
        if standard is not self:
            return location + scale * standard.quantile(u)
        if self._integral is None:
            return super().quantile(u)
        levels = np.asarray(u, dtype=np.float64)
        edges, before, _ = self._integral
        home = np.maximum(np.searchsorted(before, levels) - 1, 0)
        return invert_cdf(self, levels, edges[home], edges[home + 1])

    @cached_property
    def _integral(self) -> _Integral | None:
        """Halve the stretches that fit badly, and add more outside, until the mass adds up to 1."""
        low, high = self.support
        anchor = min(max(0.0, low), high)
        edges = np.unique(np.clip(anchor + np.append(_FIRST_STEPS, -_FIRST_STEPS), low, high))
        fits: dict[tuple[float, float], Floats] = {}
        while len(edges) <= _MOST_STRETCHES:
            stretches = list(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True))
            new = [stretch for stretch in stretches if stretch not in fits]
            if not new:
                break
            fits.update(zip(new, self._fit(*np.transpose(new)).T, strict=True))
            fit = np.transpose([fits[stretch] for stretch in stretches])
            rough = ~(np.abs(fit[-2:]).sum(axis=0) <= _STRETCH_ERROR)
            missing = 1 - math.fsum(fit[0]) if not rough.any() else 0.0
            outer = [
                np.clip(anchor + _GROWTH * (edges[end] - anchor), low, high)
                for end in (0, -1)
                if fit[0, end] > _STRETCH_ERROR or missing > _TOTAL_ERROR
            ]
            finer = np.unique([*edges, *((edges[:-1] + edges[1:]) / 2)[rough], *outer])
            if len(finer) == len(edges) and not rough.any() and abs(missing) <= _TOTAL_ERROR:
                fit /= 1 - missing
                before = np.append(0, np.cumsum(fit[0])[:-1])
                return _Integral(edges, before, legendre.legint(fit, lbnd=-1) / 2)
            edges = finer
        return None

    def _fit(self, left: Floats, right: Floats) -> Floats:
        width = right - left
        with np.errstate(all="ignore"):
            density = np.exp(self.logpdf(left + width * (_ROOTS[:, None] + 1) / 2))
            return np.asarray(_COEFFICIENTS @ (density * width))

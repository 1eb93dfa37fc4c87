"""Priors: SciPy distributions of either kind, and mixtures."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, as_positions
from capline.models.cost import Cost
from capline.models.priors.tails import AtDistances, Tail, follow_tail, past_stray_mass, power_index
from capline.runtime.errors import InputError

Shape = int | tuple[int, ...]

_LANDMARK_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
# Enough for the last bit of a component that is 1e22 times narrower than its bracket.
_MOST_BISECTIONS = 128


class Prior(ABC):
    """The law of one agent's position."""

    label: str
    support: tuple[float, float]

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Floats: ...

    @abstractmethod
    def quantile(self, u: ArrayLike) -> Floats: ...

    def sf(self, x: ArrayLike) -> Floats:
        """1 − cdf. Subclasses with a right tail compute it without cancelling."""
        return 1 - self.cdf(x)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        return self.quantile(rng.random(shape))

    def landmarks(self) -> Floats:
        """Sorted points that an integration must not step over."""
        ends = [end for end in self.support if math.isfinite(end)]
        return np.unique([*ends, *self._landmark_quantiles])

    @cached_property
    def _landmark_quantiles(self) -> Floats:
        # Kept, as a quantile that SciPy finds by inverting an integral can take seconds.
        return self.quantile(_LANDMARK_LEVELS)

    def mean_and_deviation(self) -> tuple[float, float] | None:
        """None unless a formula gives them: SciPy's integrals for them can be slow, or diverge."""
        return None

    def middle_quantiles(self) -> tuple[float, float, float]:
        """The quantiles 0.05, 0.5 and 0.95."""
        low, _, median, _, high = self._landmark_quantiles.tolist()
        return low, median, high

    def tail_index(self) -> float:
        """Moments are finite below this order."""
        return math.inf

    def require_finite(self, cost: Cost) -> None:
        """Refuse a prior under which every placement has an infinite cost."""
        low, high = self.support
        if math.isfinite(high - low):
            return
        if cost.is_max:
            raise InputError(
                f"the max cost needs a bounded prior, but {self.label} is unbounded: "
                f"its support runs from {low:g} to {high:g}"
            )
        index = self.tail_index()
        if index < 0:
            raise InputError(
                f"the density of {self.label} does not fade: it is not a prior on a line"
            )
        if index <= cost.p * (1 + 1e-6):
            raise InputError(
                f"the {cost.name} cost needs a finite moment of order {cost.p:g}, but the moments "
                f"of {self.label} are finite only below order {index:.3g}"
            )


class Part(NamedTuple):
    """With probability ``weight``, the position is location + scale · Z, for Z from ``law``."""

    weight: float
    law: "Continuous"
    location: float
    scale: float


class Continuous(Prior):
    """A prior with a density."""

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Floats: ...

    def standard(self) -> tuple["Continuous", float, float]:
        """(Z, location, scale) with X = location + scale · Z, where Z may round less."""
        return self, 0.0, 1.0

    def parts(self) -> list[Part]:
        """The components, each in its own standard units, where floats resolve it best."""
        return [Part(1.0, *self.standard())]

    @cached_property
    def quartiles(self) -> tuple[float, float, float]:
        lower, median, upper = self._landmark_quantiles[1:-1].tolist()
        if not 0 < upper - lower < math.inf:
            raise InputError(f"the quartiles of the prior {self.label} cannot be told apart")
        return lower, median, upper

    def nearer_tail(self, x: Floats) -> Floats:
        """The cdf up to the median, and the sf past it: whichever has the digits."""
        points, index = np.unique(x, return_inverse=True)
        past = points > self.quartiles[1]
        tails = np.empty(len(points))
        for side, function in ((~past, self.cdf), (past, self.sf)):
            if side.any():
                tails[side] = function(points[side])
        return tails[index]

    def mass_between(
        self, left: Floats, right: Floats, at_left: Floats, at_right: Floats
    ) -> Floats:
        """The mass of each interval, from ``nearer_tail`` at its ends."""
        median = self.quartiles[1]
        mass = np.select(
            [right <= median, left > median],
            [at_right - at_left, at_left - at_right],
            1 - at_left - at_right,
        )
        return np.asarray(np.fmax(mass, 0.0))

    def tails(self, p: float, sites: int, **limits: float) -> dict[int, Tail]:
        """Each unbounded side, −1 or 1, as far out as it matters to the cost of so many sites.

        Distances are from the median. ``limits`` are those of ``follow_tail``.
        """
        lower, median, upper = self.quartiles
        unit = (upper - lower) / (4 * sites)
        tails = {}
        for side in self._open_sides():
            start = max(float(np.max(side * (self.landmarks() - median))), upper - lower)
            log_density = self._along(self.logpdf, side)
            tail = follow_tail(log_density, start, p, unit, **limits)
            beyond = self._along(self.sf if side > 0 else self.cdf, side)
            further = past_stray_mass(log_density, beyond, float(tail.distances[-1]))
            if further.size:
                steps = np.append(tail.distances, further)
                tail = follow_tail(log_density, float(further[-1]), p, unit, **limits)
                tail = tail._replace(distances=np.append(steps, tail.distances))
            tails[side] = tail
        return tails

    def require_finite(self, cost: Cost) -> None:
        super().require_finite(cost)
        for part in self.parts():
            if part.law._open_sides() and any(
                tail.doubt == math.inf for tail in part.law.tails(cost.p, 1).values()
            ):
                raise InputError(
                    f"the {cost.name} cost needs a finite moment of order {cost.p:g}, but that of "
                    f"{self.label} is still growing as far out as its density can be computed"
                )

    def _open_sides(self) -> list[int]:
        return [side for side, end in zip((-1, 1), self.support, strict=True) if math.isinf(end)]

    def _along(self, function: Callable[[Floats], Floats], side: int) -> AtDistances:
        return lambda distances: function(self.quartiles[1] + side * distances)


def invert_cdf(prior: Prior, levels: Floats, low: Floats, high: Floats) -> Floats:
    """The least x in each bracket with cdf(x) ≥ level. Bisection, as the cdf may be flat."""
    inside = (levels > 0) & (levels < 1)
    low, high = np.where(inside, low, 0), np.where(inside, high, 0)
    for _ in range(_MOST_BISECTIONS):
        middle = (low + high) / 2
        if not np.any((low < middle) & (middle < high)):
            break
        reached = prior.cdf(middle) >= levels
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.where(inside, high, np.where(levels <= 0, *prior.support))


def quietly(function: Callable[[Any], Any], values: ArrayLike) -> Floats:
    # Far tails overflow and underflow on the way to correct zeros and ones.
    with np.errstate(all="ignore"):
        return np.asarray(function(np.asarray(values, dtype=np.float64)), dtype=np.float64)


class SciPyPrior(Continuous):
    """A frozen distribution (``ppf``, ``rvs``) or one of the newer kind (``icdf``, ``sample``)."""

    def __init__(self, distribution: Any, label: str) -> None:
        self.distribution = distribution
        self.label = label
        self._frozen = hasattr(distribution, "ppf")
        with np.errstate(all="ignore"):
            low, high = distribution.support()
        if np.ndim(low) or np.ndim(high):
            raise InputError(f"the prior {label} has array parameters: give one distribution")
        if not low < high:
            raise InputError(f"the parameters of the prior {label} are outside their range")
        self.support = (float(low), float(high))

    def cdf(self, x: ArrayLike) -> Floats:
        return quietly(self.distribution.cdf, x)

    def sf(self, x: ArrayLike) -> Floats:
        return quietly(self.distribution.sf if self._frozen else self.distribution.ccdf, x)

    def logpdf(self, x: ArrayLike) -> Floats:
        return quietly(self.distribution.logpdf, x)

    def quantile(self, u: ArrayLike) -> Floats:
        return quietly(self.distribution.ppf if self._frozen else self.distribution.icdf, u)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        if self._frozen:
            return np.asarray(self.distribution.rvs(size=shape, random_state=rng), np.float64)
        return np.asarray(self.distribution.sample(shape, rng=rng), np.float64)

    def standard(self) -> tuple[Continuous, float, float]:
        return self._standard

    @cached_property
    def _standard(self) -> tuple[Continuous, float, float]:
        if not hasattr(self.distribution, "dist"):
            return self, 0.0, 1.0
        family = self.distribution.dist
        shapes = family.shapes.replace(",", " ").split() if family.shapes else []
        given = dict(zip([*shapes, "loc", "scale"], self.distribution.args, strict=False))
        given |= self.distribution.kwds
        location, scale = float(given.pop("loc", 0)), float(given.pop("scale", 1))
        if (location, scale) == (0, 1):
            return self, 0.0, 1.0
        return type(self)(family(**given), self.label), location, scale

    def tail_index(self) -> float:
        standard = self.standard()[0]
        lower, _, upper = standard.quartiles
        indices = [
            power_index(standard._along(standard.logpdf, side), upper - lower)
            for side in self._open_sides()
        ]
        return min(indices, default=math.inf)


class _Placed(Continuous):
    """A standard law at a location and scale."""

    def __init__(self, law: Continuous, location: float, scale: float) -> None:
        self.law = law
        self.location = location
        self.scale = scale
        self.label = law.label
        self.support = (location + scale * law.support[0], location + scale * law.support[1])

    def _reduced(self, x: ArrayLike) -> Floats:
        return quietly(lambda x: (x - self.location) / self.scale, x)

    def cdf(self, x: ArrayLike) -> Floats:
        return self.law.cdf(self._reduced(x))

    def sf(self, x: ArrayLike) -> Floats:
        return self.law.sf(self._reduced(x))

    def logpdf(self, x: ArrayLike) -> Floats:
        return self.law.logpdf(self._reduced(x)) - math.log(self.scale)

    def quantile(self, u: ArrayLike) -> Floats:
        return self.location + self.scale * self.law.quantile(u)

    def landmarks(self) -> Floats:
        return self.location + self.scale * self.law.landmarks()

    def tail_index(self) -> float:
        return self.law.tail_index()

    def standard(self) -> tuple[Continuous, float, float]:
        return self.law, self.location, self.scale


class Mixture(Continuous):
    """A weighted mixture of continuous priors."""

    def __init__(self, components: Sequence[Continuous], weights: ArrayLike) -> None:
        self.components = tuple(components)
        self.weights = as_positions(weights, "mixture weights")
        total = float(self.weights.sum())
        if len(self.weights) != len(components):
            raise InputError(f"{len(components)} components but {len(self.weights)} weights")
        if self.weights.min() <= 0 or abs(total - 1) > 1e-9:
            raise InputError(
                f"mixture weights must be positive and add up to 1; "
                f"{self.weights.tolist()} add up to {total:g}"
            )
        self.weights = self.weights / total
        self.label = "+".join(f"{weight:g}*{part.label}" for weight, part in self._weighted())
        ends = [end for part in components for end in part.support]
        self.support = (min(ends), max(ends))

    def _weighted(self) -> list[tuple[float, Continuous]]:
        return list(zip(self.weights.tolist(), self.components, strict=True))

    def cdf(self, x: ArrayLike) -> Floats:
        return np.asarray(sum(weight * part.cdf(x) for weight, part in self._weighted()))

    def sf(self, x: ArrayLike) -> Floats:
        return np.asarray(sum(weight * part.sf(x) for weight, part in self._weighted()))

    def logpdf(self, x: ArrayLike) -> Floats:
        terms = [math.log(weight) + part.logpdf(x) for weight, part in self._weighted()]
        return quietly(np.logaddexp.reduce, terms)

    def quantile(self, u: ArrayLike) -> Floats:
        levels = np.asarray(u, dtype=np.float64)
        ends = np.array([part.quantile(levels) for part in self.components])
        return invert_cdf(self, levels, ends.min(axis=0), ends.max(axis=0))

    def standard(self) -> tuple[Continuous, float, float]:
        """Measured from the heaviest component's location."""
        parts = self.parts()
        origin = max(parts, key=lambda part: part.weight).location
        if origin == 0:
            return self, 0.0, 1.0
        moved = [_Placed(part.law, part.location - origin, part.scale) for part in parts]
        centred = Mixture(moved, [part.weight for part in parts])
        centred.label = self.label
        return centred, origin, 1.0

    def parts(self) -> list[Part]:
        return [
            part._replace(weight=weight * part.weight)
            for weight, component in self._weighted()
            for part in component.parts()
        ]

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        chosen = rng.choice(len(self.components), size=shape, p=self.weights)
        draws = np.empty(shape)
        for index, part in enumerate(self.components):
            draws[chosen == index] = part.sample(rng, int((chosen == index).sum()))
        return draws

    def tail_index(self) -> float:
        return min(part.tail_index() for part in self.components)

    def landmarks(self) -> Floats:
        return np.unique(np.concatenate([part.landmarks() for part in self.components]))

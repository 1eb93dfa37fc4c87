"""Past positions as a prior."""

import hashlib
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, Ints, as_positions
from capline.models.demand.repeated import Ordered, Repeated, edges_of, values_of
from capline.models.demand.units import in_units
from capline.models.priors.prior import Prior, Shape
from capline.runtime.errors import InputError

# A table of the prior tells quantiles apart that differ by one of so many units.
_MOST_UNITS = 2**40


class History(Prior):
    """An agent stands at one of the past positions, each as likely as the others.

    The different positions are its *atoms*. The quantile function is flat on an atom, and *jumps*
    to the next. Its *steps* number both from the left: step 2i is atom i, and step 2i + 1 is the
    jump after it. With weights, a position is as likely as it is heavy.
    """

    def __init__(self, positions: ArrayLike | Repeated) -> None:
        self.values: Ordered = (
            positions
            if isinstance(positions, Repeated)
            else np.sort(as_positions(positions, "past positions"))
        )
        # How many independent observations it is worth.
        self.size = len(self.values)
        self.is_weighted = False
        self.label = f"a history of {self.size} positions"
        values = values_of(self.values)
        self.support = (float(values[0]), float(values[-1]))
        if self.support[0] == self.support[1]:
            raise InputError(
                f"a history needs two different positions, but all {len(values)} "
                f"are {self.support[0]:g}"
            )
        firsts = np.append(0, np.flatnonzero(np.diff(values)) + 1)
        self.atoms: Floats = values[firsts]
        # How many positions lie before each atom, and last how many there are.
        self.before: Ints = edges_of(self.values)[np.append(firsts, len(values))]
        self.counts: Ints = np.diff(self.before)

    @classmethod
    def weighted(cls, positions: Floats, weights: Floats, *, is_counted: bool = False) -> "History":
        """``is_counted`` weights are numbers of agents. Otherwise a row is one observation."""
        order = np.argsort(positions)
        history = cls(Repeated.of(positions[order], in_units(weights[order], _MOST_UNITS).counts))
        history.is_weighted = not is_counted
        history.size = round(weights.sum()) if is_counted else effective_size(weights)
        history.label = f"a history of {history.size} positions"
        if not is_counted:
            history.label = f"a history of {len(positions)} weighted positions"
        return history

    @property
    def fingerprint(self) -> str:
        """Rows with weights may have been split or merged, so only their atoms count."""
        return fingerprint(self.atoms if isinstance(self.values, Repeated) else self.values)

    def cdf(self, x: ArrayLike) -> Floats:
        passed = np.searchsorted(self.atoms, np.asarray(x, dtype=np.float64), side="right")
        return np.asarray(self.before[passed] / len(self.values))

    def quantile(self, u: ArrayLike) -> Floats:
        """On a jump, its lower side."""
        levels = np.asarray(u, dtype=np.float64)
        jumps = self.before[1:-1] / len(self.values)
        return np.asarray(self.atoms[np.searchsorted(jumps, levels)])

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        return np.asarray(self.values[rng.integers(len(self.values), size=shape)])

    def landmarks(self) -> Floats:
        return self.atoms

    def steps_at(self, quantiles: Iterable[Fraction]) -> list[int]:
        """The step that holds each quantile, in exact arithmetic."""
        jumps = self.before[1:-1]
        steps = []
        for quantile in quantiles:
            whole, rest = divmod(quantile.numerator * len(self.values), quantile.denominator)
            passed = int(np.searchsorted(jumps, whole, side="right"))
            on_jump = rest == 0 and passed > 0 and jumps[passed - 1] == whole
            steps.append(2 * passed - int(on_jump))
        return steps

    def span_of(self, step: int) -> tuple[Fraction, Fraction]:
        """The quantiles at which a step starts and ends."""
        start = self.before[(step + 1) // 2]
        end = self.before[step // 2 + 1]
        return Fraction(int(start), len(self.values)), Fraction(int(end), len(self.values))


def effective_size(weights: Floats) -> int:
    """Kish's: the number of equal weights whose mean would be as precise."""
    parts = weights / weights.sum()
    return round(1 / float(parts @ parts))


def fingerprint(positions: Floats) -> str:
    """Identifies a set of positions in any order, so that reusing a history can be noticed."""
    # Adding zero turns −0.0 into 0.0.
    return hashlib.sha256((np.sort(positions) + 0.0).astype("<f8").tobytes()).hexdigest()

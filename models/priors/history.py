"""Past positions as a prior."""

import hashlib
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, Ints, as_positions
from capline.models.priors.prior import Prior, Shape
from capline.runtime.errors import InputError


class History(Prior):
    """An agent stands at one of the past positions, each as likely as the others.

    The different positions are its *atoms*. The quantile function is flat on an atom, and *jumps*
    to the next. Its *steps* number both from the left: step 2i is atom i, and step 2i + 1 is the
    jump after it.
    """

    def __init__(self, positions: ArrayLike) -> None:
        self.values = np.sort(as_positions(positions, "past positions"))
        self.support = (float(self.values[0]), float(self.values[-1]))
        self.label = f"a history of {len(self.values)} positions"
        if self.support[0] == self.support[1]:
            raise InputError(
                f"a history needs two different positions, but all {len(self.values)} "
                f"are {self.support[0]:g}"
            )
        changes = np.flatnonzero(np.diff(self.values)) + 1
        # How many positions lie before each atom, and last how many there are.
        self.before: Ints = np.concatenate([[0], changes, [len(self.values)]])
        self.atoms: Floats = self.values[self.before[:-1]]
        self.counts: Ints = np.diff(self.before)

    def cdf(self, x: ArrayLike) -> Floats:
        points = np.asarray(x, dtype=np.float64)
        return np.asarray(np.searchsorted(self.values, points, side="right") / len(self.values))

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


def fingerprint(positions: Floats) -> str:
    """Identifies a set of positions in any order, so that reusing a history can be noticed."""
    # Adding zero turns −0.0 into 0.0.
    return hashlib.sha256((np.sort(positions) + 0.0).astype("<f8").tobytes()).hexdigest()

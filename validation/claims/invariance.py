"""Corollary 2, on the positions as they are. The solvers' tables would rescale both priors."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial

import numpy as np

from capline.models.erm import ERM
from capline.validation.claims.cases import boundary_erm, difference
from capline.validation.claims.claim import Cases, Claim, Figure, Statement, unless

# A prior of so many equal atoms has no quantile in twentieths on a jump.
_ATOMS = 21


def _limit_ratio(atoms: Sequence[Fraction], mechanism: ERM) -> Fraction:
    """For the social cost and equally likely sorted atoms, in exact arithmetic."""
    sites = [atoms[int(quantile * len(atoms))] for quantile in mechanism.quantiles]
    cost = sum((min(abs(atom - site) for site in sites) for atom in atoms), Fraction(0))
    return cost / len(atoms) / _optimum(atoms, mechanism.shares)


def _optimum(atoms: Sequence[Fraction], shares: Sequence[Fraction]) -> Fraction:
    """For two facilities. The cost is concave in their boundary, between two jumps or limits."""
    mass = Fraction(1, len(atoms))

    @cache
    def run(start: Fraction, end: Fraction) -> Fraction:
        median = atoms[min(int((start + end) / 2 / mass), len(atoms) - 1)]
        total = Fraction(0)
        for k, atom in enumerate(atoms):
            part = min(end, (k + 1) * mass) - max(start, k * mass)
            if part > 0:
                total += part * abs(atom - median)
        return total

    costs = []
    for left, right in itertools.permutations(shares):
        for boundary in (left, 1 - right, *(k * mass for k in range(len(atoms) + 1))):
            if 1 - right <= boundary <= left:
                costs.append(run(Fraction(0), boundary) + run(boundary, Fraction(1)))
    return min(costs)


def _affine_invariance(rng: np.random.Generator, bend: Fraction = Fraction(0)) -> Cases:
    for _ in range(24):
        stretch = Fraction(int(rng.integers(1, 1000)), int(rng.integers(1, 1000)))
        shift = Fraction(int(rng.integers(-10_000, 10_000)), 7)
        mechanism = boundary_erm(rng, 2, ends=False)
        atoms = sorted(Fraction(int(1000 * draw), 1000) for draw in rng.exponential(size=_ATOMS))
        moved = [stretch * (atom + bend * atom**2) + shift for atom in atoms]
        ratios = [_limit_ratio(each, mechanism) for each in (atoms, moved)]
        yield Figure("largest ratio", float(ratios[0]))
        yield difference(float(ratios[0]), float(ratios[1]), "the two ratios")
        yield unless(
            ratios[0] == ratios[1],
            shares=mechanism.shares,
            quantiles=mechanism.quantiles,
            alpha=stretch,
            beta=shift,
            ratios=list(map(float, ratios)),
        )


CLAIMS = (
    Claim(
        "corollary-2",
        "both ratios are computed in exact fractions, on unscaled atoms and without a solver",
        (Statement("The limit ratio is the same for X and alpha X + beta.", _affine_invariance),),
        near_miss=Statement(
            "It is the same for alpha (X + 0.001 X^2) + beta.",
            partial(_affine_invariance, bend=Fraction(1, 1000)),
        ),
    ),
)

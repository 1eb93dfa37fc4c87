"""The closed forms for two facilities: Theorems 8, 9 and 10."""

import itertools
from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.erm import ERM
from capline.models.priors.prior_distance import wasserstein_to_prior
from capline.solvers.erm import closed_forms
from capline.validation.claims.cases import (
    best_erm,
    best_placement,
    close,
    difference,
    law,
    nearest_cost,
    overload,
    share_pairs,
)
from capline.validation.claims.claim import Cases, Claim, Statement, unless
from capline.validation.claims.optimality import pooling_never_helps

_BOUNDED = ("uniform", "uniform:1,1", "beta:3,1", "beta:2,5,-3,2", "arcsine")


def _printed_uniform_cases(rng: np.random.Generator) -> Cases:
    for larger, smaller in share_pairs(rng):
        if smaller >= Fraction(3, 4):
            printed = (Fraction(1, 4), Fraction(3, 4))
        else:
            printed = (1 - smaller, larger if 3 * smaller - 2 - larger <= 0 else 1 - smaller / 3)
        cost = nearest_cost("uniform", [float(v) for v in printed], "social")
        best = best_erm("uniform", (larger, smaller), "social", False)
        better = best.solution and best.solution.spots
        yield unless(
            close(cost, best.cost),
            shares=(larger, smaller),
            printed=printed,
            printed_cost=cost,
            better=better,
            better_cost=best.cost,
        )


def _uniform_optimum_is_unique(rng: np.random.Generator) -> Cases:
    for shares in share_pairs(rng):
        quantiles = closed_forms.uniform_pair_quantiles(shares)
        mirror = [1 - quantile for quantile in quantiles]
        cost = nearest_cost("uniform", [float(v) for v in mirror], "social")
        ties = overload(ERM(shares, mirror)) is None and close(
            cost, best_erm("uniform", shares, "social").cost
        )
        yield unless(
            sorted(mirror) == sorted(quantiles) or not ties,
            shares=shares,
            quantiles=quantiles,
            mirror=mirror,
            cost_of_both=cost,
        )


def _corrected_uniform(rng: np.random.Generator, beyond: Fraction = Fraction(0)) -> Cases:
    for shares, pooling in itertools.product(share_pairs(rng), (True, False)):
        quantiles = [
            v + beyond for v in closed_forms.uniform_pair_quantiles(shares, pooling=pooling)
        ]
        cost = nearest_cost("uniform", [float(v) for v in quantiles], "social")
        best = best_erm("uniform", shares, "social", pooling)
        yield difference(cost, best.cost)
        yield unless(
            ERM(shares, quantiles).feasible and close(cost, best.cost),
            shares=shares,
            quantiles=quantiles,
            cost=cost,
            solver=best.cost,
        )


def _algorithm_1(as_printed: bool, rng: np.random.Generator, beyond: float = 0.0) -> Cases:
    for prior, shares in itertools.product(_BOUNDED, list(share_pairs(rng))):
        low = law(prior).support[0]
        sites, promised = closed_forms.max_cost_pair_optimum(law(prior), shares)
        left = int(np.argmin(sites))
        split = 2 * sites[left] - low
        mass = float(law(prior).cdf(split))
        fits = mass <= shares[left] + 1e-9 and 1 - mass <= shares[1 - left] + 1e-9
        used = [split / 2 if as_printed else sites[left] + beyond, sites[1 - left]]
        cost = wasserstein_to_prior(law(prior), used, "max", weights=[mass, 1 - mass])
        least = best_placement(prior, shares, "max").cost
        yield difference(cost, least)
        yield unless(
            fits and close(cost, least) and close(promised, least),
            prior=prior,
            shares=shares,
            sites=used,
            cost=cost,
            optimum=least,
        )


def _projection(poolings: tuple[bool, ...], rng: np.random.Generator, beyond: float = 0.0) -> Cases:
    for prior, shares, pooling in itertools.product(
        _BOUNDED[::2], list(share_pairs(rng, 5)), poolings
    ):
        sites, promised = closed_forms.max_cost_pair_erm(law(prior), shares, pooling=pooling)
        # This route includes half the distance between the sites, which the theorem leaves out.
        cost = nearest_cost(prior, np.add(sites, beyond), "max")
        best = best_erm(prior, shares, "max", pooling).cost
        yield difference(cost, best)
        yield unless(
            close(cost, best) and close(promised, best),
            prior=prior,
            shares=shares,
            sites=sites,
            cost=cost,
            solver=best,
        )


_ROUTE = "the global solver against the closed form, with costs by quadrature"

CLAIMS = (
    Claim(
        "theorem-8",
        _ROUTE,
        (
            Statement(
                "Its three cases give the best ERM with two sites, for the uniform prior.",
                _printed_uniform_cases,
            ),
            Statement("No pooled ERM is better.", partial(pooling_never_helps, "social")),
            Statement("The optimal ERM is unique.", _uniform_optimum_is_unique),
        ),
        Statement(
            (
                "Case (ii) applies when 3 q1 + q2 <= 3; all-median is optimal where it costs "
                "less; the mirror image ties."
            ),
            _corrected_uniform,
        ),
        near_miss=Statement(
            "The correction, with both quantiles 0.001 higher.",
            partial(_corrected_uniform, beyond=Fraction(1, 1000)),
        ),
    ),
    Claim(
        "theorem-9",
        _ROUTE,
        (
            Statement(
                "Algorithm 1, with y_1 = z / 2, gives the max-cost optimum.",
                partial(_algorithm_1, True),
            ),
        ),
        Statement("It does with y_1 = (a + z) / 2.", partial(_algorithm_1, False)),
        near_miss=Statement(
            "It does with y_1 = (a + z) / 2 + 0.001.", partial(_algorithm_1, False, beyond=0.001)
        ),
    ),
    Claim(
        "theorem-10",
        _ROUTE,
        (
            Statement(
                (
                    "The projections give the best max-cost ERM with two sites, though (y_2 - "
                    "y_1) / 2 is left out."
                ),
                partial(_projection, (False,)),
            ),
            Statement("No pooled ERM is better.", partial(pooling_never_helps, "max")),
        ),
        Statement(
            "The optimal ERM is the better of that one and both facilities at the midpoint.",
            partial(_projection, (True,)),
        ),
        near_miss=Statement(
            "The correction, with both sites 0.001 further right.",
            partial(_projection, (True,), beyond=0.001),
        ),
    ),
)

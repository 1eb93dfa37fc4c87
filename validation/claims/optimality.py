"""The optimal ERM in general: Theorems 5, 6, 7 and 11."""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, partial

import numpy as np

from capline.models.cost import as_cost
from capline.models.erm import ERM
from capline.models.layout import every_pooling, nearest_feasible, pool_shares, spans
from capline.models.priors.prior_distance import wasserstein_to_prior
from capline.solvers.erm import closed_forms
from capline.solvers.erm.limit_cost import limit_cost
from capline.solvers.placement.prior import settled_sites
from capline.validation.claims.cases import (
    Shares,
    best_erm,
    best_placement,
    close,
    difference,
    fractions,
    law,
    nearest_cost,
    nearest_masses,
    overload,
    random_shares,
    share_pairs,
    sites_at,
    table,
)
from capline.validation.claims.claim import Cases, Claim, Figure, Statement, unless

_SETTINGS = (
    ("uniform", "social"),
    ("norm", "social"),
    ("expon", "l2"),
    ("beta:2,5", "l2"),
    ("beta:3,1", "max"),
    ("uniform", "max"),
)
# Density 1/2 on [0, 1.8], but 1 on [0.8, 1]. For two facilities, every v = (t, t + 1/2) with t
# from 0.2 to 0.3 is optimal.
_STEP_PRIOR = "0.9*uniform:0,1.8+0.1*uniform:0.8,0.2"
# A share that is short by d raises the ratio by about d². This gap resolves a d from the second on.
_FINE_GAP = 1e-7
_UNRESOLVED = 8e-4


def _printed_end_constraints(rng: np.random.Generator) -> Cases:
    for shares, quantiles in itertools.product(
        share_pairs(rng), itertools.combinations(fractions(10, *range(1, 10)), 2)
    ):
        if quantiles[0] <= shares[0] and quantiles[1] <= 1 - shares[1]:
            found = overload(ERM(shares, quantiles))
            yield found and {"shares": shares, "quantiles": quantiles, **found}


def _printed_last_weight(_: np.random.Generator) -> Cases:
    for facilities in range(2, 6):
        quantiles = fractions(facilities + 1, *range(1, facilities + 1))
        weights = nearest_masses("uniform", sites_at("uniform", quantiles))
        weights[-1] = 1 - weights[-2]
        yield unless(
            close(weights.sum(), 1),
            prior="uniform",
            quantiles=quantiles,
            weights=weights,
            total=weights.sum(),
        )


def pooling_never_helps(cost: str, rng: np.random.Generator) -> Cases:
    for shares in share_pairs(rng):
        apart = best_erm("uniform", shares, cost, False)
        best = best_erm("uniform", shares, cost)
        quantiles = best.solution and best.solution.by_facility()
        yield unless(
            apart.bound <= best.cost,
            prior="uniform",
            shares=shares,
            cost=cost,
            without_pooling=apart.cost,
            pooled=best.cost,
            quantiles=quantiles,
        )


def _pooled_programme(rng: np.random.Generator, slack: Fraction = Fraction(0)) -> Cases:
    for (prior, cost), facilities in itertools.product(_SETTINGS, (2, 3, 4)):
        shares = random_shares(rng, facilities)
        best = best_erm(prior, tuple(share + slack for share in shares), cost)
        assert best.solution is not None
        found = ERM(shares, best.solution.by_facility())
        distance = nearest_cost(prior, sites_at(prior, best.solution.spots), cost)
        # The solver's own cost has been through that quadrature, so take the one from its table.
        by_table = limit_cost(table(prior, cost), best.solution.spots)
        yield difference(distance, by_table)
        yield unless(
            overload(found) is None and close(distance, by_table),
            prior=prior,
            shares=shares,
            cost=cost,
            distance=distance,
            solver=by_table,
        )
        for pools in every_pooling(shares, True):
            rival = nearest_feasible(
                fractions(100, *np.sort(rng.integers(1, 100, len(pools)))),
                pool_shares(pools, shares),
            )
            if rival is not None:
                yield unless(
                    limit_cost(table(prior, cost), rival) >= best.bound,
                    prior=prior,
                    shares=shares,
                    cost=cost,
                    better=rival,
                )


def _no_spare(rng: np.random.Generator, beyond: float = 0.0) -> Cases:
    for (prior, cost), facilities in itertools.product(_SETTINGS, (2, 3, 4)):
        shares = fractions(
            20,
            *np.diff(
                [0, *np.sort(rng.choice(np.arange(1, 20), facilities - 1, replace=False)), 20]
            ),
        )
        best = best_erm(prior, shares, cost)
        printed = closed_forms.no_spare_quantile(law(prior), as_cost(cost)) + beyond
        spots = sorted(set(best.solution.spots)) if best.solution else []
        yield Figure("largest difference of quantiles", max(abs(spot - printed) for spot in spots))
        yield unless(
            len(spots) == 1 and abs(spots[0] - printed) < 1e-4,
            prior=prior,
            shares=shares,
            cost=cost,
            printed=printed,
            solver=spots,
        )
        for other in (printed - 0.01, printed + 0.01):
            yield unless(
                limit_cost(table(prior, cost), [other]) > best.cost,
                prior=prior,
                cost=cost,
                also_optimal=other,
            )
        ratio = (
            nearest_cost("uniform", [0.5], "social")
            / best_placement("uniform", shares, "social").cost
        )
        yield unless(
            close(ratio, float(closed_forms.all_median_uniform_ratio(shares))),
            shares=shares,
            ratio=ratio,
        )


def _gradient(rng: np.random.Generator, factor: float = 1.0) -> Cases:
    for prior in ("uniform", "norm", "laplace", "t:3", "beta:2,2", "arcsine"):
        quartiles = law(prior).quantile([0.25, 0.75])
        yield unless(
            np.abs(closed_forms.pair_gradient(law(prior), quartiles)).max() < 1e-9,
            prior=prior,
            sites=quartiles,
        )
        for sites in [
            quartiles,
            *law(prior).quantile(np.sort(rng.uniform(0.05, 0.9, (4, 2))) + np.array([0, 0.02])),
        ]:
            steps = 1e-4 * np.eye(2)
            numeric = [
                (
                    nearest_cost(prior, sites + step, "social")
                    - nearest_cost(prior, sites - step, "social")
                )
                / 2e-4
                for step in steps
            ]
            formula = factor * closed_forms.pair_gradient(law(prior), sites)
            yield Figure("largest difference of slopes", np.abs(formula - numeric).max())
            yield unless(
                np.abs(formula - numeric).max() < 1e-4,
                prior=prior,
                sites=sites,
                formula=formula,
                finite_differences=numeric,
            )


def _excess(prior: str, shares: Shares, cost: str) -> float:
    """The limit ratio, less 1."""
    best = best_erm(prior, shares, cost, True, _FINE_GAP)
    return best.cost / best_placement(prior, shares, cost, _FINE_GAP).cost - 1


def _ratio_is_one(prior: str, shares: Shares, cost: str) -> bool:
    return _excess(prior, shares, cost) <= 2 * _FINE_GAP


def _optimal_quantiles(prior: str, shares: Shares, cost: str) -> list[Fraction]:
    runs = best_placement(prior, shares, cost, _FINE_GAP).solution
    assert runs is not None
    sites = settled_sites(table(prior, cost, _FINE_GAP), runs, shares)
    return [Fraction(level) for level in np.sort(law(prior).cdf(sites))]


def _unique_optima(rng: np.random.Generator, slack: float = 0.0) -> Cases:
    """Shares at ζ, just above, just below and anywhere.

    Under the max cost the optimum need not be unique.
    """
    for (prior, cost), facilities in itertools.product(_SETTINGS, (2, 3)):
        needs = spans(_optimal_quantiles(prior, (Fraction(1),) * facilities, cost))
        edge = [min(round(need + Fraction(6, 10**6), 5), Fraction(1)) for need in needs]
        short = [
            tuple(need - lack * (j == low) for j, need in enumerate(edge))
            for lack in fractions(1000, 30, 1)
            for low in range(facilities)
        ]
        for shares in (tuple(edge), *short, *(random_shares(rng, facilities) for _ in range(3))):
            if sum(shares) < 1 or min(shares) <= 0:
                continue
            quantiles = _optimal_quantiles(prior, shares, cost)
            meets = closed_forms.reaches_optimum(quantiles, shares, 1e-5 + slack)
            if meets:
                yield Figure("largest ratio less 1 where it fits", _excess(prior, shares, cost))
            if meets or not closed_forms.reaches_optimum(quantiles, shares, _UNRESOLVED):
                yield unless(
                    meets == _ratio_is_one(prior, shares, cost),
                    prior=prior,
                    shares=shares,
                    cost=cost,
                    condition_holds=meets,
                )


def _tied_optima() -> Iterator[tuple[Shares, list[list[Fraction]]]]:
    """Shares, and the optimal quantiles among all splits into twentieths."""
    for shares in (fractions(20, *pair) for pair in ((15, 15), (16, 14), (14, 14))):
        least = best_placement(_STEP_PRIOR, shares, "social").cost
        splits = [
            [split / 2, (1 + split) / 2]
            for split in fractions(20, *range(1, 20))
            if max(split, 1 - split) <= shares[0] and min(split, 1 - split) <= shares[1]
        ]
        yield shares, [v for v in splits if close(_split_cost(*v), least)]


@cache
def _split_cost(*quantiles: Fraction) -> float:
    split = float(2 * quantiles[0])
    return wasserstein_to_prior(
        law(_STEP_PRIOR), sites_at(_STEP_PRIOR, quantiles), weights=[split, 1 - split]
    )


def _any_optimum_decides(rng: np.random.Generator) -> Cases:
    yield from _unique_optima(rng)
    for shares, optima in _tied_optima():
        is_one = _ratio_is_one(_STEP_PRIOR, shares, "social")
        for v in optima:
            zeta = spans(v)
            yield unless(
                closed_forms.reaches_optimum(v, shares) == is_one,
                prior=_STEP_PRIOR,
                shares=shares,
                optimal_quantiles=v,
                zeta=zeta,
                limit_ratio_is_1=is_one,
            )


def _some_optimum_decides(rng: np.random.Generator) -> Cases:
    yield from _unique_optima(rng)
    for shares, optima in _tied_optima():
        some = any(closed_forms.reaches_optimum(v, shares) for v in optima)
        yield unless(
            some == _ratio_is_one(_STEP_PRIOR, shares, "social"),
            prior=_STEP_PRIOR,
            shares=shares,
            optima=optima,
        )


CLAIMS = (
    Claim(
        "theorem-5",
        "overloads are built; the global solver is checked by quadrature and against every layout",
        (
            Statement(
                "The end constraints v_1 <= q_pi(1) and v_m <= 1 - q_pi(m) make an ERM feasible.",
                _printed_end_constraints,
            ),
            Statement("The last weight is eta_m = 1 - eta_{m-1}.", _printed_last_weight),
            Statement(
                "The programme, with one facility to a quantile, gives the optimal ERM.",
                lambda rng: pooling_never_helps("social", rng),
            ),
        ),
        Statement(
            (
                "The optimal ERM minimises W_p over order, pooling and quantiles under Theorem "
                "1's pooled system, with eta_m one minus all the others."
            ),
            _pooled_programme,
        ),
        near_miss=Statement(
            "The correction, with each share 0.002 larger in the system.",
            partial(_pooled_programme, slack=Fraction(2, 1000)),
        ),
    ),
    Claim(
        "theorem-6",
        "the global solver against the closed forms",
        (
            Statement(
                (
                    "With no spare capacity the one optimal ERM pools at the median, mean or "
                    "midpoint; all-median's uniform ratio is 1 / sum q^2."
                ),
                _no_spare,
            ),
        ),
        near_miss=Statement("Its quantile is 0.001 higher.", partial(_no_spare, beyond=0.001)),
    ),
    Claim(
        "theorem-7",
        "finite differences of quadrature",
        (
            Statement(
                "The gradient for two sites, which vanishes at a symmetric prior's quartiles.",
                _gradient,
            ),
        ),
        near_miss=Statement("The gradient is 0.2% steeper.", partial(_gradient, factor=1.002)),
    ),
    Claim(
        "theorem-11",
        "both global solvers, on and around the boundary, in both directions",
        (
            Statement(
                (
                    "Take any optimal placement: the limit ratio is 1 if and only if its "
                    "sorted zeta fit the shares."
                ),
                _any_optimum_decides,
            ),
        ),
        Statement(
            (
                "The limit ratio is 1 if and only if the zeta of some optimal placement fit "
                "the shares."
            ),
            _some_optimum_decides,
        ),
        near_miss=Statement(
            "The correction, with each share 0.002 larger in the condition.",
            partial(_unique_optima, slack=0.002),
        ),
    ),
)

"""Which mechanisms are feasible and truthful: Theorems 1 and 2, Corollary 1, Ranking and EEM."""

import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from capline.models import catalogue
from capline.models.capacity import seats_for
from capline.models.erm import ERM, RankERM
from capline.models.ranking import ranking
from capline.validation.brute_force import lie_on_grid
from capline.validation.claims.cases import boundary_erm, fractions, overload, random_shares
from capline.validation.claims.claim import Cases, Claim, Statement, unless
from capline.validation.instances import random_instance


def _erms(rng: np.random.Generator, count: int) -> Iterator[ERM]:
    """On the boundary, just outside it, and anywhere."""
    for _ in range(count):
        facilities = int(rng.integers(2, 6))
        tight = boundary_erm(rng, facilities)
        yield tight
        less = [share - Fraction(1, 20) * (j == 0) for j, share in enumerate(tight.shares)]
        if less[0] > 0 and sum(less) >= 1:
            yield ERM(less, tight.quantiles)
        yield ERM(random_shares(rng, facilities), fractions(20, *rng.integers(21, size=facilities)))


def _system_decides_feasibility(rng: np.random.Generator) -> Cases:
    for mechanism in _erms(rng, 120):
        case = {
            "shares": mechanism.shares,
            "quantiles": mechanism.quantiles,
            "system_holds": mechanism.feasible,
        }
        found = overload(mechanism)
        yield unless(mechanism.feasible == (found is None), **case, overload=found)
        if found is not None:
            continue
        for agents in rng.integers(1, 30, 3).tolist():
            positions = random_instance(agents, rng)
            outcome = mechanism(positions)
            fits = (outcome.loads() <= seats_for(mechanism.shares, agents)).all()
            nearest = (
                outcome.distances(positions)
                == np.abs(positions[:, None] - outcome.sites).min(axis=1)
            ).all()
            yield unless(fits and nearest, **case, positions=positions)


def _feasible_is_truthful(rng: np.random.Generator) -> Cases:
    for _ in range(40):
        mechanism = boundary_erm(rng, int(rng.integers(2, 5)))
        agents = int(rng.integers(2, 6))
        lie = lie_on_grid(mechanism, seats_for(mechanism.shares, agents), agents, (0, 1, 3, 7))
        yield lie and {"shares": mechanism.shares, "quantiles": mechanism.quantiles, **lie}


def _spread_within_spare(rng: np.random.Generator) -> Cases:
    for mechanism in _erms(rng, 60):
        if max(mechanism.quantiles) - min(mechanism.quantiles) > sum(mechanism.shares) - 1:
            for shares in itertools.islice(itertools.permutations(mechanism.shares), 24):
                yield unless(
                    overload(ERM(shares, mechanism.quantiles)),
                    shares=shares,
                    quantiles=mechanism.quantiles,
                )


def _rankings() -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    for capacities in (
        (2, 2),
        (1, 1),
        (1, 2),
        (2, 1),
        (1, 3),
        (1, 1, 1),
        (1, 2, 1),
        (2, 1, 2),
        (3, 2),
    ):
        for ranks in itertools.combinations_with_replacement(
            range(sum(capacities)), len(capacities)
        ):
            yield capacities, ranks


def _ranking_rule(
    predicts: Callable[[tuple[int, ...], tuple[int, ...]], bool], only: bool | None = None
) -> Callable[[np.random.Generator], Cases]:
    def check(_: np.random.Generator) -> Cases:
        for capacities, ranks in _rankings():
            predicted = predicts(capacities, ranks)
            if only in (None, predicted):
                lie = lie_on_grid(ranking(ranks), capacities, sum(capacities), (0, 2, 3, 4, 6))
                case = {"capacities": capacities, "ranks": [rank + 1 for rank in ranks]}
                yield unless(predicted == (lie is None), **case, **(lie or {"lies_found": 0}))

    return check


def _two_values(_: tuple[int, ...], ranks: tuple[int, ...]) -> bool:
    return len(set(ranks)) <= 2


def _ranks_feasible(capacities: tuple[int, ...], ranks: tuple[int, ...]) -> bool:
    return RankERM(capacities, ranks, sum(capacities)).feasible


def _eem_rule(predicts: Callable[[int, int], bool]) -> Callable[[np.random.Generator], Cases]:
    def check(_: np.random.Generator) -> Cases:
        for agents in range(2, 7):
            for smaller, larger in itertools.combinations_with_replacement(range(1, agents + 1), 2):
                if smaller + larger >= agents and (agents < 6 or (larger < 6 and smaller < 4)):
                    lie = lie_on_grid(
                        catalogue.BUILTINS["eem"], (larger, smaller), agents, (0, 1, 2, 3, 4)
                    )
                    yield unless(
                        predicts(agents, smaller) == (lie is None),
                        capacities=(larger, smaller),
                        **(lie or {"agents": agents}),
                    )

    return check


CLAIMS = (
    Claim(
        "theorem-1",
        (
            "overloading positions are built and counted, in both directions, with pooled "
            "sites and tight inequalities"
        ),
        (
            Statement(
                "An ERM is feasible if and only if v_{s+1} - v_{s-1} <= Q_s for each pool.",
                _system_decides_feasibility,
            ),
        ),
    ),
    Claim(
        "theorem-2",
        "every lie on a small grid is tried",
        (Statement("A feasible ERM is truthful.", _feasible_is_truthful),),
    ),
    Claim(
        "corollary-1",
        "an overload is built for the orders of the facilities",
        (
            Statement(
                "No order is feasible when the spread of v exceeds the spare capacity.",
                _spread_within_spare,
            ),
        ),
    ),
    Claim(
        "ranking-truthful",
        "every lie on a small grid is tried, for every choice of ranks",
        (
            Statement(
                "A Ranking Mechanism whose ranks take at most two values is truthful.",
                _ranking_rule(_two_values, True),
            ),
            Statement(
                "One whose ranks take more values is not.", _ranking_rule(_two_values, False)
            ),
        ),
        Statement(
            "It is truthful if and only if r_{s+1} - r_{s-1} - 1 <= the seats at each rank r_s.",
            _ranking_rule(_ranks_feasible),
        ),
    ),
    Claim(
        "eem-truthful",
        "every lie on a small grid is tried, for n up to 6",
        (Statement("The EEM, as this paper states it, is truthful.", _eem_rule(lambda *_: True)),),
        Statement(
            "It is truthful if and only if the smaller capacity is at least floor(n/2).",
            _eem_rule(lambda agents, smaller: smaller >= agents // 2),
        ),
    ),
)

"""Which mechanisms are feasible and truthful: Theorems 1 and 2, Corollary 1, Ranking and EEM."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from capline.models.arrays import Floats
from capline.models.builtins import eem
from capline.models.capacity import seats_for
from capline.models.erm import ERM, RankERM
from capline.models.mechanism import Placement
from capline.models.ranking import ranking
from capline.models.sorted_reports import SortedReports
from capline.validation.brute_force import lie_on_grid
from capline.validation.claims.cases import boundary_erm, fractions, overload, random_shares
from capline.validation.claims.claim import Cases, Claim, Figure, ProvedStatement, Statement, unless
from capline.validation.claims.small_proofs import (
    Counts,
    Decider,
    ranks_and_seats,
    ranks_give_system,
    system_gives_ranks,
    system_limits_spread,
)
from capline.validation.instances import every_seating, random_instance

# For each number of facilities, the most agents for which ERMs are decided one by one.
_SMALL = {1: 4, 2: 4, 3: 3}
_SMALL_TEXT = "every n up to 4 with 1 or 2 facilities, and up to 3 with 3"
_MOST_RANKED = 4
_MOST_FOR_EEM = 6


def _erms(rng: np.random.Generator, count: int) -> Iterator[ERM]:
    """On the boundary, just outside it, and anywhere."""
    for _ in range(count):
        facilities = int(rng.integers(2, 6))
        tight = boundary_erm(rng, facilities)
        yield tight
        for lack in fractions(1000, 50, 5, 1):
            less = [share - lack * (j == 0) for j, share in enumerate(tight.shares)]
            if less[0] > 0 and sum(less) >= 1:
                yield ERM(less, tight.quantiles)
        yield ERM(random_shares(rng, facilities), fractions(20, *rng.integers(21, size=facilities)))


def _system_decides_feasibility(rng: np.random.Generator, slack: Fraction = Fraction(0)) -> Cases:
    for mechanism in _erms(rng, 80):
        loosened = [min(share + slack, Fraction(1)) for share in mechanism.shares]
        system_holds = ERM(loosened, mechanism.quantiles).feasible
        case = {
            "shares": mechanism.shares,
            "quantiles": mechanism.quantiles,
            "system_holds": system_holds,
        }
        found = overload(mechanism)
        yield unless(system_holds == (found is None), **case, overload=found)
        if found is not None:
            agents = (
                len(found["positions"]) if "positions" in found else sum(found["agents_at_each"])
            )
            yield Figure("most agents that an overload took", agents)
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


def _ranks_decide_feasibility(_: np.random.Generator, spare: int = 0) -> Cases:
    decider = Decider()
    for agents, seats, ranks in ranks_and_seats(_SMALL):
        mechanism = RankERM(seats, ranks, agents)
        fault = decider.fault(("capacity", "nearest"), mechanism, seats, agents)
        predicted = RankERM([seats[0] + spare, *seats[1:]], ranks, agents).feasible
        yield unless(predicted == (fault is None), **_ranked(seats, ranks), fault=fault)
    yield decider.figure()


def _feasible_is_truthful(rng: np.random.Generator, pull: float = 0.0) -> Cases:
    grid = (0, 1, 3, 7)
    for _ in range(40):
        erm = boundary_erm(rng, int(rng.integers(2, 5)))
        agents = int(rng.integers(2, 6))
        mechanism = partial(_pulled_to_the_mean, erm, pull)
        lie = lie_on_grid(mechanism, seats_for(erm.shares, agents), agents, grid)
        yield Figure("most agents", agents)
        yield lie and {"shares": erm.shares, "quantiles": erm.quantiles, **lie}


def _pulled_to_the_mean(
    erm: ERM | RankERM, pull: float, positions: Floats, seats: Sequence[int]
) -> Placement:
    sites, assignment = erm(positions, seats)
    return Placement(sites + pull * (positions.mean() - sites), assignment)


def _feasible_ranks_are_truthful(_: np.random.Generator, pull: float = 0.0) -> Cases:
    """With the seats checked: without them, every ERM would be truthful."""
    decider = Decider()
    for agents, seats, ranks in ranks_and_seats(_SMALL):
        mechanism = RankERM(seats, ranks, agents)
        if mechanism.feasible:
            pulled = SortedReports(partial(_pulled_to_the_mean, mechanism, pull))
            lie = decider.fault(
                ("capacity", "truthful"), pulled if pull else mechanism, seats, agents
            )
            yield lie and {**_ranked(seats, ranks), **lie}
    yield decider.figure()


def _ranked(seats: Sequence[int], ranks: Sequence[int]) -> dict[str, object]:
    return {"capacities": seats, "ranks": [rank + 1 for rank in ranks]}


def _spread_within_spare(rng: np.random.Generator, slack: Fraction = Fraction(0)) -> Cases:
    for mechanism in _erms(rng, 60):
        excess = max(mechanism.quantiles) - min(mechanism.quantiles) - sum(mechanism.shares) + 1
        if mechanism.feasible:
            yield Figure("largest spread less spare capacity of a feasible ERM", float(excess))
        if excess > -slack:
            for shares in itertools.islice(itertools.permutations(mechanism.shares), 24):
                yield unless(
                    overload(ERM(shares, mechanism.quantiles)),
                    shares=shares,
                    quantiles=mechanism.quantiles,
                )


def _rankings() -> Iterator[tuple[Counts, Counts]]:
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
    predicts: Callable[[Counts, Counts], bool], only: bool | None = None
) -> Callable[[np.random.Generator], Cases]:
    def check(_: np.random.Generator) -> Cases:
        for capacities, ranks in _rankings():
            predicted = predicts(capacities, ranks)
            if only in (None, predicted):
                lie = lie_on_grid(ranking(ranks), capacities, sum(capacities), (0, 2, 3, 4, 6))
                case = _ranked(capacities, ranks)
                if lie:
                    yield _gain(lie)
                yield unless(predicted == (lie is None), **case, **(lie or {"lies_found": 0}))

    return check


def _two_values(_: Counts, ranks: Counts) -> bool:
    return len(set(ranks)) <= 2


def _ranks_feasible(capacities: Counts, ranks: Counts) -> bool:
    return RankERM(capacities, ranks, sum(capacities)).feasible


def _ranks_nearly_feasible(capacities: Counts, ranks: Counts) -> bool:
    return RankERM([capacities[0] + 1, *capacities[1:]], ranks, sum(capacities)).feasible


def _ranking_decided(predicts: Callable[[Counts, Counts], bool]) -> Cases:
    decider = Decider()
    for agents, seats, ranks in ranks_and_seats(dict.fromkeys((1, 2, 3), _MOST_RANKED)):
        if sum(seats) == agents:
            lie = decider.fault(("truthful",), ranking(ranks), seats, agents)
            yield unless(predicts(seats, ranks) == (lie is None), **_ranked(seats, ranks), lie=lie)
    yield decider.figure()


def _gain(lie: dict[str, Any]) -> Figure:
    return Figure("largest gain of a lie that was found", lie["honest_cost"] - lie["lying_cost"])


def _holds_half(agents: int, smaller: int) -> bool:
    return smaller >= agents // 2


def _holds_half_rounded_up(agents: int, smaller: int) -> bool:
    return 2 * smaller >= agents


def _eem_decided(predicts: Callable[[int, int], bool]) -> Cases:
    decider = Decider()
    for agents in range(1, _MOST_FOR_EEM + 1):
        for seats in every_seating(agents, 2):
            lie = decider.fault(("truthful",), eem.MECHANISM, seats, agents)
            holds = predicts(agents, min(seats)) == (lie is None)
            yield unless(holds, capacities=seats, agents=agents, lie=lie)
    yield decider.figure()


def _eem_rule(predicts: Callable[[int, int], bool]) -> Callable[[np.random.Generator], Cases]:
    def check(_: np.random.Generator) -> Cases:
        for agents in range(2, 7):
            for smaller, larger in itertools.combinations_with_replacement(range(1, agents + 1), 2):
                if smaller + larger >= agents and (agents < 6 or (larger < 6 and smaller < 4)):
                    lie = lie_on_grid(eem.MECHANISM, (larger, smaller), agents, (0, 1, 2, 3, 4))
                    if lie:
                        yield _gain(lie)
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
        proofs=(
            ProvedStatement(
                "An ERM serves all real reports at nearest facilities, within their seats, if and "
                "only if its ranks have r_{s+1} - r_{s-1} - 1 <= the seats of each pool: for all "
                f"ranks and capacities, {_SMALL_TEXT}.",
                _ranks_decide_feasibility,
                Statement(
                    "The same, with one seat more for the first facility in the inequality.",
                    partial(_ranks_decide_feasibility, spare=1),
                ),
            ),
            ProvedStatement(
                "All real shares and quantiles that meet the system give such ranks: for every n "
                "up to 8, and 101 and 1,001, with up to 3 facilities.",
                lambda _: system_gives_ranks((*range(1, 9), 101, 1_001), 3),
                Statement(
                    "So do all that break it by at most 0.002.",
                    lambda _: system_gives_ranks((1_001,), 3, slack="0.002"),
                ),
            ),
            ProvedStatement(
                "All that break it by over (m + 2) / (n - 1) do not, if different quantiles are at "
                "least 1 / (n - 1) apart: for n = 11, 101 and 1,001, with up to 3 facilities.",
                lambda _: ranks_give_system((11, 101, 1_001), 3),
                Statement(
                    "Nor do any that break it by less.",
                    lambda _: ranks_give_system((11, 101, 1_001), 3, exactly=True),
                ),
            ),
        ),
        near_miss=Statement(
            "The same with each share 0.002 larger in the inequality.",
            partial(_system_decides_feasibility, slack=Fraction(2, 1000)),
        ),
    ),
    Claim(
        "theorem-2",
        "every lie on a small grid is tried",
        (Statement("A feasible ERM is truthful.", _feasible_is_truthful),),
        proofs=(
            ProvedStatement(
                "No real lie gains, and no facility overflows, at any real reports: for all "
                f"feasible ranks and capacities, {_SMALL_TEXT}.",
                _feasible_ranks_are_truthful,
                Statement(
                    "Nor if the sites move 0.1% of the way to the mean report.",
                    partial(_feasible_ranks_are_truthful, pull=0.001),
                ),
            ),
        ),
        near_miss=Statement(
            "It stays truthful if its sites move 0.1% of the way to the mean report.",
            partial(_feasible_is_truthful, pull=0.001),
        ),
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
        proofs=(
            ProvedStatement(
                "Theorem 1's system keeps the spread within the spare capacity: for all real "
                "shares and quantiles, pooled or not, of up to 6 facilities.",
                lambda _: system_limits_spread(6),
                Statement(
                    "It keeps the spread 0.002 below the spare capacity.",
                    lambda _: system_limits_spread(6, slack="0.002"),
                ),
            ),
        ),
        near_miss=Statement(
            "Nor when the spread comes within 0.002 of the spare capacity.",
            partial(_spread_within_spare, slack=Fraction(2, 1000)),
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
        proofs=(
            ProvedStatement(
                "The correction, for all real reports and lies: for all ranks and capacities, with "
                f"every n up to {_MOST_RANKED} and up to 3 facilities.",
                lambda _: _ranking_decided(_ranks_feasible),
                Statement(
                    "The same, with one seat more for the first facility.",
                    lambda _: _ranking_decided(_ranks_nearly_feasible),
                ),
            ),
        ),
        near_miss=Statement(
            "The correction, with one seat more for the first facility.",
            _ranking_rule(_ranks_nearly_feasible),
        ),
    ),
    Claim(
        "eem-truthful",
        "every lie on a small grid is tried, for n up to 6",
        (Statement("The EEM, as this paper states it, is truthful.", _eem_rule(lambda *_: True)),),
        Statement(
            "It is truthful if and only if the smaller capacity is at least floor(n/2).",
            _eem_rule(_holds_half),
        ),
        proofs=(
            ProvedStatement(
                "The correction, for all real reports and lies: for all capacities up to n, in "
                f"either order, with every n up to {_MOST_FOR_EEM}.",
                lambda _: _eem_decided(_holds_half),
                Statement(
                    "The same, with n/2 rounded up.", lambda _: _eem_decided(_holds_half_rounded_up)
                ),
            ),
        ),
        near_miss=Statement(
            "The correction, with n/2 rounded up.",
            _eem_rule(_holds_half_rounded_up),
        ),
    ),
)

"""Seeded cases, and the independent routes that several claims share."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from capline.models.arrays import Floats
from capline.models.capacity import seats_for
from capline.models.cost import Cost, as_cost
from capline.models.erm import ERM
from capline.models.layout import Layout, spans
from capline.models.mechanism import Mechanism
from capline.models.priors import prior_distance
from capline.models.priors.prior_input import as_prior
from capline.models.problem import DesignProblem
from capline.runtime.progress import Clock
from capline.solvers.erm.methods import search_erm
from capline.solvers.erm.optimal import settle_design
from capline.solvers.placement.prior import solve_prior_optimum
from capline.solvers.placement.runs import Runs
from capline.solvers.prior_table.table import PriorTable, tabulate
from capline.solvers.search.bracket import Bracket
from capline.solvers.simulation.experiments import Experiment, run_experiments
from capline.validation.brute_force import forced_overload
from capline.validation.claims.claim import Cases, Counterexample, Figure, unless
from capline.validation.instances import crowding_instances

Shares = tuple[Fraction, ...]
GAP = 1e-6
# Inequalities that are broken by a thousandth show from the last of these sizes on.
_CROWD_SIZES = (*range(1, 22), 41, 61, 121, 241, 1_001, 6_001)
_MOST_LISTED = 21
# What a simulated ratio may differ by, as a part of its limit, for its finite n. The max cost
# follows the sites' own scatter, and gets the second over the root of n.
_FINITE_SIZE = 0.005
_SCATTER = 2.5

law = cache(as_prior)


@cache
def table(prior: str, cost: str, gap: float = GAP) -> PriorTable:
    return tabulate(law(prior), as_cost(cost), 3, gap)


def _finished(best: Bracket[Layout] | Bracket[Runs]) -> None:
    if best.stopped_by == "interrupt":
        raise KeyboardInterrupt
    if not best.closed:
        raise AssertionError(
            f"a check needs a proved optimum, but the solver stopped: {best.stopped_by}"
        )


@cache
def best_erm(
    prior: str, shares: Shares, cost: str, pooling: bool = True, gap: float = GAP
) -> Bracket[Layout]:
    best = Bracket[Layout]("verify", gap, Clock())
    problem = DesignProblem(law(prior), as_cost(cost), shares, pooling)
    search_erm(table(prior, cost, gap), problem, best)
    settle_design(table(prior, cost, gap), problem, best)
    _finished(best)
    return best


@cache
def best_placement(prior: str, shares: Shares, cost: str, gap: float = GAP) -> Bracket[Runs]:
    best = solve_prior_optimum(table(prior, cost, gap), shares, gap, Clock())
    _finished(best)
    return best


def close(one: float, other: float, tolerance: float = 3 * GAP) -> bool:
    return abs(one - other) <= tolerance * max(abs(one), abs(other))


def difference(one: float, other: float, name: str = "costs") -> Figure:
    size = max(abs(one), abs(other)) or 1.0
    return Figure(f"largest relative difference of {name}", abs(one - other) / size)


def fractions(denominator: int, *numerators: int) -> Shares:
    return tuple(Fraction(int(numerator), denominator) for numerator in numerators)


def share_pairs(rng: np.random.Generator, extra: int = 10) -> Iterator[Shares]:
    """q1 ≥ q2 in tenths, which meet the closed forms' boundaries, then in random hundredths."""
    pairs = [fractions(10, a, b) for b in range(9, 0, -1) for a in range(max(b, 10 - b), 10)]
    yield from sorted(
        pairs, key=lambda pair: abs(sum(pair) - Fraction(6, 5)) + abs(pair[0] - Fraction(4, 5))
    )
    yield from (fractions(4, 3, 3), fractions(20, 17, 9))
    for _ in range(extra):
        larger = int(rng.integers(50, 100))
        yield fractions(100, larger, int(rng.integers(100 - larger, larger + 1)))


def random_shares(rng: np.random.Generator, facilities: int, denominator: int = 20) -> Shares:
    while True:
        parts = rng.integers(1, denominator, facilities)
        if parts.sum() >= denominator:
            return fractions(denominator, *sorted(parts, reverse=True))


def boundary_erm(rng: np.random.Generator, facilities: int, *, ends: bool = True) -> ERM:
    """A feasible ERM, often pooled, with every inequality tight or nearly so."""
    spots = sorted(set(fractions(20, *rng.integers(1 - ends, 20 + ends, facilities))))
    pools = [*range(len(spots)), *rng.integers(len(spots), size=facilities - len(spots)).tolist()]
    needs = spans(spots)
    shares = [
        min(needs[pool] / pools.count(pool) + Fraction(int(rng.random() < 0.3), 20), Fraction(1))
        for pool in pools
    ]
    return ERM(shares, [spots[pool] for pool in pools])


def overload(mechanism: ERM) -> Counterexample | None:
    """Positions on which no nearest assignment fits, found by building them and counting."""
    for agents in _CROWD_SIZES:
        ranked = mechanism.for_agents(agents)
        for positions in crowding_instances(ranked):
            if found := forced_overload(
                positions, positions[list(ranked.ranks)], ranked.capacities
            ):
                spots, counts = np.unique(positions, return_counts=True)
                shown = {"spots": spots, "agents_at_each": counts}
                return {
                    **({"positions": positions} if agents <= _MOST_LISTED else shown),
                    "capacities": ranked.capacities,
                    "crowd": found[0],
                    "seats": found[1],
                }
    return None


def nearest_masses(prior: str, sites: Floats) -> Floats:
    """The paper's η for sorted sites."""
    return np.asarray(np.maximum(np.diff([0, *law(prior).cdf((sites[:-1] + sites[1:]) / 2), 1]), 0))


def nearest_cost(prior: str, sites: Sequence[float] | Floats, cost: str) -> float:
    """W_p(μ, Σ η_j δ_j), by quadrature on the prior itself."""
    ordered = np.sort(sites)
    return prior_distance.wasserstein_to_prior(
        law(prior), ordered, cost, weights=nearest_masses(prior, ordered)
    )


def sites_at(prior: str, quantiles: Sequence[Fraction]) -> Floats:
    return law(prior).quantile([float(quantile) for quantile in quantiles])


def limit_against_simulation(
    mechanism: Mechanism,
    prior: str,
    shares: Shares,
    cost: Cost,
    limit: float,
    rng: np.random.Generator,
    capacities: tuple[int, ...] | None = None,
) -> Cases:
    """At a large n the ratio must be within four standard errors, and a little for the finite n."""
    if capacities:
        agents = sum(capacities)
    elif len(shares) == 2 and cost.p in (1, 2, np.inf):
        agents = 20_001
    else:
        agents = 4_001
    experiment = Experiment(
        (mechanism,), law(prior), capacities or seats_for(shares, agents), agents, cost
    )
    ratio, error = run_experiments([experiment], 24, int(rng.integers(2**31)))[0].ratio_of_means(0)
    allowed = _SCATTER / agents**0.5 if cost.is_max else _FINITE_SIZE
    yield difference(ratio, limit, "the simulated ratio and its limit")
    yield unless(
        abs(ratio - limit) <= 4 * error + allowed * limit,
        prior=prior,
        shares=shares,
        cost=cost.name,
        agents=agents,
        limit=limit,
        simulated=ratio,
    )

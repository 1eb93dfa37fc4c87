"""The best ranks for a known n: proved for the social cost, searched on samples for the others.

minimise    E (Σ_i min_s |X_i − X_(r_s)|^p / n)^(1/p)   over the ranks r, and the pools
subject to  r_{s+1} − r_{s−1} − 1 ≤ the seats at site s, with 0 and n + 1 beyond the ends
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from capline.models.capacity import rank_of
from capline.models.cost import Cost
from capline.models.erm import RankERM
from capline.models.layout import Layout, every_pooling
from capline.models.priors.history import History
from capline.models.priors.quadrature import Estimate
from capline.models.problem import DesignProblem
from capline.runtime.progress import Clock, Stopped, relative_gap
from capline.solvers.erm.history.clearing import keep_clear
from capline.solvers.erm.methods import search_erm, wants_prices
from capline.solvers.lagrangian.search import lagrangian_search
from capline.solvers.prior_table.table import PriorTable, tabulate
from capline.solvers.ranks.priced_ranks import PricedRanks
from capline.solvers.ranks.recheck import expected_parts
from capline.solvers.ranks.sampled import (
    estimate_cost,
    require_samplable,
    sampler_for,
    search_on_samples,
)
from capline.solvers.ranks.social import SocialRanks, Start, ranks_of
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.confirming import in_time, standardised
from capline.solvers.search.designs import KnownDesign
from capline.solvers.search.equals import first_of_equals, tie_tolerance
from capline.solvers.search.facility_graph import every_order, one_order

# The best ranks for the social cost are only a start for the other costs.
_START_GAP = 1e-2
_LIMIT_GAP = 1e-3
_MOST_FOR_EVERY_LAYOUT = 3


def best_ranks(problem: DesignProblem, gap: float, clock: Clock) -> KnownDesign[RankERM]:
    prior, cost, agents = problem.prior, problem.cost, problem.agents
    sampled = cost.p != 1
    if sampled:
        require_samplable(agents, f"the {cost.name} cost")
    own_table = tabulate(prior, cost, len(problem.seats), gap, clock)
    table = tabulate(prior, Cost(1.0), len(problem.seats), gap, clock) if sampled else own_table
    social = SocialRanks(table, agents, problem.pooling)
    best = Bracket[Layout]("design", gap, clock)
    if sampled:
        best = Bracket[Layout]("design", _START_GAP, clock.portion(0.2, quiet=True))
    from_limit = _limit_design(own_table, problem, clock)
    _search_social(social, problem, from_limit, best)
    if best.solution is None:
        return KnownDesign(best.status, None, best.stopped_by, math.inf, 0.0, best.bound)
    if not sampled:
        return _proved(social, problem, best)

    from_social = (best.solution.pools, ranks_of(best.solution, agents))
    starts = [*from_limit, from_social, *_evenly_spread(problem)]
    sample = sampler_for(own_table)
    searching, checking = np.random.default_rng(problem.seed or 0).spawn(2)
    found = Bracket[Layout]("design", gap, clock.portion(0.9))
    stopped_by = None
    try:
        search_on_samples(sample, problem, starts, searching, found)
    except (Stopped, KeyboardInterrupt) as stop:
        stopped_by = clock.reason(stop)
    layout = first_of_equals(
        found.solution or best.solution, problem, mirror_ties=False, of_ranks=True
    )
    mean, error = estimate_cost(sample, problem, ranks_of(layout, agents), checking, clock)
    return KnownDesign("estimated", _mechanism(layout, problem), stopped_by, mean, error)


def _search_social(
    social: SocialRanks, problem: DesignProblem, starts: Sequence[Start], best: Bracket[Layout]
) -> None:
    seats = [min(capacity, social.agents) for capacity in problem.seats]
    for pools, ranks in starts:
        social.offer(seats, pools, ranks, best)
    if social.pooling:
        social.offer(seats, [list(range(len(seats)))], [(social.agents + 1) // 2], best)
    if best.closed:
        return
    with best.until_stopped():
        if problem.keep_order:
            social.search(one_order(seats, range(len(seats))), best)
        elif wants_prices(seats, pooling=social.pooling):
            lagrangian_search(PricedRanks.of(social, seats, best), best)
        else:
            social.search(every_order(seats), best)


def _proved(
    social: SocialRanks, problem: DesignProblem, best: Bracket[Layout]
) -> KnownDesign[RankERM]:
    agents = social.agents
    layout = best.solution
    assert layout is not None
    precision = max(best.gap, min(relative_gap(best.cost, best.bound), _START_GAP)) / 20
    value, error = social.expected_cost(ranks_of(layout, agents), precision, best.clock)
    mirror = social.expected_cost(ranks_of(layout.mirrored(), agents), precision, best.clock)
    ties = abs(mirror[0] - value) <= tie_tolerance(best.gap) * value
    layout = first_of_equals(layout, problem, mirror_ties=ties, of_ranks=True)
    # An open gap is measured from the most that the ranks may cost.
    best.exchange(value if best.closed else best.cost, layout)

    law, _, scale = standardised(problem.prior)

    def estimate() -> Estimate:
        parts = list(expected_parts(law, ranks_of(layout, agents), agents))
        return Estimate(*(scale * np.sum(parts, axis=0)).tolist())

    again = in_time(best, estimate) if best.closed else None
    if again and abs(again.value - value) > again.error + error + best.gap * value:
        value, error = again
        best.confirm(value)
        best.doubt("precision")
    bound = min(best.bound, max(value - error, 0.0))
    mechanism = _mechanism(layout, problem)
    return KnownDesign(best.status, mechanism, best.stopped_by, value, error, bound)


def _mechanism(layout: Layout, problem: DesignProblem) -> RankERM:
    ranks = [int(spot * (problem.agents + 1)) - 1 for spot in layout.by_facility()]
    return RankERM(problem.seats, ranks, problem.agents)


def _limit_design(table: PriorTable, problem: DesignProblem, clock: Clock) -> list[Start]:
    """The ranks of a good ERM for many agents, if there is one."""
    limit = Bracket[Layout]("design", _LIMIT_GAP, clock.portion(0.2, quiet=True))
    with limit.until_stopped():
        search_erm(table, problem, limit)
    if limit.solution is None:
        return []
    if isinstance(table.prior, History):
        keep_clear(table, problem, limit)
    ranks = [rank_of(spot, problem.agents) for spot in limit.solution.spots]
    return [(limit.solution.pools, ranks)]


def _evenly_spread(problem: DesignProblem) -> Iterator[Start]:
    """Every layout, where there are few."""
    if len(problem.seats) > _MOST_FOR_EVERY_LAYOUT:
        return
    for pools in every_pooling(problem.seats, problem.pooling):
        spots = [Fraction(2 * s + 1, 2 * len(pools)) for s in range(len(pools))]
        yield pools, [rank_of(spot, problem.agents) for spot in spots]

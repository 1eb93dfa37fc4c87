"""The best ranks for a known n: proved for the social cost, searched on samples for the others.

minimise    E (Σ_i min_s |X_i − X_(r_s)|^p / n)^(1/p)   over the ranks r, and the pools
subject to  r_{s+1} − r_{s−1} − 1 ≤ the seats at site s, with 0 and n + 1 beyond the ends
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.capacity import rank_of
from capline.models.cost import Cost
from capline.models.layout import Layout, every_pooling
from capline.models.priors.history import History
from capline.models.priors.prior import Prior
from capline.models.priors.quadrature import Estimate
from capline.runtime.errors import InputError, option
from capline.runtime.progress import Clock, Stopped, relative_gap
from capline.solvers.erm.history.clearing import keep_clear
from capline.solvers.erm.methods import search_erm, wants_prices
from capline.solvers.lagrangian.search import lagrangian_search
from capline.solvers.prior_table.table import PriorTable, tabulate
from capline.solvers.ranks.priced_ranks import PricedRanks
from capline.solvers.ranks.recheck import expected_parts
from capline.solvers.ranks.sampled import estimate_cost, sampler_for, search_on_samples
from capline.solvers.ranks.social import SocialRanks, Start, ranks_of
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.confirming import in_time, standardised
from capline.solvers.search.equals import first_in_order, first_of_equals, tie_tolerance
from capline.solvers.search.facility_graph import every_order, one_order

MOST_SAMPLED_AGENTS = 100_000
# The best ranks for the social cost are only a start for the other costs.
_START_GAP = 1e-2
_LIMIT_GAP = 1e-3
_MOST_FOR_EVERY_LAYOUT = 3


@dataclass(frozen=True)
class BestRanks:
    status: str
    # For each facility, from 0.
    ranks: list[int] | None
    cost: float
    error: float
    bound: float | None
    stopped_by: str | None


def best_ranks(
    prior: Prior,
    capacities: Sequence[int],
    agents: int,
    cost: Cost,
    gap: float,
    pooling: bool,
    seed: int,
    clock: Clock,
    *,
    keep_order: bool = False,
) -> BestRanks:
    sampled = cost.p != 1
    if sampled and agents > MOST_SAMPLED_AGENTS:
        raise InputError(
            f"the {cost.name} cost is sampled, for at most {MOST_SAMPLED_AGENTS:,} agents: "
            f"beyond that, design with {option('shares')} alone, whose limit is then close"
        )
    own_table = tabulate(prior, cost, len(capacities), gap, clock)
    table = tabulate(prior, Cost(1.0), len(capacities), gap, clock) if sampled else own_table
    social = SocialRanks(table, agents, pooling)
    best = Bracket[Layout]("design", gap, clock)
    if sampled:
        best = Bracket[Layout]("design", _START_GAP, clock.portion(0.2, quiet=True))
    from_limit = _limit_design(own_table, capacities, agents, pooling, keep_order, clock)
    _search_social(social, capacities, from_limit, keep_order, best)
    if best.solution is None:
        return BestRanks(best.status, None, math.inf, 0.0, best.bound, best.stopped_by)
    first = partial(
        _first, capacities=capacities, agents=agents, pooling=pooling, keep_order=keep_order
    )
    if not sampled:
        return _proved(prior, social, first, best)

    starts = [
        *from_limit,
        (best.solution.pools, ranks_of(best.solution, agents)),
        *_evenly_spread(capacities, agents, pooling),
    ]
    sample = sampler_for(own_table)
    searching, checking = np.random.default_rng(seed).spawn(2)
    found = Bracket[Layout]("design", gap, clock.portion(0.9))
    stopped_by = None
    try:
        search_on_samples(
            sample,
            cost,
            capacities,
            agents,
            starts,
            pooling,
            searching,
            found,
            keep_order=keep_order,
        )
    except (Stopped, KeyboardInterrupt) as stop:
        stopped_by = clock.reason(stop)
    layout = first(found.solution or best.solution, mirror_ties=False)
    mean, error = estimate_cost(sample, cost, agents, ranks_of(layout, agents), checking, clock)
    return BestRanks("estimated", _by_facility(layout, agents), mean, error, None, stopped_by)


def _search_social(
    social: SocialRanks,
    capacities: Sequence[int],
    starts: Sequence[Start],
    keep_order: bool,
    best: Bracket[Layout],
) -> None:
    seats = [min(capacity, social.agents) for capacity in capacities]
    for pools, ranks in starts:
        social.offer(seats, pools, ranks, best)
    if social.pooling:
        social.offer(seats, [list(range(len(seats)))], [(social.agents + 1) // 2], best)
    if best.closed:
        return
    with best.until_stopped():
        if keep_order:
            social.search(one_order(seats, range(len(seats))), best)
        elif wants_prices(seats, pooling=social.pooling):
            lagrangian_search(PricedRanks.of(social, seats, best), best)
        else:
            social.search(every_order(seats), best)


def _proved(
    prior: Prior, social: SocialRanks, first: Callable[..., Layout], best: Bracket[Layout]
) -> BestRanks:
    """``first`` chooses among equally good layouts."""
    agents = social.agents
    layout = best.solution
    assert layout is not None
    precision = max(best.gap, min(relative_gap(best.cost, best.bound), _START_GAP)) / 20
    value, error = social.expected_cost(ranks_of(layout, agents), precision, best.clock)
    mirror = social.expected_cost(ranks_of(layout.mirrored(), agents), precision, best.clock)
    ties = abs(mirror[0] - value) <= tie_tolerance(best.gap) * value
    layout = first(layout, mirror_ties=ties)
    # An open gap is measured from the most that the ranks may cost.
    best.exchange(value if best.closed else best.cost, layout)

    law, _, scale = standardised(prior)

    def estimate() -> Estimate:
        parts = list(expected_parts(law, ranks_of(layout, agents), agents))
        return Estimate(*(scale * np.sum(parts, axis=0)).tolist())

    again = in_time(best, estimate) if best.closed else None
    if again and abs(again.value - value) > again.error + error + best.gap * value:
        value, error = again
        best.confirm(value)
        best.doubt("precision")
    ranks = _by_facility(layout, agents)
    bound = min(best.bound, max(value - error, 0.0))
    return BestRanks(best.status, ranks, value, error, bound, best.stopped_by)


def _first(
    layout: Layout,
    capacities: Sequence[int],
    agents: int,
    pooling: bool,
    keep_order: bool,
    *,
    mirror_ties: bool,
) -> Layout:
    one_seat = Fraction(1, agents + 1)
    sizes = [capacity * one_seat for capacity in capacities]
    if keep_order:
        return first_in_order(layout, sizes, mirror_ties=mirror_ties)
    return first_of_equals(layout, sizes, pooling=pooling, mirror_ties=mirror_ties, slack=one_seat)


def _by_facility(layout: Layout, agents: int) -> list[int]:
    return [int(spot * (agents + 1)) - 1 for spot in layout.by_facility()]


def _limit_design(
    table: PriorTable,
    capacities: Sequence[int],
    agents: int,
    pooling: bool,
    keep_order: bool,
    clock: Clock,
) -> list[Start]:
    """The ranks of a good ERM for many agents, if there is one."""
    shares = [Fraction(min(capacity, agents), agents) for capacity in capacities]
    limit = Bracket[Layout]("design", _LIMIT_GAP, clock.portion(0.2, quiet=True))
    with limit.until_stopped():
        search_erm(table, shares, pooling, limit, keep_order)
    if limit.solution is not None and isinstance(table.prior, History):
        keep_clear(table, shares, pooling, limit, keep_order=keep_order)
    if limit.solution is None:
        return []
    return [(limit.solution.pools, [rank_of(spot, agents) for spot in limit.solution.spots])]


def _evenly_spread(capacities: Sequence[int], agents: int, pooling: bool) -> Iterator[Start]:
    """Every layout, where there are few."""
    if len(capacities) > _MOST_FOR_EVERY_LAYOUT:
        return
    for pools in every_pooling(capacities, pooling):
        spots = [Fraction(2 * s + 1, 2 * len(pools)) for s in range(len(pools))]
        yield pools, [rank_of(spot, agents) for spot in spots]

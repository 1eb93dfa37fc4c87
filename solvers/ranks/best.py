"""The best ranks for a known n: proved for the social cost, searched on samples for the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from capline.models.capacity import rank_of
from capline.models.cost import Cost
from capline.models.errors import InputError
from capline.models.layout import Layout, Pools, every_pooling
from capline.models.prior import Prior
from capline.solvers.bracket import Bracket
from capline.solvers.erm_search.search import search_erm
from capline.solvers.prior_table.table import tabulate
from capline.solvers.progress import Clock
from capline.solvers.ranks.sampled import estimate_cost, search_on_samples
from capline.solvers.ranks.social import SocialRanks, ranks_of

_MOST_SAMPLED_AGENTS = 100_000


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
) -> BestRanks:
    prior.require_finite(cost)
    sampled = cost.p != 1
    if sampled and agents > _MOST_SAMPLED_AGENTS:
        raise InputError(
            f"the {cost.name} cost is sampled, for at most {_MOST_SAMPLED_AGENTS:,} agents: "
            "beyond that, design with --shares alone, whose limit is then close"
        )
    social = SocialRanks(tabulate(prior, Cost(1.0), len(capacities), gap), agents, pooling)
    best = Bracket[Layout](
        "design", 1e-2 if sampled else gap, clock.portion(0.2, quiet=True) if sampled else clock
    )
    social.search(capacities, best)
    if best.solution is None:
        return BestRanks(best.status, None, math.inf, 0.0, best.bound, best.stopped_by)
    if not sampled:
        error = social.expected_cost(ranks_of(best.solution, agents))[1]
        bound = max(min(best.bound, best.cost - error), 0.0)
        return BestRanks(
            best.status,
            _by_facility(best.solution, agents),
            best.cost,
            error,
            bound,
            best.stopped_by,
        )

    starts = [
        (best.solution.pools, ranks_of(best.solution, agents)),
        *_starts(prior, capacities, agents, cost, pooling, clock),
    ]
    searching, checking = np.random.default_rng(seed).spawn(2)
    found = Bracket[Layout]("design", gap, clock.portion(0.9))
    found.offer(np.finfo(np.float64).max, best.solution)
    found.stop("")
    with found.until_stopped():
        search_on_samples(prior, cost, capacities, agents, starts, pooling, searching, found)
    assert found.solution is not None
    mean, error = estimate_cost(prior, cost, agents, ranks_of(found.solution, agents), checking)
    return BestRanks(
        "estimated",
        _by_facility(found.solution, agents),
        mean,
        error,
        None,
        found.stopped_by or None,
    )


def _by_facility(layout: Layout, agents: int) -> list[int]:
    return [int(spot * (agents + 1)) - 1 for spot in layout.by_facility()]


def _starts(
    prior: Prior, capacities: Sequence[int], agents: int, cost: Cost, pooling: bool, clock: Clock
) -> list[tuple[Pools, list[int]]]:
    """The limit design for this cost and, for a few facilities, every layout evenly spread."""
    shares = [Fraction(min(capacity, agents), agents) for capacity in capacities]
    limit = Bracket[Layout]("design", 1e-3, clock.portion(0.2, quiet=True))
    search_erm(tabulate(prior, cost, len(shares)), shares, pooling, limit)
    starts: list[tuple[Pools, list[int]]] = []
    if limit.solution is not None:
        starts.append(
            (limit.solution.pools, [rank_of(spot, agents) for spot in limit.solution.spots])
        )
    for pools in every_pooling(capacities, pooling) if len(capacities) <= 3 else ():
        starts.append(
            (
                pools,
                [rank_of(Fraction(2 * s + 1, 2 * len(pools)), agents) for s in range(len(pools))],
            )
        )
    return starts

"""Ranks for the l_p and maximum costs, whose expectation does not split: a search on samples."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.layout import Layout, Pools, in_given_order, ranks_around
from capline.models.problem import DesignProblem
from capline.runtime.background import result_within
from capline.runtime.errors import InputError, option
from capline.runtime.progress import Clock
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.ranks.social import layout_of
from capline.solvers.search.bracket import Bracket
from capline.solvers.trials.intervals import mean_and_error
from capline.solvers.trials.sampling import from_table
from capline.solvers.trials.site_costs import costs_at_sites

MOST_SAMPLED = 100_000
_DRAWS = 2_000_000
_FRESH_BATCHES = 5
# The estimate may run this many seconds past the time limit.
_GRACE = 0.5
_PROBE_DRAWS = 20_000
_PROBE_SECONDS = 0.3

Sampler = Callable[[np.random.Generator, tuple[int, int]], Floats]


def require_samplable(agents: int, what: str) -> None:
    if agents > MOST_SAMPLED:
        raise InputError(
            f"{what} is sampled, for at most {MOST_SAMPLED:,} agents: beyond that, design with "
            f"{option('shares')} alone, whose limit is then close"
        )


def sampler_for(table: PriorTable) -> Sampler:
    """The prior's own, unless that is slow, as where SciPy inverts an integral for each draw."""
    probe = partial(table.prior.sample, np.random.default_rng(0), _PROBE_DRAWS)
    if result_within(_PROBE_SECONDS, probe) is not None:
        return table.prior.sample
    return partial(from_table, table)


def draw(sample: Sampler, agents: int, rng: np.random.Generator, clock: Clock) -> Floats:
    """They come in growing batches, so that a slow prior keeps the time limit."""
    trials = min(max(_DRAWS // agents, 20), 50_000)
    batches = [sample(rng, (2, agents))]
    while (drawn := sum(map(len, batches))) < trials and clock.remaining > 0:
        batches.append(sample(rng, (min(drawn // 2, trials - drawn), agents)))
    return np.concatenate(batches)


def fresh_batches(
    sample: Sampler, agents: int, rng: np.random.Generator, clock: Clock
) -> Iterator[Floats]:
    """For an estimate: at least one, even after the time limit."""
    grace = Clock(clock.remaining + _GRACE)
    for _ in range(_FRESH_BATCHES):
        yield draw(sample, agents, rng, grace)
        if grace.remaining == 0:
            return


def estimate_cost(
    sample: Sampler,
    problem: DesignProblem,
    ranks: Sequence[int],
    rng: np.random.Generator,
    clock: Clock,
) -> tuple[float, float]:
    """The mean cost on fresh samples, and the half-width of its 95% interval."""
    batches = fresh_batches(sample, problem.agents, rng, clock)
    costs = [_trial_costs(np.sort(drawn, axis=1), ranks, problem.cost) for drawn in batches]
    return mean_and_error(np.concatenate(costs))


def search_on_samples(
    sample: Sampler,
    problem: DesignProblem,
    starts: Iterable[tuple[Pools, Sequence[int]]],
    rng: np.random.Generator,
    best: Bracket[Layout],
) -> None:
    """Local search from each start, judging every candidate on the same samples."""
    agents = problem.agents
    samples = np.sort(draw(sample, agents, rng, best.clock.portion(0.5)), axis=1)

    @cache
    def mean_cost(ranks: tuple[int, ...]) -> float:
        return float(_trial_costs(samples, ranks, problem.cost).mean())

    def settle(pools: Pools, wanted: Sequence[int]) -> Iterator[tuple[float, Pools, list[int]]]:
        """Offer the feasible ranks around the wanted ones."""
        if problem.keep_order and not in_given_order(pools):
            return
        seats = [sum(problem.seats[j] for j in pool) for pool in pools]
        for ranks in ranks_around(wanted, seats, agents):
            value = mean_cost(tuple(ranks))
            best.offer(value, layout_of(pools, ranks, agents))
            yield value, pools, ranks
        best.clock.check()

    for start in starts:
        here = min(settle(*start), key=lambda found: found[0], default=None)
        step = max(agents // 16, 1)
        while here and step:
            value, pools, ranks = here
            moves: Iterable[tuple[Pools, list[int]]] = _shifts(pools, ranks, step)
            if step == 1:
                moves = itertools.chain(moves, _regroupings(pools, ranks, problem.pooling))
            tried = (found for move in moves for found in settle(*move))
            if better := next((found for found in tried if found[0] < value), None):
                here = better
            else:
                step //= 2


def _shifts(pools: Pools, ranks: list[int], step: int) -> Iterator[tuple[Pools, list[int]]]:
    """Move one site, two neighbours, or all of them."""
    sites = range(len(ranks))
    for moved, sign in itertools.product(
        [*((s,) for s in sites), *itertools.pairwise(sites), sites], (-1, 1)
    ):
        yield pools, [rank + sign * step * (s in moved) for s, rank in enumerate(ranks)]


def _regroupings(
    pools: Pools, ranks: list[int], pooling: bool
) -> Iterator[tuple[Pools, list[int]]]:
    """Swap two facilities, or move one to another site or to a new site beside one."""
    facilities = [j for pool in pools for j in pool]
    for one, other in itertools.combinations(facilities, 2):
        swap = {one: other, other: one}
        yield [[swap.get(j, j) for j in pool] for pool in pools], ranks
    if not pooling:
        return
    for facility, rank, offset in itertools.product(facilities, ranks, (-1, 0, 1)):
        sites = {
            own: [j for j in pool if j != facility] for own, pool in zip(ranks, pools, strict=True)
        }
        sites.setdefault(rank + offset, []).append(facility)
        kept = sorted(own for own, pool in sites.items() if pool)
        yield [sites[own] for own in kept], kept


def _trial_costs(samples: Floats, ranks: Sequence[int], cost: Cost) -> Floats:
    return costs_at_sites(samples, samples[:, np.array(ranks) - 1], cost)

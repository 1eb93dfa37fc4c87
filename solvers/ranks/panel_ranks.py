"""The best panel mechanism that is found for a known n. Its cost is sampled, and has no bound.

    minimise    E (Σ_i d_i^p / n)^(1/p)   over the panel's size k and its ranks r
    subject to  r_{s+1} − r_{s−1} − 1 ≤ the seats at site s, with 0 and k + 1 beyond the ends

Here d_i is agent i's distance to the nearest facility that has a free seat at its turn.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from capline.models.panel import RankPanel
from capline.models.priors.prior import Prior
from capline.runtime.errors import InputError, option
from capline.runtime.progress import Clock, as_gap
from capline.solvers.panel.best import SEARCH_ENDED, solve_panel
from capline.solvers.prior_table.table import tabulate
from capline.solvers.ranks.best import MOST_SAMPLED_AGENTS, BestRanks, best_ranks
from capline.solvers.ranks.panel_moves import Ranking
from capline.solvers.ranks.panel_search import PanelProblem, search_panels
from capline.solvers.ranks.sampled import (
    Sampler,
    draw,
    fresh_batches,
    mean_and_error,
    sampler_for,
)
from capline.solvers.search.bracket import Bracket

# The design for many agents is only a start, and so is the best ERM unless it wins.
_START_GAP = 1e-3
# Parts of the time that is left: for each start, and for the search.
_START_TIME = 0.25
_SEARCH_TIME = 0.85
# Up to so many facilities, every order is a start.
_MOST_FOR_EVERY_ORDER = 3


@dataclass(frozen=True)
class BestPanel:
    status: str
    mechanism: RankPanel
    cost: float
    # Half the width of a 95% interval, or for an ERM the error of its quadrature.
    error: float
    # The mean number of agents who do not get a nearest facility.
    missed: float
    stopped_by: str


def best_panel(prior: Prior, problem: PanelProblem, seed: int, clock: Clock) -> BestPanel:
    agents = problem.agents
    if agents > MOST_SAMPLED_AGENTS:
        raise InputError(
            f"a panel's cost is sampled, for at most {MOST_SAMPLED_AGENTS:,} agents: beyond that, "
            f"design with {option('shares')} alone, whose limit is then close"
        )
    table = tabulate(prior, problem.cost, len(problem.seats), clock=clock)
    limit = solve_panel(
        table,
        [Fraction(min(seats, agents), agents) for seats in problem.seats],
        _START_GAP,
        clock.portion(_START_TIME, quiet=True),
        siting=problem.siting,
        keep_order=problem.keep_order,
    ).best.solution
    assert limit is not None
    starts = [
        problem.moves().largest_for(each, agents) for each in _orders(limit.quantiles, problem)
    ]
    erm = None if problem.siting else _best_erm(prior, problem, _START_GAP, seed, clock)
    if erm is not None:
        starts.append(_as_ranking(erm, agents))

    sample = sampler_for(table)
    searching, choosing, checking = np.random.default_rng([seed, 1]).spawn(3)
    found = Bracket[Ranking]("design", 0.0, clock.portion(_SEARCH_TIME))
    found.stop(SEARCH_ENDED)
    with found.until_stopped():
        drawn = draw(sample, agents, searching, found.clock.portion(0.5))
        search_panels(problem, starts, drawn, found)
    ranking = found.solution or starts[0]
    stopped_by = found.stopped_by or SEARCH_ENDED
    status = "feasible" if stopped_by == SEARCH_ENDED else "time_limit"
    if erm is not None and not _beats(ranking, erm, problem, sample, choosing, clock):
        if erm.bound is not None and clock.remaining > 0:
            finer = _best_erm(prior, problem, as_gap(None), seed, clock)
            erm = finer if finer.cost <= erm.cost + erm.error else erm
        mechanism = problem.mechanism(_as_ranking(erm, agents))
        return BestPanel(status, mechanism, erm.cost, erm.error, 0.0, stopped_by)
    trials = [
        problem.trials(ranking, each) for each in fresh_batches(sample, agents, checking, clock)
    ]
    costs, missed = (np.concatenate(column) for column in zip(*trials, strict=True))
    mean, error = mean_and_error(costs)
    mechanism = problem.mechanism(ranking)
    return BestPanel(status, mechanism, mean, error, float(missed.mean()), stopped_by)


def _best_erm(
    prior: Prior, problem: PanelProblem, gap: float, seed: int, clock: Clock
) -> BestRanks:
    return best_ranks(
        prior,
        problem.seats,
        problem.agents,
        problem.cost,
        gap,
        True,
        seed,
        clock.portion(_START_TIME, quiet=True),
        keep_order=problem.keep_order,
    )


def _as_ranking(erm: BestRanks, agents: int) -> Ranking:
    assert erm.ranks is not None
    return Ranking(agents, tuple(erm.ranks))


def _orders(
    quantiles: Sequence[Fraction | None], problem: PanelProblem
) -> Iterator[Sequence[Fraction | None]]:
    """These quantiles, and where facilities are few, the same in every other order."""
    yield quantiles
    free = [quantile for quantile in quantiles if quantile is not None]
    if len(free) <= _MOST_FOR_EVERY_ORDER and not problem.keep_order:
        for order in itertools.islice(itertools.permutations(free), 1, None):
            dealt = iter(order)
            yield [None if quantile is None else next(dealt) for quantile in quantiles]


def _beats(
    ranking: Ranking,
    erm: BestRanks,
    problem: PanelProblem,
    sample: Sampler,
    rng: np.random.Generator,
    clock: Clock,
) -> bool:
    """Whether it is surely better on fresh samples. If not, the ERM's promises come free."""
    rival = _as_ranking(erm, problem.agents)
    gains = [
        problem.trials(rival, drawn).costs - problem.trials(ranking, drawn).costs
        for drawn in fresh_batches(sample, problem.agents, rng, clock.portion(0.5))
    ]
    gain, error = mean_and_error(np.concatenate(gains))
    return gain > error + (0.0 if erm.bound is None else erm.cost - erm.bound)

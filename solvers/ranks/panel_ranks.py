"""The best panel mechanism that is found for a known n. Its cost is sampled, and has no bound.

    minimise    E (Σ_i d_i^p / n)^(1/p)   over the panel's size k and its ranks r
    subject to  r_{s+1} − r_{s−1} − 1 ≤ the seats at site s, with 0 and k + 1 beyond the ends

Here d_i is agent i's distance to the nearest facility that has a free seat at its turn.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.erm import RankERM
from capline.models.panel import RankPanel
from capline.models.problem import DesignProblem
from capline.runtime.progress import Clock, as_gap
from capline.solvers.panel.best import SEARCH_ENDED, solve_panel
from capline.solvers.prior_table.table import tabulate
from capline.solvers.ranks.best import best_ranks
from capline.solvers.ranks.panel_moves import Moves, Ranking
from capline.solvers.ranks.panel_search import search_panels
from capline.solvers.ranks.sampled import (
    Sampler,
    draw,
    fresh_batches,
    require_samplable,
    sampler_for,
)
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.designs import KnownDesign
from capline.solvers.trials.intervals import mean_and_error
from capline.solvers.trials.panel_trials import panel_costs

# The design for many agents is only a start, and so is the best ERM unless it wins.
_START_GAP = 1e-3
# Parts of the time that is left: for each start, and for the search.
_START_TIME = 0.25
_SEARCH_TIME = 0.85
# Up to so many facilities, every order is a start.
_MOST_FOR_EVERY_ORDER = 3


def best_panel(problem: DesignProblem, clock: Clock) -> KnownDesign[RankPanel]:
    agents = problem.agents
    require_samplable(agents, "a panel's cost")
    table = tabulate(problem.prior, problem.cost, len(problem.seats), clock=clock)
    limit = solve_panel(table, problem, _START_GAP, clock.portion(_START_TIME, quiet=True))
    assert limit.mechanism is not None
    orders = _orders(limit.mechanism.quantiles, problem)
    starts = [Moves(problem).largest_for(each, agents) for each in orders]
    erm = None
    if not problem.siting:
        erm = best_ranks(problem, _START_GAP, clock.portion(_START_TIME, quiet=True))
        starts.append(_as_ranking(erm))

    sample = sampler_for(table)
    searching, choosing, checking = np.random.default_rng([problem.seed or 0, 1]).spawn(3)
    found = Bracket[Ranking]("design", 0.0, clock.portion(_SEARCH_TIME))
    found.stop(SEARCH_ENDED)
    with found.until_stopped():
        drawn = draw(sample, agents, searching, found.clock.portion(0.5))
        search_panels(problem, starts, drawn, found)
    panel = (found.solution or starts[0]).mechanism(problem)
    stopped_by = found.stopped_by or SEARCH_ENDED
    if erm is None or _beats(panel, erm, problem, sample, choosing, clock):
        batches = fresh_batches(sample, agents, checking, clock)
        return estimated(panel, problem.cost, batches, stopped_by)
    if erm.bound is not None and clock.remaining > 0:
        finer = best_ranks(problem, as_gap(None), clock.portion(_START_TIME, quiet=True))
        erm = finer if finer.cost <= erm.cost + erm.error else erm
    panel = _as_ranking(erm).mechanism(problem)
    return KnownDesign(_status(stopped_by), panel, stopped_by, erm.cost, erm.error)


def estimated(
    panel: RankPanel, cost: Cost, batches: Iterable[Floats], stopped_by: str
) -> KnownDesign[RankPanel]:
    """The end of a local search, with its cost on fresh samples."""
    trials = [panel_costs(panel, drawn, cost) for drawn in batches]
    costs = np.concatenate([each.costs for each in trials])
    missed = np.concatenate([each.missed for each in trials])
    mean, error = mean_and_error(costs)
    return KnownDesign(
        _status(stopped_by), panel, stopped_by, mean, error, None, float(missed.mean())
    )


def _status(stopped_by: str) -> str:
    return "feasible" if stopped_by == SEARCH_ENDED else "time_limit"


def _as_ranking(erm: KnownDesign[RankERM]) -> Ranking:
    assert erm.mechanism is not None
    return Ranking(erm.mechanism.agents, erm.mechanism.ranks)


def _orders(
    quantiles: Sequence[Fraction | None], problem: DesignProblem
) -> Iterator[Sequence[Fraction | None]]:
    """These quantiles, and where facilities are few, the same in every other order."""
    yield quantiles
    free = [quantile for quantile in quantiles if quantile is not None]
    if len(free) <= _MOST_FOR_EVERY_ORDER and not problem.keep_order:
        for order in itertools.islice(itertools.permutations(free), 1, None):
            dealt = iter(order)
            yield [None if quantile is None else next(dealt) for quantile in quantiles]


def _beats(
    panel: RankPanel,
    erm: KnownDesign[RankERM],
    problem: DesignProblem,
    sample: Sampler,
    rng: np.random.Generator,
    clock: Clock,
) -> bool:
    """Whether it is surely better on fresh samples. If not, the ERM's promises come free."""
    rival = _as_ranking(erm).mechanism(problem)
    gains = [
        panel_costs(rival, drawn, problem.cost).costs
        - panel_costs(panel, drawn, problem.cost).costs
        for drawn in fresh_batches(sample, problem.agents, rng, clock.portion(0.5))
    ]
    gain, error = mean_and_error(np.concatenate(gains))
    return gain > error + (0.0 if erm.bound is None else erm.cost - erm.bound)

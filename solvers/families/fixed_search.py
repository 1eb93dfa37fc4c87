"""The best fixed sites that a local search finds.

For many agents it minimises the limit cost in ``panel/best.py``, over sites that need be no report.
For a known n it minimises

    E (Σ_i d_i^p / n)^(1/p)   over the sites y

where d_i is agent i's distance to the nearest facility that has a free seat at its turn.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from capline.models.arrays import Floats
from capline.models.fixed_sites import FixedSeats, FixedSites
from capline.models.panel import Panel, RankPanel
from capline.models.priors.history import History
from capline.models.problem import DesignProblem
from capline.models.siting import nearest_index
from capline.runtime.progress import Clock
from capline.solvers.panel.best import SEARCH_ENDED, certified, search_from, yardstick
from capline.solvers.panel.limit import panel_limit_cost
from capline.solvers.panel.search import SiteSearch
from capline.solvers.panel.settling import TIE
from capline.solvers.panel.site_domain import SiteDomain, site_domain
from capline.solvers.prior_table.curve import LEFT
from capline.solvers.prior_table.table import PriorTable, tabulate
from capline.solvers.ranks.panel_ranks import estimated
from capline.solvers.ranks.sampled import draw, fresh_batches, require_samplable, sampler_for
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.designs import KnownDesign, LimitDesign
from capline.solvers.trials.panel_trials import panel_costs

# The design for many agents is only a start for a known n.
_START_GAP = 1e-3
# Steps on samples, in parts of a typical cost. The last is below what the samples can tell.
_STEPS = 2.0 ** -np.arange(7)
_MOST_DIGITS = 15


def solve_fixed(
    table: PriorTable, problem: DesignProblem, gap: float, clock: Clock
) -> LimitDesign[Panel]:
    optimum = yardstick(table, problem, gap, clock)
    best = Bracket[Panel]("design", gap, clock)
    best.stop(SEARCH_ENDED)
    options = []
    for domain in _domains(table, problem):
        search = SiteSearch(table, problem, domain)
        found = search_from(optimum, search, gap, clock)
        assert found.solution is not None
        if found.stopped_by not in (None, SEARCH_ENDED):
            best.stop(found.stopped_by or SEARCH_ENDED)
        for sites in _plainest_first(table, problem, found.solution):
            mechanism = FixedSites(problem.shares, sites.tolist(), problem.siting)
            # The search's cost keeps slack in each share, and the limit settles ties as runs do.
            with_slack = search.cost((sites - table.centre) / table.scale)
            cost = max(panel_limit_cost(table, mechanism), with_slack)
            options.append((cost, mechanism))
            if cost <= found.cost * (1 + TIE):
                break
    if table.cost.is_max:
        # The search misjudges sites that all fill at once. One site for all is safe from that.
        middle = np.full(len(problem.shares), np.mean(table.prior.support))
        pooled = FixedSites(
            problem.shares, problem.siting.nearest_to(middle).tolist(), problem.siting
        )
        options.insert(0, (panel_limit_cost(table, pooled), pooled))
    least = min(cost for cost, _ in options)
    chosen = next(mechanism for cost, mechanism in options if cost <= least * (1 + TIE))
    return certified(table, problem, chosen, best, optimum)


def _domains(table: PriorTable, problem: DesignProblem) -> Iterator[SiteDomain]:
    if table.cost.is_max and sum(problem.shares) == 1 and not problem.siting:
        # The last agent, who may be anywhere, has one site left: no search can beat the middle.
        return
    choices = (problem.siting.allowed_sites - table.centre) / table.scale
    low, high = table.rows[[0, -1], LEFT]
    # Beyond the agents, a small facility draws fewer of them, and may never fill.
    ends = choices[[0, -1]] if choices.size else np.array([2 * low - high, 2 * high - low])
    if isinstance(table.prior, History) and not choices.size:
        # Descent is all but blind on a history's steps, so its own positions are tried first.
        yield site_domain(table, problem.siting)
    yield SiteDomain(table, ends[None], choices, np.empty((0, 2)))


def _plainest_first(table: PriorTable, problem: DesignProblem, working: Floats) -> Iterator[Floats]:
    """The same sites in the prior's units: at past positions, and then with ever more digits."""
    sites = table.centre + table.scale * working
    if isinstance(table.prior, History):
        atoms = table.prior.atoms
        yield problem.siting.nearest_to(atoms[nearest_index(sites, atoms)])
    first = -math.floor(math.log10(table.scale * table.typical_cost))
    for decimals in range(first, first + _MOST_DIGITS):
        yield problem.siting.nearest_to(np.array([round(x, decimals) for x in sites.tolist()]))


def best_fixed(problem: DesignProblem, clock: Clock) -> KnownDesign[RankPanel]:
    """A compass search on common samples, from the sites for many agents."""
    agents = problem.agents
    require_samplable(agents, "the cost of fixed sites")
    table = tabulate(problem.prior, problem.cost, len(problem.seats), clock=clock)
    limit = solve_fixed(table, problem, _START_GAP, clock.portion(0.25, quiet=True)).mechanism
    assert isinstance(limit, FixedSites)
    sample = sampler_for(table)
    searching, checking = np.random.default_rng(problem.seed or 0).spawn(2)
    found = Bracket[Floats]("design", 0.0, clock.portion(0.85))
    found.exchange(math.inf, np.array(limit.sites))
    found.stop(SEARCH_ENDED)

    def mechanism(sites: Floats) -> FixedSeats:
        return FixedSeats(problem.seats, sites.tolist(), agents, problem.siting)

    with found.until_stopped():
        drawn = draw(sample, agents, searching, found.clock.portion(0.5))
        _descend(
            problem,
            table.scale * table.typical_cost,
            lambda sites: float(panel_costs(mechanism(sites), drawn, problem.cost).costs.mean()),
            found,
        )
    assert found.solution is not None
    batches = fresh_batches(sample, agents, checking, clock)
    stopped_by = found.stopped_by or SEARCH_ENDED
    return estimated(mechanism(found.solution), problem.cost, batches, stopped_by)


def _descend(
    problem: DesignProblem, unit: float, cost_of: Callable[[Floats], float], best: Bracket[Floats]
) -> None:
    assert best.solution is not None
    best.offer(cost_of(best.solution), best.solution)
    decimals = 1 - math.floor(math.log10(unit * _STEPS[-1]))
    for step in unit * _STEPS:
        before = math.inf
        while best.cost < before:
            before = best.cost
            for facility, move in itertools.product(range(len(problem.seats)), (-step, step)):
                best.clock.check()
                sites = best.solution.copy()
                sites[facility] = round(float(sites[facility] + move), decimals)
                sites = problem.siting.nearest_to(np.sort(sites) if problem.keep_order else sites)
                if (sites != best.solution).any():
                    best.offer(cost_of(sites), sites)

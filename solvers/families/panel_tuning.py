"""A design for any number of agents that is also good at the number that will come.

The limit cost ignores the panel's own noise, and lets a facility be exactly full.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.capacity import seats_for
from capline.models.layout import Layout
from capline.models.panel import Panel, RankPanel
from capline.models.problem import DesignProblem
from capline.runtime.progress import Clock, as_gap
from capline.solvers.erm.incumbent import offer_single_site
from capline.solvers.erm.methods import search_erm
from capline.solvers.erm.optimal import solve_erm
from capline.solvers.panel.best import SEARCH_ENDED, certified, yardstick
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.ranks.sampled import MOST_SAMPLED
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.designs import KnownDesign, LimitDesign
from capline.solvers.trials.intervals import mean_and_error
from capline.solvers.trials.panel_trials import panel_costs
from capline.solvers.trials.sampling import USUAL_AGENTS, Pool, planned_agents

# An ERM is first bounded within this gap, which mostly shows that it is far behind.
_ROUGH_GAP = 0.3
# It is far behind if the panel costs less than this part of what that bound suggests.
_FAR_AHEAD = 0.8


def tuned_design(
    table: PriorTable,
    problem: DesignProblem,
    clock: Clock,
    for_agents: Callable[[DesignProblem, Clock], KnownDesign[RankPanel]],
    for_any_n: Callable[[RankPanel, Sequence[Fraction]], Panel],
) -> LimitDesign[Panel]:
    """The design for exactly the expected number, which is then carried over to every other."""
    gap = as_gap(problem.gap)
    optimum = yardstick(table, problem, gap, clock)
    agents = min(problem.expect, MOST_SAMPLED)
    seats = seats_for(problem.shares, agents)
    shares = tuple(Fraction(each, agents) for each in seats)
    known = for_agents(replace(problem, agents=agents, seats=seats, shares=shares, expect=0), clock)
    assert known.mechanism is not None
    best = Bracket[Panel]("design", gap, clock)
    best.stop(known.stopped_by or SEARCH_ENDED)
    return certified(table, problem, for_any_n(known.mechanism, problem.shares), best, optimum)


def no_worse_than_erm(
    found: LimitDesign[Panel], table: PriorTable, problem: DesignProblem, clock: Clock
) -> LimitDesign[Panel]:
    """The best ERM instead, unless the panel is surely better at the usual numbers of agents."""
    panel = found.mechanism
    assert panel is not None
    if panel.panel_share == 1 or problem.siting:
        return found
    pool = Pool(table.prior, table, 0)
    sizes = sorted({min(planned_agents(problem.prior), MOST_SAMPLED), USUAL_AGENTS})

    def costs(mechanism: Panel, agents: int) -> Floats:
        ranked = mechanism.for_agents(agents)
        batches = pool.batches(agents, len(problem.shares))
        return np.concatenate([panel_costs(ranked, each, problem.cost).costs for each in batches])

    own = {agents: costs(panel, agents) for agents in sizes}
    rough = Bracket[Layout]("design", _ROUGH_GAP, clock.portion(0.5, quiet=True))
    offer_single_site(table, problem, rough)
    search_erm(table, problem, rough)
    erm = _with_everyone(rough, problem)
    part = _FAR_AHEAD * rough.bound / (rough.cost or 1)
    if all(own[agents].mean() < part * costs(erm, agents).mean() for agents in sizes):
        return found

    exact, _ = solve_erm(table, problem, found.best.gap, clock.portion(0.9, quiet=True))
    if exact.cost <= rough.cost * (1 + found.best.gap):
        erm = _with_everyone(exact, problem)
    for agents in sizes:
        gain, error = mean_and_error(costs(erm, agents) - own[agents])
        if gain <= error:
            best = Bracket[Panel]("design", found.best.gap, clock)
            best.stop(found.best.stopped_by or SEARCH_ENDED)
            return certified(table, problem, erm, best, found.optimum)._replace(erm_wins_at=agents)
    return found


def _with_everyone(erm: Bracket[Layout], problem: DesignProblem) -> Panel:
    assert erm.solution is not None
    return Panel(problem.shares, erm.solution.by_facility(), 1)

"""The best panel mechanism that a search finds, beside the optimum that bounds every mechanism.

    minimise    (∫_0^1 ∫ min_{j open at t} |x − y_j|^p dμ(x) dt)^(1/p)   over the sites y

Agents arrive at a steady rate from time 0 to 1, and facility j closes when it has the share q_j.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Layout
from capline.models.panel import Panel
from capline.models.priors.history import History
from capline.models.siting import ANYWHERE, Siting
from capline.runtime.progress import Clock
from capline.solvers.erm.incumbent import offer_single_site
from capline.solvers.erm.methods import search_erm
from capline.solvers.erm.optimal import solve_erm
from capline.solvers.lagrangian.search import needs_relaxation
from capline.solvers.panel.limit import cost_by_quadrature, panel_limit_cost
from capline.solvers.panel.search import SiteSearch
from capline.solvers.panel.settling import TIE, settled_panel
from capline.solvers.placement.prior import solve_prior_optimum, yardstick_gap
from capline.solvers.placement.runs import Runs
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.confirming import confirm_in_time

# What keeps the gap open when nothing stopped the search.
SEARCH_ENDED = "local search"
# Parts of the time that is left: for the optimum, the search, and each later step.
_OPTIMUM_TIME = 0.25
_SEARCH_TIME = 0.7
_STEP_TIME = 0.6
# ERMs are first bounded within this gap, which mostly shows that none can win.
_ROUGH_GAP = 0.05
# The part of a search's rounds that follows an ERM that did win.
_AFTER_ERM = 0.25


class SolvedPanel(NamedTuple):
    best: Bracket[Panel]
    optimum: Bracket[Runs]

    @property
    def status(self) -> str:
        return "feasible" if self.best.stopped_by == SEARCH_ENDED else self.best.status


def solve_panel(
    table: PriorTable,
    shares: Sequence[Fraction],
    gap: float,
    clock: Clock,
    *,
    siting: Siting = ANYWHERE,
    keep_order: bool = False,
    known: tuple[Bracket[Layout], Bracket[Runs]] | None = None,
) -> SolvedPanel:
    """``known`` is what ``solve_erm`` gave for these shares, where a caller has that."""
    erm, optimum = known or (None, None)
    optimum = optimum or solve_prior_optimum(
        table, shares, yardstick_gap(shares, gap / 4), clock.portion(_OPTIMUM_TIME), siting=siting
    )
    search = SiteSearch(table, shares, siting, keep_order)
    found = Bracket[Floats]("design", gap / 2, clock.portion(_SEARCH_TIME))
    found.prove(optimum.bound)
    found.stop(table.stopped_by or SEARCH_ENDED)
    with found.until_stopped():
        search.run(_sites_of(optimum, keep_order), found)

    # An ERM that is as good is the better choice. Among many facilities that is not worth a search.
    if not known and not siting and not (found.closed and needs_relaxation(shares)):
        erm = _rival_erm(table, shares, gap, found, clock, keep_order)
    if erm is not None and erm.cost < found.cost * (1 - TIE):
        levels = np.array(_quantiles_of(erm), dtype=np.float64)
        found.clock = clock.portion(_STEP_TIME)
        with found.until_stopped():
            search.run(search.domain.sites_at(levels), found, _AFTER_ERM)
    assert found.solution is not None
    if erm is not None and erm.cost <= found.cost * (1 + max(TIE, min(gap, 1e-6) / 4)):
        panel = Panel(shares, _quantiles_of(erm), 1)
    else:
        panel = settled_panel(search, found.solution, shares, siting, keep_order, clock)

    best = Bracket[Panel]("design", gap, clock)
    best.offer(panel_limit_cost(table, panel), panel)
    if not known and best.cost <= optimum.cost * (1 + gap / 2) and optimum.gap > gap / 4:
        # Only the yardstick's own gap stands in the way of a proof.
        finer = clock.portion(_STEP_TIME)
        optimum = solve_prior_optimum(table, shares, gap / 4, finer, optimum, siting=siting)
    best.prove(optimum.bound)
    best.stop(found.stopped_by or SEARCH_ENDED)
    # A history's cost is already a sum over its own positions.
    if best.closed and not isinstance(table.prior, History):
        confirm_in_time(best, partial(cost_by_quadrature, table, panel))
    return SolvedPanel(best, optimum)


def _sites_of(optimum: Bracket[Runs], keep_order: bool) -> Floats:
    runs = optimum.solution
    assert runs is not None
    return np.sort(runs.sites) if keep_order else runs.sites[np.argsort(runs.facilities)]


def _rival_erm(
    table: PriorTable,
    shares: Sequence[Fraction],
    gap: float,
    found: Bracket[Floats],
    clock: Clock,
    keep_order: bool,
) -> Bracket[Layout] | None:
    """The best ERM, or None if a bound shows that it is worse than the sites found."""
    rough = Bracket[Layout]("design", _ROUGH_GAP, clock.portion(_STEP_TIME, quiet=True))
    offer_single_site(table, shares, rough)
    search_erm(table, shares, True, rough, keep_order)
    if rough.bound > found.cost * (1 + gap):
        return None
    finer = clock.portion(_STEP_TIME, quiet=True)
    erm, _ = solve_erm(table, shares, gap, finer, keep_order=keep_order)
    if erm.stopped_by in ("time limit", "interrupt") and erm.bound < found.cost:
        found.stop(erm.stopped_by)
    return erm if erm.cost <= rough.cost * (1 + gap) else rough


def _quantiles_of(erm: Bracket[Layout]) -> list[Fraction]:
    assert erm.solution is not None
    return erm.solution.by_facility()

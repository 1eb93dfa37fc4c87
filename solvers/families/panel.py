"""The family of panel mechanisms."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar

from capline.models.arrays import Floats, Ints
from capline.models.capacity import ExactList, as_fraction, exact_text
from capline.models.cost import Cost
from capline.models.demand.rows import Demand, SplitPlacement
from capline.models.demand.rules import weighted_panel
from capline.models.panel import OrderedPanel, Panel, RankPanel
from capline.models.priors.history import History
from capline.models.priors.prior import Prior
from capline.models.priors.smoothed_history import history_of
from capline.models.problem import DesignProblem
from capline.models.siting import Siting
from capline.models.tuned_panel import TunedPanel
from capline.runtime.errors import InputError, on_command_line, option, refuse_unused
from capline.runtime.progress import Clock, as_gap
from capline.solvers.erm.history.fragility import Fragility, likely_crossings
from capline.solvers.families.family import Family
from capline.solvers.families.panel_tuning import no_worse_than_erm, tuned_design
from capline.solvers.families.saving import saved_facilities, saved_rank, saved_siting
from capline.solvers.panel.best import solve_panel
from capline.solvers.panel.limit import (
    Crowding,
    cost_on_atoms,
    crowding,
    limit_sites,
    panel_limit_cost,
)
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.ranks.panel_ranks import best_panel
from capline.solvers.search.designs import KnownDesign, LimitDesign
from capline.solvers.trials.new_data import Forecast, forecast_panel
from capline.solvers.trials.panel_trials import panel_costs, panel_distances
from capline.solvers.trials.site_costs import Trials

# With a history, the part of the time for the design; the forecast for new data gets the rest.
_DESIGN_TIME = 0.9
# The part of that for the search in the limit; the rest is for holding it against the ERM.
_LIMIT_TIME = 0.95
# An earlier release would run a tuned panel without its tuning.
_TUNED_VERSION = 3


class PanelFamily(Family[Panel, RankPanel]):
    noun = "panel mechanism"
    title = "panel mechanism"
    short_name = "the panel"
    promise = (
        "lets agents drawn by lot fix the sites, so they follow the reports. The rest take the "
        "nearest free seat in turn, and may find their nearest facility full"
    )
    classes: ClassVar[tuple[type, ...]] = (Panel, RankPanel, TunedPanel)
    kinds = ("panel", "panel-ranks")
    format_version = 2
    takes_turns = True

    def refuse(self, problem: DesignProblem) -> None:
        family = option("family", self.kinds[0])
        refuse_unused(f"with {family}, which has one search", solver=problem.solver != "search")
        if not problem.pooling:
            no_pooling = "--no-pooling" if on_command_line() else option("pooling", False)
            raise InputError(f"{no_pooling} has no effect with {family}: agents take any free seat")
        if problem.keep_order and problem.siting.fixed:
            raise InputError(
                f"{option('order', 'given')} cannot be kept beside {option('fixed')}: the search "
                "or the reports decide on which side of a fixed facility another stands"
            )
        if problem.agents or problem.expect:
            size = option("agents" if problem.agents else "expect")
            refuse_unused(f"with {family} and {size}: it has no bound", gap=problem.gap)

    def design(self, table: PriorTable, problem: DesignProblem, clock: Clock) -> LimitDesign[Panel]:
        if problem.expect:
            return tuned_design(table, problem, clock, self.design_for_agents, self._for_any_n)
        return self._design_for_the_limit(table, problem, clock)

    def _design_for_the_limit(
        self, table: PriorTable, problem: DesignProblem, clock: Clock
    ) -> LimitDesign[Panel]:
        clock = _design_clock(problem, clock)
        found = solve_panel(table, problem, as_gap(problem.gap), clock.portion(_LIMIT_TIME))
        return no_worse_than_erm(found, table, problem, clock)

    def _for_any_n(self, known: RankPanel, shares: Sequence[Fraction]) -> Panel:
        """The mechanism that is ``known`` at its own number of agents."""
        largest = Panel(shares, known.mean_quantiles(), **known.siting.keywords())
        return TunedPanel(largest, known.agents, known.panel)

    def design_for_agents(self, problem: DesignProblem, clock: Clock) -> KnownDesign[RankPanel]:
        return best_panel(problem, _design_clock(problem, clock))

    def at_quantiles(self, shares: ExactList, quantiles: ExactList) -> Panel:
        return Panel(shares, quantiles)

    def rule(self, mechanism: Panel | RankPanel) -> str:
        if isinstance(mechanism, TunedPanel):
            members = f"{mechanism.tuned_panel:,} of {mechanism.tuned_agents:,} agents"
            spot = "this quantile of its reports"
        elif isinstance(mechanism, Panel):
            members = f"{100 * float(mechanism.panel_share):.3g}% of the agents"
            spot = "this quantile of its reports"
        else:
            members = f"{mechanism.panel:,} agents"
            spot = "its report of this rank, from the smallest"
        where = f"the allowed site nearest to {spot}" if mechanism.siting.allowed else spot
        return (
            f"The first {members}, by lot or by priority, are the panel. The rest take the "
            f"nearest\nfree seat in turn. The panel builds each facility at {where}:"
        )

    def guarantees(self, mechanism: RankPanel) -> dict[str, str]:
        proved = {
            "valid_output": "a panel mechanism always places and assigns",
            "deterministic": "once its order is fixed, a panel mechanism uses no chance",
            "input_unchanged": "a panel mechanism only reads its input",
            "capacity": "the panel fits, and the others take only free seats",
            "truthful": "a panel that fits is truthful in any order that does not depend on the "
            "reports",
            "bayesian_truthful": "it is truthful for every report of the others",
        }
        if mechanism.panel == mechanism.agents:
            proved["anonymous"] = "sites depend only on the sorted reports, and costs on the sites"
            proved["nearest"] = "everyone is on the panel, and so at a nearest site"
        return proved

    def in_order(self, mechanism: RankPanel, order: Ints) -> OrderedPanel:
        return OrderedPanel(mechanism, order)

    def with_shares(self, mechanism: Panel, shares: Sequence[Fraction]) -> Panel:
        return mechanism.with_shares(shares)

    def on_weights(
        self, mechanism: Panel, demand: Demand, order: Ints
    ) -> tuple[SplitPlacement, int]:
        return weighted_panel(mechanism, demand, order)

    def holds_positions(self, mechanism: Panel | RankPanel) -> bool:
        return bool(mechanism.siting)

    def restrictions(self, mechanism: Panel | RankPanel) -> Siting:
        return mechanism.siting

    def limit_cost(self, table: PriorTable, mechanism: Panel, shares: Sequence[Fraction]) -> float:
        own = mechanism if tuple(shares) == mechanism.shares else mechanism.with_shares(shares)
        return panel_limit_cost(table, own)

    def limit_sites(self, table: PriorTable, mechanism: Panel) -> Floats:
        return limit_sites(table, mechanism)

    def crowding(self, table: PriorTable, mechanism: Panel) -> Crowding:
        crowded = crowding(table, mechanism)
        return crowded._replace(missed=0.0) if mechanism.panel_share == 1 else crowded

    def typical_sites(self, prior: Prior, mechanism: RankPanel) -> Floats:
        levels = [float(level or 0.5) for level in mechanism.mean_quantiles()]
        return mechanism.siting.nearest_to(prior.quantile(levels))

    def trials(self, mechanism: RankPanel, drawn: Floats, ordered: Floats, cost: Cost) -> Trials:
        return panel_costs(mechanism, drawn, cost)

    def distances(self, mechanism: RankPanel, drawn: Floats) -> Floats:
        return panel_distances(mechanism, drawn)

    def fragility(self, history: History, mechanism: Panel | RankPanel, cost: Cost) -> Fragility:
        if isinstance(mechanism, RankPanel):
            return Fragility()
        spots = sorted({quantile for quantile in mechanism.quantiles if quantile is not None})
        spot_of = [0 if each is None else spots.index(each) for each in mechanism.quantiles]

        def cost_at(steps: list[int]) -> float:
            reports = history.atoms[[steps[spot] // 2 for spot in spot_of]]
            sites = mechanism.siting.nearest_to(reports)
            return cost_on_atoms(history.atoms, history.counts, mechanism, sites, cost)

        return Fragility(likely_crossings(history, spots, cost, cost_at) if spots else ())

    def forecast(
        self, history: History, mechanism: Panel | RankPanel, cost: Cost, clock: Clock
    ) -> Forecast | None:
        return forecast_panel(history, mechanism, cost, clock)

    def tuned_for(self, mechanism: Panel) -> int:
        return mechanism.tuned_agents if isinstance(mechanism, TunedPanel) else 0

    def version_for(self, mechanism: Panel | RankPanel) -> int:
        return _TUNED_VERSION if isinstance(mechanism, TunedPanel) else self.format_version

    def saved(self, mechanism: Panel | RankPanel) -> dict[str, Any]:
        facilities = saved_facilities(mechanism, mechanism.siting)
        if isinstance(mechanism, TunedPanel):
            tuning = {"agents": mechanism.tuned_agents, "panel": mechanism.tuned_panel}
            return {"tuned_for": tuning, **facilities}
        if isinstance(mechanism, Panel):
            return {"panel_share": exact_text(mechanism.panel_share), **facilities}
        return {"panel": mechanism.panel, **facilities}

    def loaded(self, content: Mapping[str, Any]) -> Panel | RankPanel:
        facilities = content["facilities"]
        where = saved_siting(content)
        if content["kind"] == "panel":
            quantiles = [None if "fixed" in f else f["quantile"] for f in facilities]
            shares = [f["share"] for f in facilities]
            if tuning := content.get("tuned_for"):
                largest = Panel(shares, quantiles, **where)
                return TunedPanel(largest, tuning["agents"], tuning["panel"])
            part = as_fraction(content["panel_share"], "panel share")
            return Panel(shares, quantiles, part, **where)
        ranks = [None if "fixed" in f else saved_rank(f) for f in facilities]
        seats = [f["capacity"] for f in facilities]
        return RankPanel(seats, ranks, content["agents"], content["panel"], **where)


def _design_clock(problem: DesignProblem, clock: Clock) -> Clock:
    return clock.portion(_DESIGN_TIME) if history_of(problem.prior) else clock


FAMILY = PanelFamily()

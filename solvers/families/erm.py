"""The family of Extended Ranking Mechanisms."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.capacity import ExactList
from capline.models.cost import Cost
from capline.models.demand.rows import Demand, SplitPlacement
from capline.models.demand.rules import at_nearest_sites, weighted_ranks
from capline.models.erm import ERM, RankERM
from capline.models.priors.history import History
from capline.models.priors.prior import Prior
from capline.models.problem import DesignProblem
from capline.runtime.errors import InputError, option, refuse_unused
from capline.runtime.progress import Clock, as_gap
from capline.solvers.erm.history.cost import nearest_distances
from capline.solvers.erm.history.fragility import Fragility, fragility_at, likely_crossings
from capline.solvers.erm.layout_check import limit_sites
from capline.solvers.erm.limit_cost import limit_cost
from capline.solvers.erm.optimal import solve_erm
from capline.solvers.families.family import Family
from capline.solvers.families.saving import saved_facilities, saved_rank
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.ranks.best import best_ranks
from capline.solvers.search.designs import KnownDesign, LimitDesign
from capline.solvers.trials.new_data import Forecast, forecast_limit, forecast_ranks
from capline.solvers.trials.site_costs import Trials, costs_at_sites

# With this many past positions for each agent, a site's own scatter dwarfs the history's noise.
_AMPLE_HISTORY = 4


class ErmFamily(Family[ERM, RankERM]):
    noun = "ERM"
    title = "mechanism"
    short_name = "the ERM"
    promise = (
        "(Extended Ranking Mechanism) builds at fixed quantiles of the reports. Everyone gets a "
        "nearest facility, and there is no lottery"
    )
    classes = (ERM, RankERM)
    kinds = ("erm", "ranks")
    format_version = 1

    def refuse(self, problem: DesignProblem) -> None:
        advice = f"Give {option('family', 'panel')}, which is truthful with them"
        if problem.siting.fixed:
            raise InputError(
                f"an ERM cannot take {option('fixed')}: it promises everyone a nearest facility, "
                f"and more agents can be nearest to a fixed one than it holds. {advice}"
            )
        if problem.siting.allowed:
            raise InputError(
                f"an ERM cannot take {option('sites')}: it builds each facility at a report, "
                f"wherever that is. {advice}"
            )
        if problem.solver != "search" and problem.keep_order:
            raise InputError(f"{option('order', 'given')} needs {option('solver', 'search')}")
        if problem.expect:
            refuse_unused("for an ERM: its search samples nothing", seed=problem.seed)
        if problem.agents:
            known = f"with {option('agents')}"
            refuse_unused(known, solver=problem.solver != "search")
            if problem.cost.p == 1:
                refuse_unused("with the social cost: nothing is sampled", seed=problem.seed)
            else:
                why = f"{known} and the {problem.cost.name} cost: that search has no bound"
                refuse_unused(why, gap=problem.gap)

    def design(self, table: PriorTable, problem: DesignProblem, clock: Clock) -> LimitDesign[ERM]:
        best, optimum = solve_erm(table, problem, as_gap(problem.gap), clock)
        if best.solution is None:
            return LimitDesign(best.status, None, best, optimum)
        status = "feasible" if best.stopped_by == "grid" else best.status
        return LimitDesign(status, ERM(problem.shares, best.solution.by_facility()), best, optimum)

    def design_for_agents(self, problem: DesignProblem, clock: Clock) -> KnownDesign[RankERM]:
        return best_ranks(problem, as_gap(problem.gap), clock)

    def at_quantiles(self, shares: ExactList, quantiles: ExactList) -> ERM:
        return ERM(shares, quantiles)

    def rule(self, mechanism: ERM | RankERM) -> str:
        if isinstance(mechanism, ERM):
            return "Build each facility at this quantile of the reports:"
        return "Build each facility at the report of this rank, counting from the smallest:"

    def guarantees(self, mechanism: RankERM) -> dict[str, str]:
        return {
            "valid_output": "an ERM always places and assigns",
            "deterministic": "an ERM uses no chance",
            "input_unchanged": "an ERM only reads its input",
            "capacity": "the ranks meet the feasibility inequalities at this n (Theorem 1)",
            "truthful": "a feasible ERM is truthful (Theorem 2)",
            "bayesian_truthful": "it is truthful for every report of the others (Theorem 2)",
            "anonymous": "sites depend only on the sorted reports, and costs only on the sites",
            "nearest": "an ERM sends everyone to a nearest site",
        }

    def with_shares(self, mechanism: ERM, shares: Sequence[Fraction]) -> ERM:
        return ERM(shares, mechanism.quantiles, origin=mechanism.origin)

    def on_weights(self, mechanism: ERM, demand: Demand, order: Ints) -> tuple[SplitPlacement, int]:
        ranks = weighted_ranks(mechanism.quantiles, demand.total)
        return at_nearest_sites(demand, demand.ordered[np.array(ranks)]), 0

    def limit_cost(self, table: PriorTable, mechanism: ERM, shares: Sequence[Fraction]) -> float:
        return limit_cost(table, mechanism.quantiles)

    def limit_sites(self, table: PriorTable, mechanism: ERM) -> Floats:
        return limit_sites(table, mechanism.quantiles)

    def typical_sites(self, prior: Prior, mechanism: RankERM) -> Floats:
        return prior.quantile((np.array(mechanism.ranks) + 1) / (mechanism.agents + 1))

    def trials(self, mechanism: RankERM, drawn: Floats, ordered: Floats, cost: Cost) -> Trials:
        costs = costs_at_sites(ordered, ordered[:, mechanism.ranks], cost)
        return Trials(costs, np.zeros(len(costs), dtype=np.int64))

    def distances(self, mechanism: RankERM, drawn: Floats) -> Floats:
        ranks = sorted(mechanism.ranks)
        return np.array([nearest_distances(row, row[ranks]) for row in np.sort(drawn, axis=1)])

    def fragility(self, history: History, mechanism: ERM | RankERM, cost: Cost) -> Fragility:
        if isinstance(mechanism, ERM):
            return fragility_at(history, mechanism.quantiles, cost)
        if history.size >= _AMPLE_HISTORY * mechanism.agents:
            return Fragility()
        quantiles = [Fraction(rank + 1, mechanism.agents + 1) for rank in mechanism.ranks]
        return Fragility(likely_crossings(history, quantiles, cost))

    def forecast(
        self, history: History, mechanism: ERM | RankERM, cost: Cost, clock: Clock
    ) -> Forecast:
        if isinstance(mechanism, ERM):
            return forecast_limit(history, mechanism.quantiles, cost)
        return forecast_ranks(history, mechanism.ranks, mechanism.agents, cost)

    def saved(self, mechanism: ERM | RankERM) -> dict[str, Any]:
        return saved_facilities(mechanism)

    def loaded(self, content: Mapping[str, Any]) -> ERM | RankERM:
        facilities = content["facilities"]
        if content["kind"] == "erm":
            return ERM([f["share"] for f in facilities], [f["quantile"] for f in facilities])
        ranks = list(map(saved_rank, facilities))
        return RankERM([f["capacity"] for f in facilities], ranks, content["agents"])


FAMILY = ErmFamily()

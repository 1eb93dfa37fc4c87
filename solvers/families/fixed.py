"""The family of fixed sites. It differs from the panel's only in who chooses the sites."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from capline.models.capacity import ExactList
from capline.models.cost import Cost
from capline.models.fixed_sites import FixedSeats, FixedSites
from capline.models.panel import Panel, RankPanel
from capline.models.priors.history import History
from capline.models.problem import DesignProblem
from capline.models.siting import Siting, as_siting
from capline.runtime.errors import InputError, option
from capline.runtime.progress import Clock, as_gap
from capline.solvers.families.fixed_search import best_fixed, solve_fixed
from capline.solvers.families.panel import PanelFamily
from capline.solvers.families.saving import saved_facilities, saved_position, saved_siting
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.designs import KnownDesign, LimitDesign


class FixedFamily(PanelFamily):
    noun = "set of fixed sites"
    title = "mechanism with fixed sites"
    short_name = "the fixed plan"
    promise = (
        "has sites that are chosen in advance, so building can start early, but they do not follow "
        "a shift in demand. Agents take the nearest free seat in turn, and may find their nearest "
        "facility full"
    )
    classes = (FixedSites, FixedSeats)
    kinds = ("fixed", "fixed-seats")
    format_version = 3

    def _design_for_the_limit(
        self, table: PriorTable, problem: DesignProblem, clock: Clock
    ) -> LimitDesign[Panel]:
        return solve_fixed(table, problem, as_gap(problem.gap), clock)

    def _for_any_n(self, known: RankPanel, shares: Sequence[Fraction]) -> Panel:
        assert isinstance(known, FixedSeats)
        return FixedSites(shares, known.sites, known.restrictions)

    def design_for_agents(self, problem: DesignProblem, clock: Clock) -> KnownDesign[RankPanel]:
        return best_fixed(problem, clock)

    def at_quantiles(self, shares: ExactList, quantiles: ExactList) -> Panel:
        raise InputError(f"fixed sites have no {option('quantiles')}: no report moves them")

    def rule(self, mechanism: Panel | RankPanel) -> str:
        return (
            "Agents take the nearest free seat in turn, by lot or by priority. No report moves a\n"
            "site, so the sites are only as good as the prior:"
        )

    def guarantees(self, mechanism: RankPanel) -> dict[str, str]:
        return {
            "valid_output": "fixed sites always have a seat for everyone",
            "deterministic": "once the order is fixed, no chance is used",
            "input_unchanged": "the reports are only read",
            "capacity": "agents take only free seats",
            "truthful": "no report moves a site or a turn, and the truth picks the best free seat",
            "bayesian_truthful": "it is truthful for every report of the others",
        }

    def restrictions(self, mechanism: Panel | RankPanel) -> Siting:
        assert isinstance(mechanism, FixedSites | FixedSeats)
        return mechanism.restrictions

    def forecast(
        self, history: History, mechanism: Panel | RankPanel, cost: Cost, clock: Clock
    ) -> None:
        """A resample moves none of these sites, so the bootstrap would miss their optimism."""
        return None

    def saved(self, mechanism: Panel | RankPanel) -> dict[str, Any]:
        content = saved_facilities(mechanism, self.restrictions(mechanism))
        for facility, position in mechanism.siting.fixed:
            content["facilities"][facility]["position"] = position
        return content

    def loaded(self, content: Mapping[str, Any]) -> Panel | RankPanel:
        facilities = content["facilities"]
        given = as_siting(**saved_siting(content), facilities=len(facilities))
        sites = [saved_position(f["position"]) for f in facilities]
        if given.nearest_to(np.array(sites)).tolist() != sites:
            raise InputError("a position is not the fixed one, or not among the sites")
        if content["kind"] == "fixed":
            return FixedSites([f["share"] for f in facilities], sites, given)
        return FixedSeats([f["capacity"] for f in facilities], sites, content["agents"], given)


FAMILY = FixedFamily()

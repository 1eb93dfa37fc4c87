"""Panel mechanisms from ``design``: for any number of agents, and for exactly one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from capline.files.given_prior import GivenPrior
from capline.files.output.writing import FilePath
from capline.files.values.forms import Position
from capline.models.cost import Cost
from capline.models.fields import INDEX, OPTIONAL, PYTHON_ONLY
from capline.models.panel import Panel, RankPanel
from capline.models.siting import Siting
from capline.report import Block, Grid, frame_of_records
from capline.results.designed import Designed, WithWorstCase, new_data_note
from capline.results.wording import (
    distance_name,
    facility_label,
    missed_in_the_limit,
    proof,
    ratio_sentence,
    siting_note,
    stop_reason,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

_EVERYONE = "Everyone is on the panel, so all get a nearest facility."


@dataclass(frozen=True)
class PanelFacility:
    facility: int = field(metadata=INDEX)
    share: Fraction
    # None for a fixed facility.
    quantile: Fraction | None
    # Where the site tends to as n grows.
    position: Position
    name: str | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class PanelRankFacility:
    facility: int = field(metadata=INDEX)
    capacity: int
    # None for a fixed facility, which has a position instead.
    rank: int | None = field(metadata=INDEX)
    position: Position | None = field(default=None, metadata=OPTIONAL)
    name: str | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, eq=False, repr=False)
class PanelDesign(Designed[Panel]):
    """The best panel mechanism that was found. Its costs are those of a random order.

    Attributes
    ----------
    status : str
        ``optimal`` if it meets the bound, ``time_limit`` for any early stop, or else ``feasible``.
    facilities : tuple
        In the order given, each with its ``share``, ``quantile`` and limit ``position``.
    panel_share : Fraction
        The part of all agents that is on the panel.
    limit_cost : float
        The mechanism's cost as the number of agents grows.
    lower_bound, gap : float
        No placement, truthful or not, costs less than the bound; the gap is relative to the cost.
    optimal_cost : float
        The best placement found for the prior, with the same fixed and allowed sites.
    limit_ratio : float
        ``limit_cost / optimal_cost``. The true ratio lies in ``limit_ratio_interval``.
    missed_share : float
        The part of all agents who find their nearest site full, as their number grows.
    stopped_by : str or None
        Why the gap is open.
    new_data_cost : float or None
        For a history: the cost to expect on many new agents, within ``new_data_interval`` (95%).
    """

    _headline = ("status", "facilities", "panel_share", "limit_cost", "limit_ratio")

    family: str
    facilities: tuple[PanelFacility, ...]
    panel_share: Fraction
    limit_cost: float
    lower_bound: float
    gap: float
    optimal_cost: float
    limit_ratio: float
    limit_ratio_interval: tuple[float, float]
    missed_share: float
    stopped_by: str | None
    prior: GivenPrior = field(metadata=PYTHON_ONLY)
    objective: Cost = field(metadata=PYTHON_ONLY)
    # Each facility's ``position`` as a plain number, and where the best placement builds.
    sites: tuple[float, ...] = field(metadata=PYTHON_ONLY)
    optimal_sites: tuple[float, ...] = field(metadata=PYTHON_ONLY)
    # The part of all agents at each different site, from left to right.
    loads: tuple[float, ...] = field(metadata=PYTHON_ONLY)
    new_data_cost: float | None = field(default=None, metadata=OPTIONAL)
    new_data_interval: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)

    def to_frame(self) -> "DataFrame":
        """The facilities as a pandas table, in the order given."""
        return frame_of_records(PanelFacility, self.facilities)

    def plot(self, file: FilePath | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the prior, the sites beside the optimum's, and the loads; ``file`` saves it."""
        from capline.plots.canvas import Target
        from capline.plots.design import DesignPicture, draw_design

        cost = self.prior.form.distance(self.limit_cost)
        picture = DesignPicture(
            prior=self.prior,
            sites=np.array(self.sites),
            shares=np.array(self.mechanism.shares, dtype=np.float64),
            labels=[facility_label(each.facility, each.name) for each in self.facilities],
            figures=f"{distance_name(self.objective)} {cost}, ratio {self.limit_ratio:.3f}",
            optimal_sites=self.optimal_sites,
            loads=self.loads,
        )
        return draw_design(picture, Target(file, ax))

    def blocks(self) -> list[Block]:
        form = self.prior.form
        distance = form.distance
        siting = self.mechanism.siting
        rows = [
            (
                facility_label(each.facility, each.name),
                each.share,
                "fixed" if each.quantile is None else each.quantile,
                form.text(self.sites[each.facility], rounded=True),
            )
            for each in sorted(self.facilities, key=lambda each: self.sites[each.facility])
        ]
        figures = [
            f"With many agents the {distance_name(self.objective)} is {distance(self.limit_cost)}.",
            f"The best placement, truthful or not, has {distance(self.optimal_cost)}.",
            ratio_sentence("Truthfulness", self.limit_ratio, self.limit_ratio_interval[1]),
            proof(self.stopped_by, distance(self.lower_bound), self.gap),
        ]
        members = f"{100 * float(self.panel_share):.3g}% of the agents"
        return [
            self.prior.after(f"A truthful panel mechanism for {self.prior.law.label}.")
            + "\n"
            + _rule(members, "this quantile of its reports", siting),
            Grid(("facility", "share", "quantile", "expected near"), rows),
            *self._order_note([] if siting.fixed else self.sites),
            "\n".join(figures),
            _EVERYONE if self.panel_share == 1 else missed_in_the_limit(self.missed_share),
            *siting_note(siting),
            *new_data_note(self.new_data_cost, self.new_data_interval, form, self.optimal_cost),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class RankPanelDesign(WithWorstCase, Designed[RankPanel]):
    """The best panel mechanism that was found for one number of agents. It has no bound.

    Attributes
    ----------
    status : str
        ``feasible``, or ``time_limit`` for any early stop.
    facilities : tuple
        In the order given, each with its ``capacity``, and its ``rank`` on the panel from 0.
    agents, panel : int
        The number of agents, and of those on the panel.
    expected_cost : float
        The mean cost over sets of agents and their orders, within ``interval`` (95%).
    expected_missed : float
        The mean number of agents who miss their nearest facility.
    stopped_by : str
        What ended the search.
    new_data_cost : float or None
        For a history: the mean cost to expect on new agents, within ``new_data_interval`` (95%).
    worst_ratio, worst_ratio_proved, worst_case, worst_ratios
        With ``prove``: the worst case over all reports, as in a ``MechanismAudit``.
    """

    _headline = ("status", "facilities", "agents", "panel", "expected_cost")

    family: str
    facilities: tuple[PanelRankFacility, ...]
    agents: int
    panel: int
    expected_cost: float
    interval: tuple[float, float]
    expected_missed: float
    stopped_by: str
    prior: GivenPrior = field(metadata=PYTHON_ONLY)
    objective: Cost = field(metadata=PYTHON_ONLY)
    new_data_cost: float | None = field(default=None, metadata=OPTIONAL)
    new_data_interval: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)

    def to_frame(self) -> "DataFrame":
        """The facilities as a pandas table, in the order given."""
        return frame_of_records(PanelRankFacility, self.facilities)

    def plot(self, file: FilePath | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the prior, the sites, and who is nearest to each; ``file`` saves it."""
        from capline.plots.canvas import Target
        from capline.plots.design import DesignPicture, draw_design

        cost = self.prior.form.distance(self.expected_cost)
        picture = DesignPicture(
            prior=self.prior,
            sites=np.array(self._mean_sites()),
            shares=np.minimum(np.array(self.mechanism.capacities) / self.agents, 1),
            labels=[facility_label(each.facility, each.name) for each in self.facilities],
            figures=f"{distance_name(self.objective)} {cost} for {self.agents:,} agents",
        )
        return draw_design(picture, Target(file, ax))

    def _mean_sites(self) -> Sequence[float]:
        levels = [float(level or 0.5) for level in self.mechanism.mean_quantiles()]
        return list(self.mechanism.siting.nearest_to(self.prior.law.quantile(levels)).tolist())

    def blocks(self) -> list[Block]:
        form = self.prior.form
        siting = self.mechanism.siting
        fixed = {j: f"fixed at {form.text(site, rounded=True)}" for j, site in siting.fixed}
        ranks = [each.rank or 0 for each in self.facilities]
        line = self._mean_sites() if fixed else ranks
        rows = [
            (
                facility_label(each.facility, each.name),
                each.capacity,
                fixed.get(each.facility, ranks[each.facility] + 1),
            )
            for each in sorted(self.facilities, key=lambda each: line[each.facility])
        ]
        low, high = map(form.distance, self.interval)
        missed = f"On average {self.expected_missed:.3g} agents miss their nearest facility."
        purpose = f"for exactly {self.agents:,} agents from {self.prior.law.label}"
        return [
            self.prior.after(f"A truthful panel mechanism {purpose}.")
            + "\n"
            + _rule(f"{self.panel:,} agents", "its report of this rank, from the smallest", siting),
            Grid(("facility", "capacity", "rank"), rows),
            *self._order_note([] if fixed else ranks),
            f"The expected {distance_name(self.objective)} is {form.distance(self.expected_cost)} "
            f"(95% interval {low} to {high}).\n"
            f"Not proved optimal, as {stop_reason(self.stopped_by)}.",
            _EVERYONE if self.panel == self.agents else missed,
            *siting_note(siting),
            *new_data_note(self.new_data_cost, self.new_data_interval, form),
            *self._worst_case_note(),
        ]


def _rule(members: str, spot: str, siting: Siting) -> str:
    where = f"the allowed site nearest to {spot}" if siting.allowed else spot
    return (
        f"The first {members}, by lot or by priority, are the panel. The rest take the nearest\n"
        f"free seat in turn. The panel builds each facility at {where}:"
    )

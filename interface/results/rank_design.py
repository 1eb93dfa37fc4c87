"""A mechanism for exactly one number of agents."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from capline.files.given_prior import GivenPrior
from capline.files.output.writing import FilePath
from capline.models.cost import Cost
from capline.models.erm import RankERM
from capline.models.fields import INDEX, OPTIONAL, PYTHON_ONLY
from capline.report import Block, Grid, frame_of_records
from capline.results.designed import Designed, WithWorstCase, new_data_note
from capline.results.wording import distance_name, facility_label, proof

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class RankedFacility:
    facility: int = field(metadata=INDEX)
    capacity: int
    rank: int = field(metadata=INDEX)
    name: str | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, eq=False, repr=False)
class RankDesign(WithWorstCase, Designed[RankERM]):
    """The best ranks that were found for one number of agents.

    Attributes
    ----------
    status : str
        As for a ``Design``, or ``estimated`` for a search on samples, which has no bound.
    facilities : tuple
        In the order given, each with its ``capacity``, and its ``rank`` from 0.
    expected_cost : float
        The mean cost over sets of this many ``agents``.
    interval : tuple
        The quadrature's error for the social cost, and otherwise a 95% interval.
    lower_bound, gap : float or None
        No ranks that were allowed cost less than the bound; the gap is relative to the cost.
    stopped_by : str or None
        Why the gap is open.
    new_data_cost : float or None
        For a history: the mean cost to expect on new agents, within ``new_data_interval`` (95%).
    worst_ratio, worst_ratio_proved, worst_case, worst_ratios
        With ``prove``: the worst case over all reports, as in a ``MechanismAudit``.
    """

    _headline = ("status", "facilities", "agents", "expected_cost")

    facilities: tuple[RankedFacility, ...]
    agents: int
    expected_cost: float
    interval: tuple[float, float]
    lower_bound: float | None
    gap: float | None
    stopped_by: str | None
    prior: GivenPrior = field(metadata=PYTHON_ONLY, repr=False)
    objective: Cost = field(metadata=PYTHON_ONLY, repr=False)
    new_data_cost: float | None = field(default=None, metadata=OPTIONAL)
    new_data_interval: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)

    def to_frame(self) -> "DataFrame":
        """The facilities as a pandas table, in the order given."""
        return frame_of_records(RankedFacility, self.facilities)

    def plot(self, file: FilePath | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the prior, the sites and the loads; ``file`` saves it."""
        from capline.plots.canvas import Target
        from capline.plots.design import DesignPicture, draw_design

        cost = self.prior.form.distance(self.expected_cost)
        picture = DesignPicture(
            prior=self.prior,
            sites=self.prior.law.quantile((np.array(self.mechanism.ranks) + 1) / (self.agents + 1)),
            shares=np.minimum(np.array(self.mechanism.capacities) / self.agents, 1),
            labels=[facility_label(each.facility, each.name) for each in self.facilities],
            figures=f"{distance_name(self.objective)} {cost} for {self.agents:,} agents",
        )
        return draw_design(picture, Target(file, ax))

    def blocks(self) -> list[Block]:
        if self.found is None:
            return [self._without_mechanism("rank", self.stopped_by)]
        distance = self.prior.form.distance
        if self.lower_bound is None or self.gap is None:
            low, high = map(distance, self.interval)
            stopped = f", stopped early ({self.stopped_by})" if self.stopped_by else ""
            verdict = (
                f"Estimated on fresh samples, 95% interval {low} to {high}. The ranks come from "
                f"a local search{stopped}: they are not proved optimal."
            )
        else:
            verdict = proof(self.stopped_by, distance(self.lower_bound), self.gap)
        rows = [
            (facility_label(each.facility, each.name), each.capacity, each.rank + 1)
            for each in sorted(self.facilities, key=lambda each: each.rank)
        ]
        cost = distance(self.expected_cost)
        purpose = f"for exactly {self.agents:,} agents from {self.prior.law.label}"
        return [
            self.prior.after(f"A truthful mechanism {purpose}.") + "\n"
            "Build each facility at the report of this rank, counting from the smallest:",
            Grid(("facility", "capacity", "rank"), rows),
            *self._order_note(self.found.ranks),
            f"The expected {distance_name(self.objective)} is {cost}.\n{verdict}",
            *new_data_note(self.new_data_cost, self.new_data_interval, self.prior.form),
            *self._worst_case_note(),
        ]

"""An ERM for any number of agents, from ``design`` or from a model."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from capline.files.given_prior import GivenPrior
from capline.files.output.writing import FilePath
from capline.files.values.forms import Position
from capline.models.cost import Cost
from capline.models.erm import ERM
from capline.models.fields import INDEX, OPTIONAL, PYTHON_ONLY
from capline.report import Block, Grid, frame_of_records
from capline.results.designed import Designed, new_data_note
from capline.results.wording import distance_name, facility_label, proof, ratio_sentence
from capline.runtime.errors import option

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

# Above this ratio, the summary points to the other family.
_COSTLY_RATIO = 1.1


@dataclass(frozen=True)
class DesignedFacility:
    facility: int = field(metadata=INDEX)
    share: Fraction
    quantile: Fraction
    # Where the site tends to as n grows.
    position: Position
    name: str | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, eq=False, repr=False)
class Design(Designed[ERM]):
    """The best ERM that was found. Costs are infinite where there is no mechanism.

    Attributes
    ----------
    status : str
        ``optimal``, ``time_limit`` (any early stop), ``infeasible`` or ``feasible``.
    facilities : tuple
        In the order given, each with its ``share``, ``quantile`` and limit ``position``.
    limit_cost : float
        The mechanism's cost as the number of agents grows.
    lower_bound, gap : float
        No ERM that was allowed has a limit cost below the bound; the gap is relative to the cost.
    optimal_cost, optimal_lower_bound : float
        The best placement for the prior, truthful or not, and its own bound.
    limit_ratio : float
        ``limit_cost / optimal_cost``. The true ratio lies in ``limit_ratio_interval``.
    stopped_by : str or None
        Why the gap is open.
    new_data_cost : float or None
        For a history: the cost to expect on many new agents, within ``new_data_interval`` (95%).
    """

    _headline = ("status", "facilities", "limit_cost", "gap", "limit_ratio")

    facilities: tuple[DesignedFacility, ...]
    limit_cost: float
    lower_bound: float
    gap: float
    optimal_cost: float
    optimal_lower_bound: float
    limit_ratio: float
    limit_ratio_interval: tuple[float, float]
    stopped_by: str | None
    prior: GivenPrior = field(metadata=PYTHON_ONLY, repr=False)
    objective: Cost = field(metadata=PYTHON_ONLY, repr=False)
    # Each facility's ``position`` as a plain number.
    sites: tuple[float, ...] = field(default=(), metadata=PYTHON_ONLY, repr=False)
    # Where the best placement builds.
    optimal_sites: tuple[float, ...] = field(default=(), metadata=PYTHON_ONLY)
    new_data_cost: float | None = field(default=None, metadata=OPTIONAL)
    new_data_interval: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)
    # In the words of whoever asked for the design.
    _other_family: str = field(
        default_factory=lambda: option("family", "panel"), metadata=PYTHON_ONLY, kw_only=True
    )

    def to_frame(self) -> "DataFrame":
        """The facilities as a pandas table, in the order given."""
        return frame_of_records(DesignedFacility, self.facilities)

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
        )
        return draw_design(picture, Target(file, ax))

    def blocks(self) -> list[Block]:
        if self.found is None:
            return [self._without_mechanism("quantile", self.stopped_by)]
        form = self.prior.form
        rows = [
            (
                facility_label(each.facility, each.name),
                each.share,
                each.quantile,
                form.text(self.sites[each.facility], rounded=True),
            )
            for each in sorted(self.facilities, key=lambda each: each.quantile)
        ]
        distance = form.distance
        figures = [
            f"With many agents the {distance_name(self.objective)} is {distance(self.limit_cost)}.",
            f"The best placement, truthful or not, has {distance(self.optimal_cost)}.",
            ratio_sentence("Truthfulness", self.limit_ratio, self.limit_ratio_interval[1]),
            self._proof(),
        ]
        return [
            self.prior.after(f"A truthful mechanism for {self.prior.law.label}.") + "\n"
            "Build each facility at this quantile of the reports:",
            Grid(("facility", "share", "quantile", "expected near"), rows),
            *self._order_note(self.found.quantiles),
            "\n".join(figures),
            *new_data_note(self.new_data_cost, self.new_data_interval, form, self.optimal_cost),
            *self._panel_note(),
        ]

    def _panel_note(self) -> list[str]:
        if not self.limit_ratio > _COSTLY_RATIO:
            return []
        return [
            f"{self._other_family} is truthful too, and often costs much less. It does not\n"
            "promise everyone a nearest facility."
        ]

    def _proof(self) -> str:
        return proof(self.stopped_by, self.prior.form.distance(self.lower_bound), self.gap)


@dataclass(frozen=True, eq=False, repr=False)
class ModelDesign(Design):
    """The answer of ``erm_model`` or ``layout_model``, with the attributes of a ``Design``.

    Its ``status`` speaks of the model alone: ``grid_optimal`` or ``grid_infeasible``,
    ``layout_optimal`` or ``layout_infeasible``, or ``time_limit``. Its ``lower_bound`` and ``gap``
    hold for every ERM, off the grid too, and so take no account of added constraints. Where
    only that keeps the gap open, ``stopped_by`` is ``model``.
    """

    def _panel_note(self) -> list[str]:
        return []

    def _without_mechanism(self, spot: str, stopped_by: str | None) -> str:
        if self.status == "time_limit":
            return super()._without_mechanism(spot, stopped_by)
        return f"Status {self.status}: no ERM of this model meets all of its constraints."

    def _proof(self) -> str:
        bound = self.prior.form.distance(self.lower_bound)
        return (
            f"Status {self.status}. No ERM, within the model or not, is below {bound}: "
            f"gap {self.gap:.2g}."
        )

"""A mechanism for exactly one number of agents."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from capline.files.given_prior import GivenPrior
from capline.files.values.forms import Position
from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.erm import RankERM
from capline.models.fields import INDEX, OPTIONAL, PYTHON_ONLY, present_with
from capline.models.panel import RankPanel
from capline.report import Block, Grid
from capline.results.designed import EVERYONE_ON_THE_PANEL, Designed, WithWorstCase
from capline.results.estimates import about
from capline.results.whereabouts import Whereabouts, with_whereabouts
from capline.results.wording import distance_name, facility_label, proof, siting_note, stop_reason
from capline.solvers.families.registry import family_of, restrictions_of
from capline.solvers.trials.intervals import Interval

if TYPE_CHECKING:
    from capline.plots.design import DesignPicture


@dataclass(frozen=True)
class RankedFacility(Whereabouts):
    facility: int = field(metadata=INDEX)
    capacity: int
    # None for a facility that no report places, which has a position instead.
    rank: int | None = field(metadata=INDEX)
    position: Position | None = field(default=None, metadata=OPTIONAL)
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
    interval : tuple or None
        The quadrature's error for the social cost, and otherwise a 95% interval. A prior of
        infinite variance has none of the second kind.
    lower_bound, gap : float or None
        No ranks that were allowed cost less than the bound; the gap is relative to the cost.
    stopped_by : str or None
        Why the gap is open.
    new_data_cost : float or None
        For a history: the mean cost to expect on new agents, within ``new_data_interval`` (95%).
        Where the history cannot support an interval, that is None and ``withheld`` says why.
    worst_ratio, worst_ratio_proved, worst_case, worst_ratios
        With ``prove``: the worst case over all reports, as in a ``MechanismAudit``.
    """

    _headline = ("status", "facilities", "agents", "expected_cost")

    facilities: tuple[RankedFacility, ...]
    agents: int
    expected_cost: float
    interval: Interval | None
    lower_bound: float | None
    gap: float | None
    stopped_by: str | None
    prior: GivenPrior = field(metadata=PYTHON_ONLY, repr=False)
    objective: Cost = field(metadata=PYTHON_ONLY, repr=False)
    new_data_cost: float | None = field(default=None, metadata=OPTIONAL)
    new_data_interval: Interval | None = field(default=None, metadata=present_with("new_data_cost"))

    def _records(self) -> tuple[type, Sequence[Any]]:
        return RankedFacility, self.facilities

    def _picture(self) -> "DesignPicture":
        return _picture(self)

    def blocks(self) -> list[Block]:
        if self.found is None:
            return [self._without_mechanism("rank", self.stopped_by)]
        distance = self.prior.form.distance
        if self.lower_bound is not None and self.gap is not None:
            verdict = proof(self.stopped_by, distance(self.lower_bound), self.gap)
            return _blocks(self, distance(self.expected_cost), verdict)
        stopped = f", stopped early ({self.stopped_by})" if self.stopped_by else ""
        verdict = f"The ranks come from a local search{stopped}: they are not proved optimal."
        return _blocks(self, about(self.prior.form, self.expected_cost, self.interval), verdict)


@dataclass(frozen=True, eq=False, repr=False)
class RankPanelDesign(WithWorstCase, Designed[RankPanel]):
    """The best that was found in a family with turns, for one number of agents. It has no bound.

    Attributes
    ----------
    status : str
        ``feasible``, or ``time_limit`` for any early stop.
    facilities : tuple
        In the order given, each with its ``capacity``, and its ``rank`` on the panel from 0.
    agents, panel : int
        The number of agents, and of those on the panel.
    expected_cost : float
        The mean cost over sets of agents and their orders, within ``interval`` (95%). That is None
        for a prior of infinite variance.
    expected_missed : float
        The mean number of agents who miss their nearest facility.
    stopped_by : str
        What ended the search.
    new_data_cost : float or None
        For a history: the mean cost to expect on new agents, within ``new_data_interval`` (95%).
        Where the history cannot support an interval, that is None and ``withheld`` says why.
    worst_ratio, worst_ratio_proved, worst_case, worst_ratios
        With ``prove``: the worst case over all reports, as in a ``MechanismAudit``.
    """

    _headline = ("status", "facilities", "agents", "panel", "expected_cost")

    family: str
    facilities: tuple[RankedFacility, ...]
    agents: int
    panel: int
    expected_cost: float
    interval: Interval | None
    expected_missed: float
    stopped_by: str
    prior: GivenPrior = field(metadata=PYTHON_ONLY)
    objective: Cost = field(metadata=PYTHON_ONLY)
    new_data_cost: float | None = field(default=None, metadata=OPTIONAL)
    new_data_interval: Interval | None = field(default=None, metadata=present_with("new_data_cost"))

    def _records(self) -> tuple[type, Sequence[Any]]:
        return RankedFacility, self.facilities

    def _picture(self) -> "DesignPicture":
        return _picture(self)

    def blocks(self) -> list[Block]:
        cost = about(self.prior.form, self.expected_cost, self.interval)
        verdict = f"Not proved optimal, as {stop_reason(self.stopped_by)}."
        return _blocks(self, cost, verdict, *[EVERYONE_ON_THE_PANEL] * (self.panel == self.agents))


def _typical_sites(design: RankDesign | RankPanelDesign) -> Floats:
    return family_of(design.mechanism).typical_sites(design.prior.law, design.mechanism)


def _picture(design: RankDesign | RankPanelDesign) -> "DesignPicture":
    from capline.plots.design import DesignPicture

    cost = design.prior.form.distance(design.expected_cost)
    return DesignPicture(
        prior=design.prior,
        sites=_typical_sites(design),
        shares=np.minimum(np.array(design.mechanism.capacities) / design.agents, 1),
        labels=[facility_label(each.facility, each.name) for each in design.facilities],
        figures=f"{distance_name(design.objective)} {cost} for {design.agents:,} agents",
    )


def _blocks(
    design: RankDesign | RankPanelDesign, cost: str, verdict: str, *notes: str
) -> list[Block]:
    form = design.prior.form
    ranks = design.mechanism.ranks
    line: Any = _typical_sites(design).tolist() if None in ranks else ranks
    has_ranks = any(rank is not None for rank in ranks)
    rows = []
    facilities = sorted(design.facilities, key=lambda each: line[each.facility])
    for each in facilities:
        if each.rank is None:
            spot = "fixed at " * has_ranks + form.text(line[each.facility], rounded=True)
        else:
            spot = str(each.rank + 1)
        rows.append((facility_label(each.facility, each.name), each.capacity, spot))
    return [
        *design._opening(design.prior, f"exactly {design.agents:,} agents from "),
        with_whereabouts(
            Grid(("facility", "capacity", "rank" if has_ranks else "build at"), rows), facilities
        ),
        *design._order_note(line),
        *design._size_blocks(form),
        f"The expected {distance_name(design.objective)} is {cost}.\n{verdict}",
        *notes,
        *siting_note(restrictions_of(design.found)),
        *design._remarks,
        *design._worst_case_note(),
    ]

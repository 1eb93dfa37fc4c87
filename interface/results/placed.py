"""What the results that place given agents have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from capline.files.output.outcome_file import row_parts, write_outcome
from capline.files.output.writing import FilePath
from capline.files.positions import Positions
from capline.files.reading import counted
from capline.files.turns import Turns
from capline.files.values.clocks import MINUTES_A_DAY
from capline.files.values.forms import Position
from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.demand.allocation import WAITS, Allocation
from capline.models.demand.units import Amount, amount_text
from capline.models.fields import INDEX, OPTIONAL, PYTHON_ONLY
from capline.models.mechanism import Placement
from capline.report import Block, Grid, Result, frame_of, frame_of_records
from capline.results.whereabouts import SiteNames, Whereabouts, whereabouts_of, with_whereabouts
from capline.results.wording import demand_sentence, distance_name, facility_label
from capline.runtime.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class PlacedFacility(Whereabouts):
    facility: int = field(metadata=INDEX)
    position: Position
    capacity: Amount
    load: Amount
    name: str | None = field(default=None, metadata=OPTIONAL)
    # For a time: minutes since midnight, or since 1970.
    minutes: float | None = field(default=None, metadata=OPTIONAL)
    # For chainage or a position with a unit: the bare number.
    value: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class RowPart:
    """So many of a row's agents, or so much of its weight, go to this facility; or wait."""

    row: int = field(metadata=INDEX)
    facility: int | None = field(metadata=INDEX)
    agents: int | None = field(default=None, metadata=OPTIONAL)
    weight: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, eq=False, repr=False)
class Placed(Result):
    """Given agents, each at a facility.

    Attributes
    ----------
    facilities : tuple
        In the order given, each with its ``position``, ``capacity`` and ``load``.
    sites : ndarray
        The facilities' positions as plain numbers.
    assignment : ndarray
        Each agent's facility, from 0, in the order given; None for one who waits. With weights,
        each row's entry is the facility that takes the most of it.
    rows : tuple or None
        With counts or weights: the ``agents`` or the ``weight`` of each ``row`` at each
        ``facility``.
    cost : float
        The p-mean of the distances of those who are served.
    """

    _headline: ClassVar[tuple[str, ...]] = ("facilities", "cost")

    facilities: tuple[PlacedFacility, ...]
    assignment: Ints = field(metadata=INDEX)
    cost: float
    skipped: int
    rows: tuple[RowPart, ...] | None = field(metadata=OPTIONAL, repr=False)
    sites: Floats = field(metadata=PYTHON_ONLY, repr=False)
    agents: Positions = field(metadata=PYTHON_ONLY, repr=False)
    objective: Cost = field(metadata=PYTHON_ONLY, repr=False)
    # None where ``assignment`` says it all.
    _split: Allocation | None = field(default=None, metadata=PYTHON_ONLY, kw_only=True)

    @cached_property
    def _allocation(self) -> Allocation:
        return self._split or Allocation.of(Placement(self.sites, self.assignment))

    def write(self, file: FilePath) -> None:
        """Write the input's rows with their facilities, as CSV, TSV, xlsx or GeoJSON."""
        write_outcome(file, self.agents, self._allocation, self.facilities, self._turns())

    def _turns(self) -> Turns | None:
        return None

    def to_frame(self, table: str = "agents") -> "DataFrame":
        """A pandas table with a row for each of the ``"agents"``, or of the ``"facilities"``.

        The agents keep the index of a pandas input. With weights, a split row appears once for
        each part. One who waits has no facility.
        """
        if table == "facilities":
            return frame_of_records(PlacedFacility, self.facilities)
        if table != "agents":
            raise InputError(f"table: choose 'agents' or 'facilities', not {table!r}")
        parts = self._allocation
        agents = self.agents
        columns = {
            "row": agents.row_of_agent()[parts.agent],
            "position": agents.values[parts.agent],
            **({} if parts.weight is None else {"weight": parts.weight}),
            "facility": parts.facility,
            "facility_position": np.append(self.sites, np.nan)[parts.facility],
            "distance": parts.distances(agents.values),
        }
        if turns := self._turns():
            columns |= turns.columns(parts)
        labels = agents.label_of_agent()
        frame = frame_of(columns, None if labels is None else labels[parts.agent])
        if turns and turns.has_waitlist:
            for name in ("facility", "waiting"):
                frame[name] = frame[name].astype("Int64").mask(columns[name] < 0)
        return frame

    def plot(self, file: FilePath | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the agents, the sites, who goes where, and the loads; ``file`` saves it."""
        from capline.plots.canvas import Target
        from capline.plots.placement import PlacementPicture, draw_placement

        parts = self._allocation
        figures = f"{distance_name(self.objective)} {self.agents.form.distance(self.cost)}"
        waits = parts.facility == WAITS
        if waits.any():
            amount = (waits if parts.weight is None else parts.weight[waits]).sum().item()
            figures += f"; {amount_text(amount)} more waiting"
        picture = PlacementPicture(
            agents=self.agents,
            allocation=parts.served(),
            capacities=[each.capacity for each in self.facilities],
            labels=[facility_label(each.facility, each.name) for each in self.facilities],
            figures=figures,
        )
        return draw_placement(picture, Target(file, ax))

    def blocks(self) -> list[Block]:
        return [*self._placement_blocks(), *self._split_note(), f"{self._cost_clause()}."]

    def _cost_clause(self) -> str:
        return f"The {distance_name(self.objective)} is {self.agents.form.distance(self.cost)}"

    def _placement_blocks(self) -> list[Block]:
        agents = self.agents
        opening = agents.reading or demand_sentence(agents)
        is_clock = agents.form.kind == "clock" and agents.form.notation == "hours"
        if is_clock and agents.values.max() <= MINUTES_A_DAY:
            opening += "\nThe line does not wrap at midnight: 23:50 is far from 00:10."
        line = [self.facilities[j] for j in np.argsort(self.sites, kind="stable")]
        used = "capacity used" if agents.is_weighted else "seats used"
        table = Grid(("facility", "build at", used, "serves"), list(map(self._row, line)))
        return [opening, with_whereabouts(table, line)]

    def _row(self, facility: PlacedFacility) -> tuple[str, str, str, str | None]:
        shown = partial(self.agents.form.text, rounded=True)
        parts = self._allocation
        served = self.agents.values[parts.agent[parts.facility == facility.facility]]
        return (
            facility_label(facility.facility, facility.name),
            shown(self.sites[facility.facility]),
            f"{amount_text(facility.load)} of {amount_text(facility.capacity)}",
            f"{shown(served.min())} to {shown(served.max())}" if served.size else None,
        )

    def _split_note(self) -> list[str]:
        if not self.agents.is_weighted:
            return []
        split = int(np.count_nonzero(np.bincount(self._allocation.served().agent) > 1))
        if not split:
            return []
        return [
            f"{counted(split, 'row')} {'is' if split == 1 else 'are'} split between facilities."
        ]


def placed_fields(
    agents: Positions,
    allocation: Allocation,
    capacities: Sequence[Amount],
    cost: Cost,
    names: Sequence[str] | None = None,
    site_names: SiteNames = (),
) -> dict[str, Any]:
    """The fields of ``Placed``."""
    form = agents.form
    sites = allocation.sites.tolist()
    loads = allocation.loads.tolist()
    facilities = tuple(
        PlacedFacility(
            j,
            form.position(site),
            capacities[j],
            loads[j],
            names[j] if names else None,
            site if form.is_time else None,
            site if form.is_dressed_number else None,
            **where,
        )
        for j, (site, where) in enumerate(
            zip(sites, whereabouts_of(sites, form, site_names), strict=True)
        )
    )
    assignment = allocation.assignment()
    allocation.sites.flags.writeable = False
    assignment.flags.writeable = False
    is_plain = allocation.weight is None and assignment is allocation.facility
    return {
        "facilities": facilities,
        "assignment": assignment,
        "cost": allocation.cost(agents.values, cost),
        "skipped": agents.skipped,
        "rows": _row_records(agents, allocation),
        "sites": allocation.sites,
        "agents": agents,
        "objective": cost,
        "_split": None if is_plain else allocation,
    }


def _row_records(agents: Positions, allocation: Allocation) -> tuple[RowPart, ...] | None:
    if not (agents.counted or agents.is_weighted):
        return None
    parts = row_parts(agents, allocation)
    assert parts.weight is not None
    rows = agents.row_of_agent()[parts.agent].tolist()
    facilities = [None if j == WAITS else j for j in parts.facility.tolist()]
    amount = "agents" if agents.counted else "weight"
    return tuple(
        RowPart(row, facility, **{amount: size})
        for row, facility, size in zip(rows, facilities, parts.weight.tolist(), strict=True)
    )

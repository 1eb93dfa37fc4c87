"""What the results that place given agents have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from capline.files.output.outcome_file import row_parts, write_outcome
from capline.files.output.writing import FilePath
from capline.files.positions import Positions
from capline.files.turns import Turns
from capline.files.values.clocks import MINUTES_A_DAY
from capline.files.values.forms import Position
from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.fields import INDEX, OPTIONAL, PYTHON_ONLY
from capline.models.mechanism import Placement
from capline.report import Block, Grid, Result, frame_of, frame_of_records
from capline.results.wording import distance_name, facility_label
from capline.runtime.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class PlacedFacility:
    facility: int = field(metadata=INDEX)
    position: Position
    capacity: int
    load: int
    name: str | None = field(default=None, metadata=OPTIONAL)
    # For a time: minutes since midnight, or since 1970.
    minutes: float | None = field(default=None, metadata=OPTIONAL)
    # For chainage or a position with a unit: the bare number.
    value: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class RowPart:
    """With counts: this many of a row's agents go to this facility."""

    row: int = field(metadata=INDEX)
    facility: int = field(metadata=INDEX)
    agents: int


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
        Each agent's facility, from 0, in the order given.
    cost : float
        The p-mean of the agents' distances.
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

    def write(self, file: FilePath) -> None:
        """Write the input's rows with each one's facility and distance, as CSV, TSV or xlsx."""
        names = [facility.name for facility in self.facilities if facility.name]
        write_outcome(
            file, self.agents, Placement(self.sites, self.assignment), names, self._turns()
        )

    def _turns(self) -> Turns | None:
        return None

    def to_frame(self, table: str = "agents") -> "DataFrame":
        """A pandas table with a row for each of the ``"agents"``, or of the ``"facilities"``.

        The agents keep the index of a pandas input.
        """
        if table == "facilities":
            return frame_of_records(PlacedFacility, self.facilities)
        if table != "agents":
            raise InputError(f"table: choose 'agents' or 'facilities', not {table!r}")
        sites = self.sites[self.assignment]
        turns = self._turns()
        return frame_of(
            {
                "row": self.agents.row_of_agent(),
                "position": self.agents.values,
                "facility": self.assignment,
                "facility_position": sites,
                "distance": np.abs(self.agents.values - sites),
                **(turns._asdict() if turns else {}),
            },
            self.agents.label_of_agent(),
        )

    def plot(self, file: FilePath | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the agents, the sites, who goes where, and the loads; ``file`` saves it."""
        from capline.plots.canvas import Target
        from capline.plots.placement import PlacementPicture, draw_placement

        picture = PlacementPicture(
            agents=self.agents,
            placement=Placement(self.sites, self.assignment),
            capacities=[each.capacity for each in self.facilities],
            labels=[facility_label(each.facility, each.name) for each in self.facilities],
            figures=f"{distance_name(self.objective)} {self.agents.form.distance(self.cost)}",
        )
        return draw_placement(picture, Target(file, ax))

    def blocks(self) -> list[Block]:
        return [*self._placement_blocks(), f"{self._cost_clause()}."]

    def _cost_clause(self) -> str:
        return f"The {distance_name(self.objective)} is {self.agents.form.distance(self.cost)}"

    def _placement_blocks(self) -> list[Block]:
        agents = self.agents
        opening = agents.reading or f"{len(agents.values):,} agents."
        is_clock = agents.form.kind == "clock" and agents.form.notation == "hours"
        if is_clock and agents.values.max() <= MINUTES_A_DAY:
            opening += "\nThe line does not wrap at midnight: 23:50 is far from 00:10."
        rows = [self._row(self.facilities[j]) for j in np.argsort(self.sites, kind="stable")]
        return [opening, Grid(("facility", "build at", "seats used", "serves"), rows)]

    def _row(self, facility: PlacedFacility) -> tuple[str, str, str, str | None]:
        shown = partial(self.agents.form.text, rounded=True)
        served = self.agents.values[self.assignment == facility.facility]
        return (
            facility_label(facility.facility, facility.name),
            shown(self.sites[facility.facility]),
            f"{facility.load:,} of {facility.capacity:,}",
            f"{shown(served.min())} to {shown(served.max())}" if served.size else None,
        )


def placed_fields(
    agents: Positions,
    placement: Placement,
    capacities: Sequence[int],
    cost: Cost,
    names: Sequence[str] | None,
) -> dict[str, Any]:
    """The fields of ``Placed``."""
    form = agents.form
    loads = placement.loads().tolist()
    facilities = tuple(
        PlacedFacility(
            j,
            form.position(site),
            capacities[j],
            loads[j],
            names[j] if names else None,
            site if form.is_time else None,
            site if form.is_dressed_number else None,
        )
        for j, site in enumerate(placement.sites.tolist())
    )
    parts = np.column_stack(row_parts(agents, placement)[:3]).tolist() if agents.counted else None
    for array in placement:
        array.flags.writeable = False
    return {
        "facilities": facilities,
        "assignment": placement.assignment,
        "cost": placement.cost(agents.values, cost),
        "skipped": agents.skipped,
        "rows": parts and tuple(RowPart(*part) for part in parts),
        "sites": placement.sites,
        "agents": agents,
        "objective": cost,
    }

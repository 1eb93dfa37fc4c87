"""What ``place`` and ``optimum`` have in common: a placement of given agents."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from capline.api.wording import facility_label
from capline.files.forms import Position
from capline.files.outcome_file import row_parts, write_outcome
from capline.files.positions import Positions
from capline.files.writing import FilePath
from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.fields import INDEX, OPTIONAL, PYTHON_ONLY
from capline.models.mechanism import Placement
from capline.report import Block, Grid, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class PlacedFacility:
    facility: int = field(metadata=INDEX)
    position: Position
    capacity: int
    load: int
    name: str | None = field(default=None, metadata=OPTIONAL)
    # For a time: minutes since midnight, or since 1970.
    minutes: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class RowPart:
    """With counts: this many of a row's agents go to this facility."""

    row: int = field(metadata=INDEX)
    facility: int = field(metadata=INDEX)
    agents: int


@dataclass(frozen=True, eq=False)
class Placed(Result):
    """``assignment`` has one facility for each agent, in the order given."""

    facilities: tuple[PlacedFacility, ...]
    assignment: Ints = field(metadata=INDEX)
    cost: float
    skipped: int
    rows: tuple[RowPart, ...] | None = field(metadata=OPTIONAL, repr=False)
    sites: Floats = field(metadata=PYTHON_ONLY, repr=False)
    agents: Positions = field(metadata=PYTHON_ONLY, repr=False)
    objective: Cost = field(metadata=PYTHON_ONLY, repr=False)

    def write(self, file: FilePath) -> None:
        """The input's rows with ``facility``, ``facility_position`` and ``distance``, as
        CSV, TSV or xlsx.
        """
        names = [facility.name for facility in self.facilities if facility.name]
        write_outcome(file, self.agents, Placement(self.sites, self.assignment), names)

    def plot(self, file: FilePath | None = None) -> "Figure":
        from capline.plots.placement import draw_placement

        return draw_placement(self, file)

    def _placement_blocks(self) -> list[Block]:
        agents, form = self.agents, self.agents.form
        rows = []
        for facility, site in zip(self.facilities, self.sites, strict=True):
            served = agents.values[self.assignment == facility.facility]
            span = (
                " to ".join(form.text(end, rounded=True) for end in (served.min(), served.max()))
                if served.size
                else None
            )
            rows.append(
                (
                    facility_label(facility.facility, facility.name),
                    form.text(site, rounded=True),
                    f"{facility.load:,} of {facility.capacity:,}",
                    span,
                )
            )
        opening = f"{len(agents.values):,} agents" + (
            f", by {agents.column}" if agents.column else ""
        )
        opening += f" ({agents.skipped:,} skipped)." if agents.skipped else "."
        if form.kind == "clock":
            opening += " The line does not wrap at midnight: 23:50 is far from 00:10."
        return [opening, Grid(("facility", "build at", "seats used", "serves"), rows)]


def placed_fields(
    agents: Positions,
    placement: Placement,
    capacities: Sequence[int],
    cost: Cost,
    names: Sequence[str] | None,
) -> dict[str, Any]:
    """The fields of ``Placed``."""
    form, loads = agents.form, placement.loads().tolist()
    facilities = tuple(
        PlacedFacility(
            j,
            form.position(site),
            capacities[j],
            loads[j],
            names[j] if names else None,
            site if form.is_time else None,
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

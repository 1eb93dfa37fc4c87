"""Reads a placement, from capline or anywhere else, to be audited."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from capline.files.detection.kinds import is_missing
from capline.files.detection.names import same_name
from capline.files.positions import Positions, PositionsLike, read_columns
from capline.files.read_options import ReadOptions
from capline.files.turns import has_turns
from capline.models.arrays import Bools, Floats, Ints
from capline.runtime.errors import InputError, option


@dataclass(frozen=True)
class OutcomeColumns:
    """One entry for each agent.

    Facilities count from 0; a missing one is −1, a missing site NaN.
    """

    agents: Positions
    facility: Ints
    site: Floats
    repeated: Bools | None = None
    # For a frame without a facility 0: its numbers are as given, and may count from 0 or from 1.
    is_in_doubt: bool = False

    def from_zero(self, facilities: int) -> "OutcomeColumns":
        if not self.is_in_doubt:
            return self
        if self.facility.max() < facilities:
            raise InputError(
                "the frame's facilities may count from 0 or from 1: give all their labels with "
                f"{option('names')}, in the order of the capacities"
            )
        return replace(self, facility=np.maximum(self.facility - 1, -1), is_in_doubt=False)


def read_outcome(
    file: PositionsLike,
    options: ReadOptions,
    facility_column: str,
    site_column: str,
    id_column: str | None,
    names: Sequence[str] | None,
    priority_column: str | None = None,
) -> OutcomeColumns:
    wanted = [(facility_column, "facility_column"), (site_column, "site_column")]
    if id_column:
        wanted.append((id_column, "id_column"))
    if priority_column:
        wanted.append((priority_column, "priority"))
    agents, columns = read_columns(file, options, wanted)
    table = agents.table
    row = agents.row_of_agent()
    assert table is not None
    sites, form = table.values(columns[1], like=agents.form)
    if not np.isnan(sites).all() and not form.agrees_with(agents.form):
        raise InputError(
            f"{table.source.name} has positions and facility positions of different kinds: "
            f"{agents.form.name} and {form.name}"
        )

    first = int(table.source.is_file)
    labels = list(table.column(columns[0]))
    named = {same_name(name): index for index, name in enumerate(names or ())}
    numbers = {label: named.get(same_name(label), _number(label) - first) for label in set(labels)}
    given = [label for label in numbers if not is_missing(label)]
    is_unknown = given and all(numbers[label] < 0 for label in given)
    if is_unknown or (first and "0" in given and not named):
        raise InputError(
            f"{table.source.name} labels its facilities {', '.join(sorted(given)[:8])}: "
            f"they must count from {first}, or give their labels with {option('names')}, "
            "in the order of the capacities"
        )
    repeated = None
    # With counts, a panel mechanism's outcome repeats a row for each of its agents.
    if id_column and not (agents.counted and has_turns(table)):
        ids = list(table.column(columns[2]))
        uses = Counter(ids[index] for index in np.unique(row).tolist())
        repeated = np.array([uses[key] > 1 for key in ids])[row]
    facility = np.array([max(numbers[label], -1) for label in labels])[row]
    # ``to_frame`` counts from 0, and its column "row" shows where a frame came from.
    is_clear = first or named or 0 in facility or "row" in table.header.names
    return OutcomeColumns(agents, facility, sites[row], repeated, not is_clear)


def _number(label: str) -> int:
    digits = label.removesuffix(".0").removesuffix(",0")
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 10 else -1

"""Reads a placement, from capline or anywhere else, to be audited."""

import itertools
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from capline.files.detection.kinds import is_missing
from capline.files.detection.names import same_name
from capline.files.positions import Positions, PositionsLike
from capline.files.read_options import ReadOptions
from capline.files.reader import read_columns
from capline.files.turns import Turns, read_turns
from capline.models.arrays import Bools, Floats, Ints
from capline.runtime.errors import InputError, option, warn

_ROWS_COMPARED = 200


class SplitParts(NamedTuple):
    agent: Ints
    row: Ints
    weight: Floats


@dataclass(frozen=True)
class OutcomeColumns:
    """One entry for each part: an agent, or with weights what one facility takes of a row.

    Facilities count from 0; a missing one is −1, a missing site NaN.
    """

    agents: Positions
    facility: Ints
    site: Floats
    repeated: Bools | None = None
    # For a frame without a facility 0: its numbers are as given, and may count from 0 or from 1.
    is_in_doubt: bool = False
    # For each agent, if they are recorded.
    turns: Turns | None = None
    # Each part's place on a waiting list, counted from anywhere, or NaN.
    waiting: Floats | None = None
    # With weights: each part's agent, its row in the table, and its weight.
    parts: SplitParts | None = None
    # Every facility's position. A table has none for an idle one.
    all_sites: Floats | None = None

    @property
    def agent(self) -> Ints:
        return np.arange(len(self.facility)) if self.parts is None else self.parts.agent

    @property
    def row(self) -> Ints:
        return self.agents.row_of_agent() if self.parts is None else self.parts.row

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
    headings = list(map(same_name, table.header.names))
    if "facility name" in headings and headings[columns[0]] == "facility":
        # The names have a column of their own, so a number here is the facility's number.
        named = {name: index for name, index in named.items() if _number(name) < 0}
    numbers = {label: named.get(same_name(label), _number(label) - first) for label in set(labels)}
    given = [label for label in numbers if not is_missing(label)]
    is_unknown = given and all(numbers[label] < 0 for label in given)
    if is_unknown or (first and "0" in given and not named):
        raise InputError(
            f"{table.source.name} labels its facilities {', '.join(sorted(given)[:8])}: "
            f"they must count from {first}, or give their labels with {option('names')}, "
            "in the order of the capacities"
        )
    facility = np.array([max(numbers[label], -1) for label in labels])[row]
    turns, waiting = read_turns(agents)
    repeated = None
    if id_column:
        repeated = _repeated(agents, list(table.column(columns[2])), facility, turns)
    _warn_of_other_distances(agents, sites)
    # ``to_frame`` counts from 0, and its column "row" shows where a frame came from.
    is_clear = first or named or 0 in facility or "row" in table.header.names
    read = OutcomeColumns(agents, facility, sites[row], repeated, not is_clear, turns, waiting)
    return read if agents.weights is None else _with_rows_joined(read)


def _warn_of_other_distances(agents: Positions, sites: Floats) -> None:
    """The first rows show it if the outcome was made from another column, unit or route."""
    table = agents.table
    assert table is not None
    headings = list(map(same_name, table.header.names))
    if "distance" not in headings or headings[table.position_column] == "distance":
        return
    column = headings.index("distance")
    rows = agents.row_of_agent()
    margin = 0.01 * float(np.ptp(agents.values))
    differs = []
    for row, cells in enumerate(itertools.islice(table.rows(), _ROWS_COMPARED)):
        agent = int(np.searchsorted(rows, row))
        with suppress(ValueError, IndexError):
            stated = float(str(cells[column]).replace(",", "."))
            if rows[agent] == row:
                differs.append(abs(abs(agents.values[agent] - sites[row]) - stated) > margin)
    if sum(differs) > len(differs) / 2:
        warn(
            f"{table.source.name}: its column distance disagrees with the positions as they are "
            f"read here ({agents.column}). Was it made with another {option('column')}, "
            f"{option('unit')} or {option('route')}?"
        )


def _repeated(agents: Positions, ids: list[str], facility: Ints, turns: Turns | None) -> Bools:
    """The parts of one row share its id and its position, and differ in facility.

    A weight has one turn. Counted agents have a turn each, and may share a facility.
    """
    assert agents.table is not None
    rows, firsts, row_of = np.unique(agents.row_of_agent(), return_index=True, return_inverse=True)
    own = [ids[row] for row in rows.tolist()]
    uses = Counter(own)
    if agents.counted or agents.is_weighted:
        spots = _different(own, agents.values[firsts])
        places = _different(own, facility[firsts])
        is_by_turn = agents.counted and turns is not None
        if turns is not None and agents.is_weighted:
            spots |= _different(own, turns.turn[firsts])
        for key in uses:
            if spots[key] == 1 and (is_by_turn or places[key] == uses[key]):
                uses[key] = 1
    return np.array([uses[key] > 1 for key in own])[row_of]


def _different(ids: list[str], values: Floats | Ints) -> Counter[str]:
    """How many different values each id has."""
    return Counter(key for key, _ in set(zip(ids, values.tolist(), strict=True)))


def _with_rows_joined(read: OutcomeColumns) -> OutcomeColumns:
    """The parts of a split row have one position, and one turn or else adjacent rows."""
    agents, turns = read.agents, read.turns
    assert agents.weights is not None
    assert agents.counts is not None
    if turns is None:
        order = np.arange(len(agents.values))
        is_other = np.diff(read.facility) == 0
    else:
        order = np.lexsort((agents.values, turns.turn))
        is_other = np.diff(turns.turn[order]) != 0
    opens = np.append(True, is_other | (np.diff(agents.values[order]) != 0))
    first_part = np.empty_like(order)
    first_part[order] = order[opens][np.cumsum(opens) - 1]
    is_first = first_part == np.arange(len(order))
    agent = (np.cumsum(is_first) - 1)[first_part]
    weights = np.bincount(agent, agents.weights).astype(np.float64)
    for joined in np.unique(agent[~is_first]).tolist():
        # 0.1 and 0.2 were 0.3, and a weight's last digit can move a quantile.
        short = float(f"{weights[joined]:.12g}")
        if abs(short - weights[joined]) <= 1e-15 * short:
            weights[joined] = short
    counts = np.zeros_like(agents.counts)
    counts[read.row[is_first]] = 1
    if turns is not None:
        members = None if turns.on_panel is None else turns.on_panel[is_first]
        turns = turns._replace(turn=turns.turn[is_first], on_panel=members)
    return replace(
        read,
        agents=replace(agents, values=agents.values[is_first], counts=counts, weights=weights),
        turns=turns,
        parts=SplitParts(agent, read.row, agents.weights),
    )


def _number(label: str) -> int:
    digits = label.removesuffix(".0").removesuffix(",0")
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 10 else -1

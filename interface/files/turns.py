"""The columns that set the agents' order, and those that record it."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from capline.files.detection.names import same_name
from capline.files.formats.sources import joined
from capline.files.positions import Positions, other_column
from capline.files.table import Table
from capline.files.values.numbers import tidy_chunk
from capline.models.arrays import Bools, Floats, Ints
from capline.models.demand.allocation import WAITS, Allocation
from capline.runtime.errors import InputError

TURN_COLUMNS = ("turn", "on panel", "waiting")
_WHY_NOT = "the order must not depend on the reports"
# A spreadsheet may put .0 after a whole number.
_ADDED_BY_SAVING = re.compile(r"^(\d+)[.,]0$", re.MULTILINE)


class Turns(NamedTuple):
    """For each agent. Turns count from 0."""

    turn: Floats | Ints
    # None unless the mechanism has a panel.
    on_panel: Bools | None
    has_waitlist: bool = False

    def columns(self, parts: Allocation) -> dict[str, NDArray[Any]]:
        """For each part. ``waiting`` is its place on the list, from 0, or −1."""
        turn = self.turn[parts.agent]
        columns: dict[str, NDArray[Any]] = {"turn": turn}
        if self.on_panel is not None:
            columns["on_panel"] = self.on_panel[parts.agent]
        if self.has_waitlist:
            waits = parts.facility == WAITS
            columns["waiting"] = np.where(waits, turn - turn[waits].min(initial=len(turn)), -1)
        return columns


def id_texts(ids: Iterable[object]) -> list[str]:
    """Each id as the text that its ticket is drawn from."""
    return _as_first_written(tidy_chunk(joined(list(map(str, ids)))))


def read_ids(agents: Positions, name: str) -> list[str]:
    """One for each row of the file."""
    table, column = other_column(agents, name, "id_column", _WHY_NOT)
    return _as_first_written("\n".join(table.column(column).chunks))


def read_priority(agents: Positions, name: str) -> Floats:
    """One number for each agent."""
    table, column = other_column(agents, name, "priority", _WHY_NOT)
    rows = agents.row_of_agent()
    values = table.values(column)[0][rows]
    if np.isnan(values).any():
        row = int(rows[np.argmax(np.isnan(values))])
        text = table.column(column).text(row)
        raise InputError(
            f"{table.where(row)}: the priority {text!r} is not a number or a time like the others"
        )
    return values


def read_turns(agents: Positions) -> tuple[Turns | None, Floats | None]:
    """What an outcome records, if it has ``turn`` beside ``on_panel`` or ``waiting``.

    Also each agent's place on the waiting list as it is written, or NaN.
    """
    table = agents.table
    if table is None or not has_turns(table.header.names):
        return None, None
    named = _turn_columns(table)
    table = table.with_columns(list(named.values()))
    rows = agents.row_of_agent()
    members = None
    if "on panel" in named:
        cells = table.column(named["on panel"])
        members = np.array([text.lower() in ("yes", "true", "1") for text in cells])[rows]
    turns = table.whole_numbers(named["turn"])[rows]
    # A frame counts from 0, unless it was read from a file.
    turns = turns - int(table.source.is_file or 0 not in turns)
    waiting = table.whole_numbers(named["waiting"])[rows] if "waiting" in named else None
    return Turns(turns, members, waiting is not None), waiting


def has_turns(headings: Iterable[str]) -> bool:
    named = set(map(same_name, headings)).intersection(TURN_COLUMNS)
    return "turn" in named and len(named) > 1


def _turn_columns(table: Table) -> dict[str, int]:
    names = set(map(same_name, table.header.names))
    return {name: table.header.find(name, "column") for name in TURN_COLUMNS if name in names}


def _as_first_written(lines: str) -> list[str]:
    return _ADDED_BY_SAVING.sub(r"\1", lines).split("\n")

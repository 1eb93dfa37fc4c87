"""The columns that set a panel mechanism's order, and those that record it."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from capline.files.detection.names import same_name
from capline.files.formats.sources import joined
from capline.files.positions import Positions, other_column
from capline.files.table import Table
from capline.files.values.numbers import tidy_chunk
from capline.models.arrays import Bools, Floats, Ints
from capline.runtime.errors import InputError

TURN_COLUMNS = ("turn", "on_panel")
_WHY_NOT = "the order must not depend on the reports"
# A spreadsheet may put .0 after a whole number.
_ADDED_BY_SAVING = re.compile(r"^(\d+)[.,]0$", re.MULTILINE)


class Turns(NamedTuple):
    """For each agent. Turns count from 0."""

    turn: Floats | Ints
    on_panel: Bools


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


def has_turns(table: Table) -> bool:
    return set(map(same_name, TURN_COLUMNS)) <= set(map(same_name, table.header.names))


def read_turns(agents: Positions) -> Turns | None:
    """What an outcome file records, if it has both columns."""
    table = agents.table
    if table is None or not has_turns(table):
        return None
    turn, on_panel = (table.header.find(name, "column") for name in TURN_COLUMNS)
    table = table.with_columns([turn, on_panel])
    rows = agents.row_of_agent()
    members = np.array([text.lower() in ("yes", "true", "1") for text in table.column(on_panel)])
    turns = table.whole_numbers(turn)[rows]
    # A frame counts from 0, unless it was read from a file.
    return Turns(turns - int(table.source.is_file or 0 not in turns), members[rows])


def _as_first_written(lines: str) -> list[str]:
    return _ADDED_BY_SAVING.sub(r"\1", lines).split("\n")

"""An outcome as the input's rows, in their order, with each one's facility beside it."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capline.files.detection.names import same_name
from capline.files.formats.sources import Row
from capline.files.output.spreadsheet import write_rows
from capline.files.output.workbook_writing import check_sheet_size
from capline.files.output.writing import SHEET_SUFFIXES, FilePath, check_output
from capline.files.positions import Positions, file_of
from capline.files.turns import TURN_COLUMNS, Turns
from capline.models.arrays import Ints
from capline.models.mechanism import Placement


def row_parts(agents: Positions, placement: Placement) -> tuple[Ints, Ints, Ints, Ints]:
    """For each row and facility that share agents: the two, the agents' number, and one agent."""
    facilities = len(placement.sites)
    keys, agent, sizes = np.unique(
        agents.row_of_agent() * facilities + placement.assignment,
        return_index=True,
        return_counts=True,
    )
    return keys // facilities, keys % facilities, sizes, agent


def check_outcome_fits(file: FilePath, agents: Positions) -> None:
    """Refuse a workbook for an input that is too large for one even without the new columns."""
    table = agents.table
    if table is not None and Path(file).suffix.lower() == ".xlsx":
        check_sheet_size(1 + int((~table.blank).sum()), len(table.header.names))


def write_outcome(
    file: FilePath,
    agents: Positions,
    placement: Placement,
    names: Sequence[str] | None,
    turns: Turns | None,
) -> None:
    table = agents.table
    check_output(file, SHEET_SUFFIXES, [file_of(agents)])
    check_outcome_fits(file, agents)
    decimal = table.decimal if table else "."
    delimiter = ";" if decimal == "," else ","
    if table and table.source.delimiter in (",", ";"):
        delimiter = table.source.delimiter
    mark = table is not None and not table.source.plain_utf8
    write_rows(
        file,
        _rows(agents, placement, names, turns),
        delimiter=delimiter or ",",
        decimal=decimal,
        mark=mark,
    )


def _rows(
    agents: Positions, placement: Placement, names: Sequence[str] | None, turns: Turns | None
) -> Iterator[Row]:
    added = ["facility", *(["facility_name"] if names else []), "facility_position", "distance"]
    table = agents.table
    form = agents.form
    count_column = agents.count_column
    extras: list[NDArray[Any]]
    if turns is None:
        row_of, facility_of, sizes, agent_of = row_parts(agents, placement)
        extras = [placement.distances(agents.values)[agent_of]]
    else:
        # Every agent has a turn of its own, and so a row of its own.
        added += TURN_COLUMNS
        row_of = agents.row_of_agent()
        facility_of = placement.assignment
        sizes = np.ones(len(row_of), dtype=np.int64)
        on_panel = np.where(turns.on_panel, "yes", "no")
        extras = [placement.distances(agents.values), turns.turn + 1, on_panel]
    if table is None:
        header = ["position", "count"][: 1 + agents.counted]
        count_column = 1 if agents.counted else None
        firsts = np.unique(agents.row_of_agent(), return_index=True)
        row_of = np.searchsorted(firsts[0], row_of)
        rows: Iterator[Row] = (
            [form.position(agents.values[agent]), 0][: len(header)] for agent in firsts[1]
        )
    else:
        header = table.header.names
        rows = table.rows()
    # An input column that has one of the added names is kept under another.
    yield [
        f"input_{name}" if same_name(name) in map(same_name, added) else name for name in header
    ] + added

    served = [
        [j + 1, *([names[j]] if names else []), form.position(site)]
        for j, site in enumerate(placement.sites)
    ]
    parts = itertools.chain.from_iterable(
        zip(
            *(
                column[start : start + 50_000].tolist()
                for column in (row_of, facility_of, sizes, *extras)
            ),
            strict=True,
        )
        for start in range(0, len(row_of), 50_000)
    )
    part = next(parts, None)
    for index, row in enumerate(rows):
        if table is not None and table.blank[index]:
            continue
        cells: list[Any] = (
            list(row) if len(row) == len(header) else [*row, *[None] * len(header)][: len(header)]
        )
        if part is None or part[0] != index:
            yield cells + [None] * len(added)
        while part is not None and part[0] == index:
            if count_column is not None:
                cells[count_column] = part[2]
            yield [*cells, *served[part[1]], *part[3:]]
            part = next(parts, None)

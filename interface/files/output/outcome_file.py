"""An outcome as the input's rows, in their order, with each one's facility beside it."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capline.files.detection.names import names_an_index, same_name
from capline.files.formats.sources import Row
from capline.files.output.geojson import with_numbers, write_geojson
from capline.files.output.spreadsheet import write_rows
from capline.files.output.workbook_writing import Text, check_sheet_size
from capline.files.output.writing import OUTCOME_SUFFIXES, FilePath, check_output
from capline.files.positions import Positions, files_of
from capline.files.turns import TURN_COLUMNS, Turns, has_turns
from capline.files.values.forms import Form
from capline.models.demand.allocation import Allocation
from capline.runtime.errors import InputError, option

_BLOCK = 50_000


def row_parts(agents: Positions, allocation: Allocation) -> Allocation:
    """One part for each row and facility that share agents, under the first of those agents."""
    if allocation.weight is not None:
        return allocation
    choices = len(allocation.sites) + 1
    keys = agents.row_of_agent() * choices + allocation.facility % choices
    _, first, sizes = np.unique(keys, return_index=True, return_counts=True)
    return replace(allocation, agent=first, facility=allocation.facility[first], weight=sizes)


def check_outcome_fits(file: FilePath, agents: Positions) -> None:
    """Refuse a format that cannot hold these rows, even without the new columns."""
    table = agents.table
    suffix = Path(file).suffix.lower()
    if suffix == ".geojson" and agents.coordinates is None:
        raise InputError(
            f"GeoJSON needs coordinates, so {file} can be written only with {option('route')}"
        )
    if table is not None and suffix == ".xlsx":
        check_sheet_size(1 + int(_is_written(agents).sum()), len(table.header.names))


def write_outcome(
    file: FilePath,
    agents: Positions,
    allocation: Allocation,
    facilities: Sequence[Any],
    turns: Turns | None,
) -> None:
    """``facilities`` are the records of a result."""
    table = agents.table
    check_output(file, OUTCOME_SUFFIXES, files_of(agents))
    check_outcome_fits(file, agents)
    suffix = Path(file).suffix.lower()
    described = _facility_columns(agents, facilities)
    rows = _rows(agents, allocation, described, turns, suffix)
    if suffix == ".geojson":
        _write_points(file, agents, facilities, rows)
        return
    decimal = table.decimal if table else "."
    delimiter = ";" if decimal == "," else ","
    if table and table.source.delimiter in (",", ";"):
        delimiter = table.source.delimiter
    mark = table is not None and not table.source.plain_utf8
    cells = (row for _, row in rows)
    write_rows(file, cells, delimiter=delimiter or ",", decimal=decimal, mark=mark)


def _write_points(
    file: FilePath, agents: Positions, facilities: Sequence[Any], rows: Iterator[tuple[int, Row]]
) -> None:
    assert agents.form.route is not None
    assert agents.coordinates is not None
    keys = ("name", "site_name", "position", "capacity", "load")
    sites = [
        (each.lat, each.lon, {"facility": each.facility + 1, **{k: getattr(each, k) for k in keys}})
        for each in facilities
    ]
    header = next(rows)[1]
    uses = Counter(header)
    names = [name if uses[name] == 1 else f"{name}_{k + 1}" for k, name in enumerate(header)]
    lat, lon = (each.tolist() for each in agents.coordinates)
    rows = with_numbers(agents, rows)
    points = ((lat[k], lon[k], dict(zip(names, row, strict=True))) for k, row in rows)
    write_geojson(file, agents.form.route, sites, points)


def _facility_columns(agents: Positions, facilities: Sequence[Any]) -> dict[str, list[Any]]:
    """Each has a cell for each facility, and last an empty one for those who wait."""
    columns = {
        "facility": [each.facility + 1 for each in facilities],
        "facility_name": [each.name and Text(each.name) for each in facilities],
        "site_name": [each.site_name and Text(each.site_name) for each in facilities],
        "facility_position": [each.position for each in facilities],
        "facility_lat": [each.lat for each in facilities],
        "facility_lon": [each.lon for each in facilities],
    }
    return {name: [*cells, None] for name, cells in columns.items() if set(cells) != {None}}


def _rows(
    agents: Positions,
    allocation: Allocation,
    described: dict[str, list[Any]],
    turns: Turns | None,
    suffix: str,
) -> Iterator[tuple[int, Row]]:
    """The header, and then each row after its index in the input."""
    # Every agent with a turn has a row of its own.
    parts = allocation if turns else row_parts(agents, allocation)
    sizes = np.ones(len(parts.agent), dtype=np.int64) if parts.weight is None else parts.weight
    extras = _extra_columns(agents, parts, turns)
    added = [*["position"] * bool(agents.form.route), *described, *extras]
    header, amount_column, rows = _input_rows(agents, suffix)
    # An input column that has one of the added names is kept under another.
    taken = {*map(same_name, added), *["role"] * (suffix == ".geojson")}
    if has_turns([*header, *added]):
        taken.update(TURN_COLUMNS)
    yield -1, [f"input_{name}" if same_name(name) in taken else name for name in header] + added

    served = list(zip(*described.values(), strict=True))
    row_of = agents.row_of_agent()[parts.agent]
    columns = (row_of, parts.facility, sizes, agents.values[parts.agent], *extras.values())
    records = itertools.chain.from_iterable(
        zip(*(column[start : start + _BLOCK].tolist() for column in columns), strict=True)
        for start in range(0, len(row_of), _BLOCK)
    )
    part = next(records, None)
    is_on_route = bool(agents.form.route)
    for index, cells in rows:
        if part is None or part[0] != index:
            yield index, cells + [None] * len(added)
        while part is not None and part[0] == index:
            if amount_column is not None:
                cells[amount_column] = part[2]
            yield index, [*cells, *part[3 : 3 + is_on_route], *served[part[1]], *part[4:]]
            part = next(records, None)


def _extra_columns(
    agents: Positions, parts: Allocation, turns: Turns | None
) -> dict[str, NDArray[Any]]:
    """Files count from 1, and leave empty what does not apply."""
    columns: dict[str, NDArray[Any]] = {"distance": parts.distances(agents.values)}
    if turns is None:
        return columns
    columns |= turns.columns(parts)
    columns["turn"] = columns["turn"] + 1
    if "on_panel" in columns:
        columns["on_panel"] = np.where(columns["on_panel"], "yes", "no")
    if "waiting" in columns:
        empty = np.array(None)
        waits = columns["waiting"] >= 0
        columns["distance"] = np.where(waits, empty, columns["distance"])
        columns["waiting"] = np.where(waits, columns["waiting"] + 1, empty)
    return columns


def _input_rows(
    agents: Positions, suffix: str
) -> tuple[list[str], int | None, Iterator[tuple[int, list[Any]]]]:
    """The header, the column of the counts or weights, and each row after its index."""
    table = agents.table
    if table is None:
        amount = ["weight"] if agents.is_weighted else ["count"] * agents.counted
        indexes, firsts = np.unique(agents.row_of_agent(), return_index=True)
        own = (
            (index, [agents.form.position(agents.values[agent]), *amount])
            for index, agent in zip(indexes.tolist(), firsts, strict=True)
        )
        return ["position", *amount], 1 if amount else None, own
    header = table.header.names
    is_written = _is_written(agents)
    texts = _text_columns(agents) if suffix == ".xlsx" else []
    numbers = None
    if suffix == ".xlsx" and agents.form == Form(decimal=","):
        # All or none must become numbers, or 1.200,5 would stand beside 800.5.
        numbers = table.values(table.position_column)[0].tolist()

    def rows() -> Iterator[tuple[int, list[Any]]]:
        for index, row in enumerate(table.rows()):
            if is_written[index]:
                cells = [*row[: len(header)], *[None] * (len(header) - len(row))]
                for column in texts:
                    if isinstance(cells[column], str):
                        cells[column] = Text(cells[column])
                if numbers and not math.isnan(numbers[index]):
                    cells[table.position_column] = numbers[index]
                yield index, cells

    return header, agents.count_column, rows()


def _is_written(agents: Positions) -> NDArray[np.bool_]:
    assert agents.table is not None
    blank = agents.table.blank
    return ~(blank if agents.left_out is None else blank | agents.left_out)


def _text_columns(agents: Positions) -> list[int]:
    """A text file does not say which of its cells are numbers, but an id's digits all matter."""
    table = agents.table
    assert table is not None
    is_typed = table.source.delimiter is None
    return [
        column
        for column, name in enumerate(table.header.names)
        if column != table.position_column
        and (is_typed or column == agents.id_column or _has_dotted_ids(agents, column, name))
    ]


def _has_dotted_ids(agents: Positions, column: int, name: str) -> bool:
    assert agents.table is not None
    cells = agents.table.header.cells(column)
    return names_an_index(name) and any(agents.table.decimal in cell for cell in cells)

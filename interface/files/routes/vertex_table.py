"""A route from a table with a row for each vertex, such as the shapes.txt of GTFS."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from capline.files.detection.header import Header, find_header
from capline.files.detection.names import same_name
from capline.files.formats.sources import Source, as_text
from capline.files.read_options import ReadOptions
from capline.files.routes.coordinates import columns_named, degrees
from capline.files.routes.lines import joined, require_degrees
from capline.files.routes.picking import several_lines
from capline.files.table import Table
from capline.files.where import columns_in, picked_rows
from capline.models.arrays import Floats, Ints
from capline.runtime.errors import InputError

_HEADER_WITHIN = 50
_SEQUENCE = re.compile(r"(.* )?(sequence|seq)|(vertex|point|pt) (index|order|number)|order")
_LINE = re.compile(
    r"(shape|route|line|track|trip|path|direction|part|segment|track seg)( ?(id|fid|name))?"
    r"|id|name"
)


def table_vertices(source: Source, given: Sequence[str] | str | None) -> Floats:
    header = _header(source)
    lat, lon = (_coordinate_column(header, axis) for axis in ("lat", "lon"))
    sequence = _matching(header, _SEQUENCE, "shape pt sequence")[:1]
    of_lines = _matching(header, _LINE, "shape id")
    tested = columns_in(header, given, "route_where")
    table = Table(header, [lat, lon, *sequence, *of_lines, *tested], ReadOptions())
    if table.blank.all():
        raise InputError(f"{source.name} has no vertices")
    rows = np.flatnonzero(picked_rows(table, given, "route_where"))
    for column in of_lines:
        _refuse_several_lines(table, column, rows, given)
    vertices = np.column_stack([_numbers(table, lon, rows), _numbers(table, lat, rows)])
    if sequence:
        vertices = _in_sequence(table, sequence[0], rows, vertices)
    require_degrees(source.name, vertices)
    if (is_unknown := ~vertices.any(axis=1)).any() and np.median(np.hypot(*vertices.T)) > 5:
        raise InputError(
            f"{source.name} has a vertex at 0, 0, far from the others: correct or remove such "
            f"rows ({is_unknown.sum():,} of {len(rows):,})"
        )
    return joined(source.name, [vertices], "")


def _header(source: Source) -> Header:
    """The row that names the coordinates, so that nothing about it is left to guess."""
    if source.header is not None:
        return find_header(source, None)
    for number, row in enumerate(itertools.islice(source.rows(), _HEADER_WITHIN)):
        names = [as_text(cell) for cell in row]
        if columns_named(names, "lat") and columns_named(names, "lon"):
            return find_header(source, None, source.number_of(number))
    raise _no_route(source)


def _no_route(source: Source) -> InputError:
    return InputError(
        f"{source.name} is not a route: give GeoJSON with a line, GPX, GTFS, or a table of "
        "vertices with columns named lat and lon"
    )


def _coordinate_column(header: Header, axis: str) -> int:
    columns = columns_named(header.names, axis)
    if not columns:
        raise _no_route(header.source)
    if len(columns) > 1:
        raise InputError(
            f"{header.source.name} has several columns that may be the route's {axis} "
            f"({header.listed(columns)}): remove all but one"
        )
    return columns[0]


def _matching(header: Header, pattern: re.Pattern[str], of_gtfs: str) -> list[int]:
    names = [same_name(re.sub(r"(?<=[a-z])(?=[A-Z])|-", " ", name)) for name in header.names]
    if of_gtfs in names:
        return [names.index(of_gtfs)]
    return [k for k, name in enumerate(names) if pattern.fullmatch(name)]


def _refuse_several_lines(
    table: Table, column: int, rows: Ints, given: Sequence[str] | str | None
) -> None:
    cells = table.column(column)
    texts = [text for _, text in cells.at(rows)]
    values = list(dict.fromkeys(filter(None, texts)))
    if len(values) < 2:
        return
    error = several_lines(table.source.name, cells.name, values, given)
    if same_name(cells.name) == "shape id":
        raise error
    # Otherwise the column may number or name the vertices themselves.
    if 2 * len(values) <= len(rows) < 2 * sum(map(bool, texts)):
        raise InputError(f"{error}; or remove that column, if they are one line")


def _numbers(table: Table, column: int, rows: Ints) -> Floats:
    values = degrees(table, column)[rows]
    if np.isnan(values).any():
        row = int(rows[np.isnan(values).argmax()])
        cells = table.column(column)
        text = cells.text(row)
        fault = f"{text[:40]!r}, not a number" if text else "missing"
        raise InputError(f"{table.where(row)}: {cells.name} is {fault}. Correct or remove that row")
    return values


def _in_sequence(table: Table, column: int, rows: Ints, vertices: Floats) -> Floats:
    numbers = table.whole_numbers(column)[rows]
    name = table.column(column).name
    if np.isnan(numbers).any():
        row = int(rows[np.isnan(numbers).argmax()])
        raise InputError(f"{table.where(row)}: {name} is no number. Correct or remove that row")
    order = np.argsort(numbers, kind="stable")
    vertices = vertices[order]
    is_twice = (np.diff(numbers[order]) == 0) & np.diff(vertices, axis=0).any(axis=1)
    if is_twice.any():
        row = int(rows[order[is_twice.argmax() + 1]])
        raise InputError(
            f"{table.where(row)}: another vertex has the {name} {table.column(column).text(row)} "
            "too, so their order is open. Keep one line in the file, and number each vertex once"
        )
    return vertices

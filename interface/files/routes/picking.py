"""Picks one line among those of a route's file, or says how to."""

import shlex
from collections.abc import Sequence

import numpy as np

from capline.files.detection.header import find_header
from capline.files.detection.names import same_name
from capline.files.formats.sources import ListSource, as_text
from capline.files.read_options import ReadOptions
from capline.files.routes.lines import Line, joined, require_degrees
from capline.files.table import Table
from capline.files.where import conditions_of, picked_rows
from capline.models.arrays import Floats
from capline.runtime.errors import InputError, on_command_line, option

_MOST_LISTED = 20


def picked_line(name: str, lines: Sequence[Line], given: Sequence[str] | str | None) -> Floats:
    """Its vertices. Conditions test the properties, and the numbers of the line and its parts."""
    if not lines:
        raise InputError(
            f"{name} has no line: a route is a GeoJSON LineString or MultiLineString, a GPX track "
            "or route, or a table of vertices"
        )
    keys = list(dict.fromkeys(key for line in lines for key in line.properties))
    names = [*keys, _unused("line", keys), _unused("part", keys)]
    rows = [
        [*(as_text(line.properties.get(key)) for key in keys), str(k + 1), str(part + 1)]
        for k, line in enumerate(lines)
        for part in range(len(line.parts))
    ]
    picked = np.arange(len(rows))
    if conditions_of(given):
        header = find_header(ListSource(name, rows, names, "item"), None)
        table = Table(header, [len(keys)], ReadOptions())
        picked = np.flatnonzero(picked_rows(table, given, "route_where"))
    left = list({rows[k][-2]: rows[k] for k in picked}.values())
    if len(left) > 1:
        columns = sorted(range(len(keys) + 1), key=lambda k: "name" not in names[k].lower())
        column = next(k for k in columns if _tells_apart(names[k], [row[k] for row in left]))
        raise several_lines(name, names[column], [row[column] for row in left], given)
    every_part = [part for line in lines for part in line.parts]
    parts = [every_part[k] for k in picked]
    require_degrees(name, np.concatenate(parts))
    return joined(name, parts, _advice(names[-1], rows[picked[0]][-1], given))


def several_lines(
    name: str, column: str, values: Sequence[str], given: Sequence[str] | str | None
) -> InputError:
    listed = ", ".join(repr(value[:40]) for value in values[:_MOST_LISTED])
    more = f" and {len(values) - _MOST_LISTED:,} more" if len(values) > _MOST_LISTED else ""
    return InputError(
        f"{name} has {len(values):,} lines, whose {column} is {listed}{more}. Pick one, as with "
        f"{_advice(column, values[0], given)}"
    )


def _advice(column: str, value: str, given: Sequence[str] | str | None) -> str:
    conditions = [*conditions_of(given), f"{column}={value}"]
    if on_command_line():
        return " ".join(option("route_where", shlex.quote(each)) for each in conditions)
    return option("route_where", conditions if len(conditions) > 1 else conditions[0])


def _unused(word: str, keys: Sequence[str]) -> str:
    taken = set(map(same_name, keys))
    while same_name(word) in taken:
        word += "_number"
    return word


def _tells_apart(key: str, values: Sequence[str]) -> bool:
    """Whether each value, as it is listed, makes a condition that picks its line alone."""
    is_plain = all(
        0 < len(text) <= 40
        and text.isprintable()
        and text == text.strip(" '\"-")
        and not set(text) & set("<>=!|")
        for text in [key, *values]
    )
    return is_plain and len({value.removesuffix(".0") for value in values}) == len(values)

"""A table's columns of latitude and longitude, and their degrees."""

import re
from collections.abc import Sequence

import numpy as np

from capline.files.detection.header import Header
from capline.files.detection.names import same_name
from capline.files.read_options import ReadOptions
from capline.files.routes.geojson import POINT_COLUMNS
from capline.files.table import Table
from capline.files.values.numbers import parse_numbers
from capline.models.arrays import Floats
from capline.runtime.errors import InputError, option

_WORDS = {
    "lat": {"lat", "latitude", "lattitude", "latitud", "latitudine", "breitengrad", "широта"},
    "lon": {"lon", "lng", "long", "longitude", "longitudine", "längengrad", "долгота"},
}
# These may mean something else, so they count only where no name is clear.
_DOUBTFUL = {
    "lat": re.compile(r"((point|coord|gps) )?y( coord(inate)?)?|breite"),
    "lon": re.compile(r"((point|coord|gps) )?x( coord(inate)?)?|länge|longitud"),
}
_NOUNS = {"lat": "latitude", "lon": "longitude"}
_UNITS = {"deg", "degree", "degrees", "decimal", "dec", "dd", "wgs", "in"}
_ANGLE = re.compile(
    r"(?P<before>[NSEW+-]?) ?(?P<degrees>\d{1,3}(\.\d+)?)"
    r"(( ?[°º] ?| )(?P<minutes>[0-5]?\d(\.\d+)?) ?['′]"
    r"( ?(?P<seconds>[0-5]?\d(\.\d+)?) ?(\"|″|''))?| ?[°º])? ?(?P<after>[NSEW]?)",
    re.ASCII,
)


def names_a_coordinate(name: str) -> bool:
    return _axis_of(name) is not None


def is_in_degrees(header: Header, column: int) -> bool:
    """By its name. Breite is also a width, so it needs Länge beside it; x and y may be anything."""
    name = header.names[column]
    is_in_pair = has_coordinates(header) and any(
        column in columns_named(header.names, axis) for axis in _WORDS
    )
    return names_a_coordinate(name) or (is_in_pair and {"x", "y"}.isdisjoint(_words(name)))


def has_coordinates(header: Header) -> bool:
    return all(columns_named(header.names, axis) for axis in _WORDS)


def coordinate_columns(header: Header, options: ReadOptions) -> tuple[int, int]:
    """Those of the latitude and of the longitude."""
    given = {"lat": options.lat, "lon": options.lon}
    found = {axis: header.find(str(name), axis) for axis, name in given.items() if name is not None}
    for axis, noun in _NOUNS.items():
        if axis in found:
            continue
        columns = [k for k in columns_named(header.names, axis) if k not in found.values()]
        if len(columns) > 1:
            raise InputError(
                f"{header.source.name} has several columns that may be the {noun} "
                f"({header.listed(columns)}): choose with {option('lat')} and {option('lon')}"
            )
        if not columns:
            raise InputError(
                f"{header.source.name} has no column named as a {noun}; its columns are "
                f"{header.listed(range(len(header.names)))}. Give the two columns of "
                f"coordinates, by name or number, with {option('lat')} and {option('lon')}"
            )
        found[axis] = columns[0]
    if found["lat"] == found["lon"]:
        raise InputError(
            f"{option('lat')} and {option('lon')} both name {header.listed([found['lat']])}: "
            "give each a column of its own"
        )
    return found["lat"], found["lon"]


def columns_named(names: Sequence[str], axis: str) -> list[int]:
    """The columns that may hold ``lat`` or ``lon``. A geometry goes before any property."""
    of_points = POINT_COLUMNS[axis == "lon"]
    return (
        [k for k, name in enumerate(names) if name == of_points]
        or [k for k, name in enumerate(names) if _axis_of(name) == axis and not _is_own(name)]
        or [k for k, name in enumerate(names) if _DOUBTFUL[axis].fullmatch(" ".join(_words(name)))]
    )


def degrees(table: Table, column: int) -> Floats:
    """NaN for each cell that is missing or bad. A point or a comma is always the decimal mark."""
    cells = table.column(column)
    parts = [part if isinstance(part, np.ndarray) else _parsed(part) for part in cells.parts]
    if any(isinstance(part, str) and "," in part for part in cells.parts):
        table.decimal = ","
    values = np.concatenate([np.zeros(0), *parts])
    return np.where(np.isfinite(values), values, np.nan)


def _parsed(chunk: str) -> Floats:
    chunk = chunk.replace(",", ".")
    values = parse_numbers(chunk, ".")
    # A space or an apostrophe would have been taken to separate thousands.
    unread = np.flatnonzero(~(np.abs(values) < 1000)).tolist()
    cells = chunk.split("\n") if unread else []
    for k in unread:
        if np.isnan(values[k]) or " " in cells[k] or "'" in cells[k]:
            values[k] = _angle(cells[k])
    return values


def _angle(cell: str) -> float:
    """Such as 45.5°N, W 122.6 or 45°30'15"N."""
    found = _ANGLE.fullmatch(cell.upper())
    if found is None or (found["before"] and found["after"]):
        return np.nan
    parts = [part for part in found.group("degrees", "minutes", "seconds") if part]
    if any("." in part for part in parts[:-1]):
        return np.nan
    size = sum(float(part) / 60.0**k for k, part in enumerate(parts))
    return -size if found["before"] + found["after"] in ("-", "S", "W") else size


def _words(name: str) -> list[str]:
    spaced = same_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return [word for word in re.findall(r"[^\W\d_º]+", spaced) if word not in _UNITS]


def _axis_of(name: str) -> str | None:
    words = _words(name)
    if words[-1:] in (["n"], ["e"]):
        words.pop()
    axes = [axis for axis, known in _WORDS.items() if known.intersection(words)]
    if len(axes) != 1 or words[0] == "how":
        return None
    # As in route_long_name and long_distance, "long" before another word is an adjective.
    is_named = words[-1] in _WORDS[axes[0]] or words[0] in _WORDS[axes[0]] - {"long"}
    return axes[0] if is_named else None


def _is_own(name: str) -> bool:
    """An outcome has the coordinates of each agent's facility."""
    return _words(name)[-2:] in (["facility", "lat"], ["facility", "lon"])

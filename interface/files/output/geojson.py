"""An outcome on a route as GeoJSON: the line, the facilities, and each row as a point."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from capline.files.detection.names import names_an_index
from capline.files.formats.sources import Row, as_text
from capline.files.output.writing import FilePath, replacing
from capline.files.positions import Positions
from capline.files.routes.route import Route
from capline.files.table import Table

# Its latitude and longitude, which may be None or NaN, and its properties.
Point = tuple[float | None, float | None, Mapping[str, Any]]
# No leading zero, and no more digits than every reader of JSON keeps.
_WHOLE = r"-?(0|[1-9]\d{0,14})"


def write_geojson(
    file: FilePath, route: Route, facilities: Iterable[Point], agents: Iterable[Point]
) -> None:
    """One feature to a line, so that millions of rows need no memory."""
    with replacing(file) as draft, draft.open("w", encoding="utf-8") as stream:
        stream.write('{"type": "FeatureCollection", "generator": "capline", "features": [\n')
        for count, feature in enumerate(_features(route, facilities, agents)):
            stream.write(",\n" * bool(count) + json.dumps(feature, allow_nan=False))
        stream.write("\n]}\n")


def with_numbers(agents: Positions, rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
    """An outcome's rows after their indexes, with a text file's columns of numbers as numbers."""
    table = agents.table
    numeric = [] if table is None else _numeric_columns(table, agents.id_column)
    for index, row in rows:
        cells = list(row)
        for column in numeric:
            if isinstance(cell := cells[column], str):
                cells[column] = _number(cell) if cell.strip() else None
        yield index, cells


def _numeric_columns(table: Table, id_column: int | None) -> list[int]:
    """A column is all numbers or all text, and ids are text, as 007 and 1.10 must be."""
    if table.source.delimiter is None:
        return []
    mark = re.escape(table.decimal)
    names = table.header.names
    patterns = {
        column: re.compile(_WHOLE if names_an_index(name) else rf"{_WHOLE}({mark}\d+)?", re.ASCII)
        for column, name in enumerate(names)
        if column != id_column
    }
    for row in table.rows():
        for column, cell in enumerate(row):
            if column in patterns and cell.strip() and not patterns[column].fullmatch(cell.strip()):
                del patterns[column]
    return list(patterns)


def _number(cell: str) -> int | float:
    text = cell.strip().replace(",", ".")
    return float(text) if "." in text else int(text)


def _features(
    route: Route, facilities: Iterable[Point], agents: Iterable[Point]
) -> Iterator[dict[str, Any]]:
    vertices = list(zip(route.lon.tolist(), route.lat.tolist(), strict=True))
    line = {"type": "LineString", "coordinates": vertices}
    yield _feature(line, "route", {"length": float(route.along[-1]), "unit": route.unit})
    for role, points in (("facility", facilities), ("agent", agents)):
        for lat, lon, properties in points:
            is_known = lat is not None and lon is not None and math.isfinite(lat + lon)
            point = {"type": "Point", "coordinates": [lon, lat]} if is_known else None
            yield _feature(point, role, properties)


def _feature(geometry: Any, role: str, properties: Mapping[str, Any]) -> dict[str, Any]:
    plain = {name: _plain(value) for name, value in properties.items()}
    return {"type": "Feature", "geometry": geometry, "properties": {"role": role, **plain}}


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else as_text(value)

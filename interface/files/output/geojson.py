"""An outcome on a route as GeoJSON: the line, the facilities, and each row as a point."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from capline.files.formats.sources import as_text
from capline.files.output.writing import FilePath, replacing
from capline.files.routes.route import Route

# Its latitude and longitude, which may be None or NaN, and its properties.
Point = tuple[float | None, float | None, Mapping[str, Any]]


def write_geojson(
    file: FilePath, route: Route, facilities: Iterable[Point], agents: Iterable[Point]
) -> None:
    """One feature to a line, so that millions of rows need no memory."""
    with replacing(file) as draft, draft.open("w", encoding="utf-8") as stream:
        stream.write('{"type": "FeatureCollection", "generator": "capline", "features": [\n')
        for count, feature in enumerate(_features(route, facilities, agents)):
            stream.write(",\n" * bool(count) + json.dumps(feature, allow_nan=False))
        stream.write("\n]}\n")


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

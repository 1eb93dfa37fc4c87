"""The lines and points of GeoJSON, in degrees of WGS 84."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from capline.files.routes.lines import Line
from capline.models.arrays import Floats
from capline.runtime.errors import InputError, import_extra

# The columns that a file's points become.
POINT_COLUMNS = ("geometry_lat", "geometry_lon")
_WGS_84 = re.compile(r".*(CRS:?84h?|EPSG\W.*\b(4326|4979))", re.IGNORECASE)


def lines_in(name: str, data: Any) -> list[Line]:
    """One for each feature that has any line. Points and areas are passed over."""
    crs = data.get("crs") if isinstance(data, dict) else None
    if isinstance(data, dict) and isinstance(data.get("features"), list):
        data = data["features"]
    lines = []
    for item in data if isinstance(data, list) else [data]:
        if not isinstance(item, dict):
            continue
        geometry = item.get("geometry", item)
        own = _crs_of(item) or _crs_of(geometry) or crs
        parts = [_in_degrees(name, _vertices(name, part), own) for part in _parts(geometry) if part]
        properties = item.get("properties")
        members = {"id": item["id"]} if "id" in item else {}
        if parts:
            lines.append(
                Line(members | (properties if isinstance(properties, dict) else {}), parts)
            )
    return lines


def bare_points(data: Any) -> list[dict[str, Any]]:
    """A Point or a MultiPoint that stands alone, as features."""
    if not isinstance(data, dict) or data.get("type") not in ("Point", "MultiPoint"):
        return []
    coordinates = data.get("coordinates")
    is_several = data["type"] == "MultiPoint" and isinstance(coordinates, list)
    return [
        {"properties": {}, "geometry": {"type": "Point", "coordinates": point}}
        for point in (data["coordinates"] if is_several else [coordinates])
    ]


def point_cells(name: str, geometries: list[Any], crs: Any) -> list[dict[str, Any]] | None:
    """The cells of ``POINT_COLUMNS`` for each geometry, or None if none of them is a point."""
    points = [_point(geometry) for geometry in geometries]
    found = [k for k, point in enumerate(points) if point is not None]
    if not found:
        return None
    # Any other geometry is a bad cell, and none is a missing one.
    cells = [dict.fromkeys(POINT_COLUMNS, _instead_of_a_point(each)) for each in geometries]
    vertices = _in_degrees(name, _vertices(name, [points[k] for k in found]), crs)
    for k, (lon, lat) in zip(found, vertices.tolist(), strict=True):
        cells[k] = dict(zip(POINT_COLUMNS, (lat, lon), strict=True))
    return cells


def _crs_of(item: Any) -> Any:
    return item.get("crs") if isinstance(item, dict) and "type" in item else None


def _point(geometry: Any) -> list[Any] | None:
    if not isinstance(geometry, dict) or not isinstance(point := geometry.get("coordinates"), list):
        return None
    if geometry.get("type") == "MultiPoint" and len(point) == 1:
        return _point({"type": "Point", "coordinates": point[0]})
    return point if geometry.get("type") == "Point" and point and None not in point[:2] else None


def _instead_of_a_point(geometry: Any) -> str | None:
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    return None if kind in (None, "Point") else f"a {kind}"


def _parts(geometry: Any) -> Iterator[Any]:
    if not isinstance(geometry, dict):
        return
    kind, coordinates = geometry.get("type"), geometry.get("coordinates")
    if kind == "LineString":
        yield coordinates
    elif kind == "MultiLineString":
        yield from coordinates if isinstance(coordinates, list) else [coordinates]
    elif kind == "GeometryCollection" and isinstance(geometry.get("geometries"), list):
        for member in geometry["geometries"]:
            yield from _parts(member)


def _vertices(name: str, positions: Any) -> Floats:
    """Without their heights."""
    vertices = []
    for position in positions if isinstance(positions, list) else [positions]:
        try:
            lon, lat, *_ = position if isinstance(position, list) else [position]
            vertices.append((float(lon), float(lat)))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{name} has the coordinates {position!r:.60}, which are not a longitude and a "
                "latitude"
            ) from None
    return np.array(vertices)


def _in_degrees(name: str, vertices: Floats, crs: Any) -> Floats:
    """GeoJSON from before 2016 may name another system. It always has the easting first."""
    if crs is None:
        return vertices
    stated = crs.get("properties") if isinstance(crs, dict) else crs
    if isinstance(stated, dict):
        stated = stated.get("name") or stated.get("code") or stated.get("href")
    if _WGS_84.fullmatch(str(stated)):
        return vertices
    pyproj = import_extra("pyproj", "geo", "a route")
    try:
        to_degrees = pyproj.Transformer.from_crs(str(stated), "OGC:CRS84", always_xy=True)
        if to_degrees.source_crs.is_projected and np.abs(vertices).max() <= 360:
            raise InputError(
                f"{name} names the projected crs {stated!r:.60}, but its coordinates look like "
                "degrees: if they are, remove its crs member"
            )
        return np.column_stack(to_degrees.transform(*vertices.T, errcheck=True))
    except (pyproj.exceptions.ProjError, UnicodeError):
        raise InputError(
            f"{name} cannot be converted from its crs, {stated!r:.60}: save it in WGS 84"
        ) from None

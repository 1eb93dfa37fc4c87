"""The lines that a route's file holds, and how the parts of one are joined."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from capline.files.routes.route import ellipsoid
from capline.models.arrays import Bools, Floats
from capline.runtime.errors import InputError, import_extra, warn

# In metres: ends this near are one place, and a gap up to the second is bridged with a warning.
_TOUCHING = 1.0
_BRIDGED = 100.0


class Line(NamedTuple):
    # What it can be picked by, such as its name.
    properties: dict[str, Any]
    # Each has a row of longitude and latitude for each vertex.
    parts: list[Floats]


def in_range(lat: Floats, lon: Floats) -> Bools:
    """Longitudes may also run from 0 to 360."""
    return (np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360)


def as_length(metres: float) -> str:
    if metres >= 10_000:
        return f"{metres / 1000:,.0f} km"
    return f"{metres:,.0f} m" if metres >= 10 else f"{metres:.1f} m".replace(".0", "")


def require_degrees(name: str, vertices: Floats) -> None:
    lon, lat = vertices.T
    is_bad = ~in_range(lat, lon)
    if not is_bad.any():
        return
    first = int(is_bad.argmax())
    cause = "Correct it; projected coordinates must first be converted to degrees of WGS 84"
    if in_range(lon, lat).all():
        cause = "The two look swapped: exchange them in that file (GeoJSON has the longitude first)"
    raise InputError(
        f"{name} has a vertex at latitude {lat[first]:.9g}, longitude {lon[first]:.9g}, which is "
        f"out of range. {cause}"
    )


def joined(name: str, parts: Sequence[Floats], how_to_pick: str) -> Floats:
    """The parts as one line, without repeated vertices."""
    gaps = [_steps(np.array([a[-1], b[0]]))[0] for a, b in itertools.pairwise(parts)]
    widest = max(gaps, default=0.0)
    vertices = np.concatenate(parts)
    if widest > _TOUCHING and (merged := _merged(parts)) is not None:
        vertices = merged
        warn(
            f"the parts of {name} join only in another order or direction; the route is taken to "
            f"start at latitude {vertices[0, 1]:.9g}, longitude {vertices[0, 0]:.9g}"
        )
    elif widest > _BRIDGED:
        lon, lat = parts[gaps.index(widest)][-1]
        raise InputError(
            f"{name} has {len(parts):,} parts that do not join end to end: there is a gap of "
            f"{as_length(widest)} after latitude {lat:.9g}, longitude {lon:.9g}. Join them in "
            f"that file, or pick one, as with {how_to_pick}"
        )
    elif widest > _TOUCHING:
        warn(
            f"{name} has gaps of up to {as_length(widest)} between its parts, which are bridged "
            "by straight lines"
        )
    # Not by their degrees, as -180 and 180 are one longitude.
    distinct: Floats = vertices[np.append(True, _steps(vertices) > 1e-6)]
    if len(distinct) < 2:
        raise InputError(f"{name} has no length: a route needs two different vertices")
    return distinct


def _steps(vertices: Floats) -> Floats:
    return np.asarray(ellipsoid().inv(*vertices[:-1].T, *vertices[1:].T)[2])


def _merged(parts: Sequence[Floats]) -> Floats | None:
    """The one line that they make in any order, in the direction of the first part."""
    shapely = import_extra("shapely", "geo", "a route")
    if min(map(len, parts)) < 2:
        return None
    line = shapely.line_merge(shapely.MultiLineString(list(parts)))
    if line.geom_type != "LineString" or line.is_closed:
        return None
    vertices: Floats = shapely.get_coordinates(line)
    start, end = (line.project(shapely.Point(parts[0][k])) for k in (0, -1))
    return vertices if start <= end else vertices[::-1]

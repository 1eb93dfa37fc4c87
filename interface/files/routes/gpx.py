"""The tracks and routes of a GPX file, in any namespace."""

from xml.etree import ElementTree

import numpy as np

from capline.files.routes.lines import Line
from capline.models.arrays import Floats
from capline.runtime.errors import InputError


def gpx_lines(name: str, text: str) -> list[Line]:
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{name} is not valid GPX: {error}") from None
    kind = root.tag.rpartition("}")[2]
    if kind.lower() != "gpx":
        raise InputError(f"{name} is XML of the kind {kind!r:.40}: save it as GPX or GeoJSON")
    lines = []
    for element in root:
        segments = [each.findall("{*}trkpt") for each in element.findall("{*}trkseg")]
        parts = [_vertices(name, each) for each in [*segments, element.findall("{*}rtept")] if each]
        if parts:
            lines.append(Line({"name": element.findtext("{*}name", "").strip()}, parts))
    return lines


def _vertices(name: str, points: list[ElementTree.Element]) -> Floats:
    vertices = []
    for point in points:
        lat, lon = point.get("lat", ""), point.get("lon", "")
        try:
            vertices.append((float(lon.replace(",", ".")), float(lat.replace(",", "."))))
        except ValueError:
            raise InputError(
                f"{name} has a point with lat={lat!r:.40} and lon={lon!r:.40}, which are not "
                "both numbers"
            ) from None
    return np.array(vertices)

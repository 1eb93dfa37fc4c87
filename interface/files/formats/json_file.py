"""JSON and GeoJSON files."""

import json
from typing import Any

from capline.files.formats.records import RecordSource
from capline.files.formats.sources import ListSource, Source
from capline.files.read_options import ReadOptions
from capline.files.routes.geojson import bare_points, point_cells
from capline.runtime.errors import InputError

_OF_GEOJSON = ("type", "geometry", "bbox", "properties")


def open_json(name: str, text: str, options: ReadOptions) -> Source:
    """A list of values, records or rows; an object of columns; or one record to a line."""
    data = load_json(name, text)
    crs = data.get("crs") if isinstance(data, dict) else None
    if isinstance(data, dict) and isinstance(data.get("features"), list):
        data = _agents(data["features"]) if data.get("generator") == "capline" else data["features"]
    elif options.route is not None and (points := bare_points(data)):
        data = points
    elif _is_feature(data):
        data = [data]
    elif isinstance(data, dict):
        lists = {key: value for key, value in data.items() if isinstance(value, list)}
        if len(lists) == 1 and any(
            isinstance(item, dict | list) for item in next(iter(lists.values()))[:1]
        ):
            data = next(iter(lists.values()))
        elif lists and len({len(value) for value in lists.values()}) == 1:
            return ListSource(name, list(zip(*lists.values(), strict=True)), list(lists), "item")
        elif options.column is not None and options.column in lists:
            return ListSource(
                name, [[item] for item in lists[options.column]], [options.column], "item"
            )
    if not isinstance(data, list):
        raise InputError(
            f"{name} must hold a list of positions or of records, or an object of equally "
            "long columns"
        )
    if any(isinstance(item, dict) for item in data):
        records = [_record(item) for item in data]
        if options.route is not None:
            records = _with_points(name, data, records, crs)
        source = RecordSource(name, records)
        source.has_geometry = any(_is_feature(item) and item.get("geometry") for item in data)
        return source
    if data and all(isinstance(item, list) for item in data):
        return ListSource(name, data, None, "item")
    return ListSource(name, [[item] for item in data], ["position"], "item")


def load_json(name: str, text: str) -> Any:
    try:
        return _load(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from None


def _load(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if not error.msg.startswith("Extra data"):
            raise
        return [json.loads(line) for line in text.splitlines() if line.strip()]


def _is_feature(item: Any) -> bool:
    return (
        isinstance(item, dict)
        and "properties" in item
        and ("geometry" in item or item.get("type") == "Feature")
    )


def _record(item: Any) -> Any:
    """A GeoJSON feature is its properties and other members, without its geometry."""
    if not _is_feature(item):
        return item
    members = {key: value for key, value in item.items() if key not in _OF_GEOJSON}
    properties = item["properties"]
    return members | properties if isinstance(properties, dict) else members


def _agents(features: list[Any]) -> list[Any]:
    """An outcome that capline wrote has the route and the facilities among its features."""
    agents = []
    for feature in filter(_is_feature, features):
        properties = feature["properties"]
        if isinstance(properties, dict) and properties.pop("role", None) == "agent":
            agents.append(feature)
    return agents


def _with_points(name: str, items: list[Any], records: list[Any], crs: Any) -> list[Any]:
    geometries = [item.get("geometry") if isinstance(item, dict) else None for item in items]
    cells = point_cells(name, geometries, crs)
    if cells is None:
        return records
    return [
        record | own if isinstance(record, dict) else record
        for record, own in zip(records, cells, strict=True)
    ]

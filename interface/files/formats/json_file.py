"""JSON and GeoJSON files."""

import json
from typing import Any

from capline.files.formats.records import RecordSource
from capline.files.formats.sources import ListSource, Source
from capline.files.read_options import ReadOptions
from capline.runtime.errors import InputError

_OF_GEOJSON = ("type", "geometry", "bbox", "properties")


def open_json(name: str, text: str, options: ReadOptions) -> Source:
    """A list of values, records or rows; an object of columns; or one record to a line."""
    try:
        data = _load(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from None
    if isinstance(data, dict) and isinstance(data.get("features"), list):
        data = data["features"]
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
        return RecordSource(name, [_record(item) for item in data])
    if data and all(isinstance(item, list) for item in data):
        return ListSource(name, data, None, "item")
    return ListSource(name, [[item] for item in data], ["position"], "item")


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

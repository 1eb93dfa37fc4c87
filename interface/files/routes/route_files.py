"""Reads a route, and tells its file's format from the content."""

import hashlib
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath

from capline.files.detection.encodings import find_encoding
from capline.files.formats.contents import KeptBytes
from capline.files.formats.delimited import open_text
from capline.files.formats.json_file import load_json, open_json
from capline.files.formats.opening import open_source
from capline.files.read_options import ReadOptions
from capline.files.routes.geojson import lines_in
from capline.files.routes.gpx import gpx_lines
from capline.files.routes.picking import picked_line
from capline.files.routes.route import Route, ellipsoid
from capline.files.routes.spikes import spike_in
from capline.files.routes.vertex_table import table_vertices
from capline.files.where import conditions_of
from capline.models.arrays import Floats
from capline.runtime.errors import InputError, option, refuse_unused, warn

_ZIP = b"PK\x03\x04"
_OTHER_TABLES = (_ZIP, b"\xd0\xcf\x11\xe0", b"PAR1")
_OF_THE_AGENTS = ("decimal", "delimiter", "encoding", "sheet", "header_row", "column", "date_order")


def read_route(options: ReadOptions) -> Route:
    unit = options.unit or "km"
    if isinstance(options.route, Route):
        refuse_unused("on a route that is already read", route_where=options.route_where or None)
        return options.route if options.route.unit == unit else replace(options.route, unit=unit)
    if not isinstance(options.route, str | os.PathLike):
        raise InputError(f"{option('route')} takes a file's path, and not {options.route!r:.60}")
    # A missing extra is the first thing to hear of.
    ellipsoid()
    name, path = os.fspath(options.route), Path(options.route).absolute()
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the route {name}: {reason}") from None
    conditions = conditions_of(options.route_where)
    with _without_the_agents_options():
        lon, lat = _vertices(name, data, conditions).T.copy()
    title = f"{name} ({', '.join(conditions)})" if conditions else name
    route = Route(lat, lon, unit, title, path, hashlib.sha256(data).hexdigest())
    if spike := spike_in(route):
        warn(spike)
    return route


def _vertices(name: str, data: bytes, conditions: list[str]) -> Floats:
    if data.startswith(b"\x1f\x8b"):
        raise InputError(f"{name} is compressed: unpack it first")
    if data.startswith(_ZIP) and (shapes := _shapes_in_feed(name, data)) is not None:
        name, data = f"shapes.txt in {name}", shapes
    if data.startswith(_OTHER_TABLES):
        return table_vertices(open_source(name, ReadOptions()), conditions)
    text = _decoded(name, data)
    opening = text.lstrip()[:1]
    if not opening:
        raise InputError(f"{name} is empty: it has no route")
    if opening == "<":
        return picked_line(name, gpx_lines(name, text.strip()), conditions)
    if opening not in "{[":
        source = open_text(name, KeptBytes(text.encode()), "utf-8", ReadOptions())
        return table_vertices(source, conditions)
    lines = lines_in(name, load_json(name, text))
    if lines or re.search(r'"(geometry|coordinates|features)"\s*:', text):
        return picked_line(name, lines, conditions)
    return table_vertices(open_json(name, text, ReadOptions()), conditions)


def _shapes_in_feed(name: str, data: bytes) -> bytes | None:
    """None for a workbook, which is an archive too."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.namelist()
            found = [each for each in members if PurePosixPath(each).name == "shapes.txt"]
            if len(found) == 1:
                return archive.read(found[0])
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError) as error:
        raise InputError(f"{name} is not a readable zip archive: {error}") from None
    if {"[Content_Types].xml", "mimetype"}.isdisjoint(members):
        raise InputError(
            f"{name} is not a GTFS feed with one shapes.txt: unpack it, and give the route's file"
        )
    return None


def _decoded(name: str, data: bytes) -> str:
    """A legacy code page can only garble a name, so it gets no warning."""
    if b"\0" not in data[:4096]:
        try:
            return data.decode("utf-8-sig")
        except UnicodeError:
            return data.decode("cp1252", errors="replace")
    try:
        return data.decode(find_encoding(name, KeptBytes(data), None))
    except (UnicodeError, InputError):
        raise InputError(f"{name} is not GeoJSON, GPX, GTFS or a table of vertices") from None


@contextmanager
def _without_the_agents_options() -> Iterator[None]:
    """The reader of tables advises options that would not reach the route's file."""
    try:
        yield
    except InputError as error:
        flags = "|".join(re.escape(option(keyword)) for keyword in _OF_THE_AGENTS)
        advice = re.search(rf"[:;,.] (or )?(give|choose one with) ({flags})", str(error), re.I)
        if advice is None:
            raise
        raise InputError(
            f"{str(error)[: advice.start()]}. Save the route as a plain CSV file, with commas "
            "between its cells and no marks for thousands"
        ) from None

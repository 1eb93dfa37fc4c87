"""The formats of an ods sheet's numbers, and the times that python-calamine leaves as text."""

import datetime as dt
import io
import math
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from capline.files.formats.cell_formats import FIRST_ROWS, Shown, StyledCell
from capline.files.values.clocks import parse_clocks

_OFFICE, _STYLE, _TABLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table")
)
_TIME_VALUE = re.compile(rb'time-value="([-.\w]{1,40})"')
_MOST_COLUMNS = 16_384


def ods_durations(archive: zipfile.ZipFile) -> dict[str, dt.timedelta]:
    """Each time as it is saved, such as PT24H30M00S, and its length."""
    saved = [text.decode() for text in set(_TIME_VALUE.findall(archive.read("content.xml")))]
    minutes = parse_clocks("\n".join(saved), "iso").tolist()
    pairs = zip(saved, minutes, strict=False)
    return {text: dt.timedelta(minutes=size) for text, size in pairs if not math.isnan(size)}


def ods_cells(archive: zipfile.ZipFile, title: str) -> Iterator[StyledCell]:
    """Those of the first rows, if some format matters. Their numbers are left at 0."""
    xml = archive.read("content.xml")
    if b'"percentage"' not in xml and b"time-value" not in xml:
        return
    styles = _styles_without_hours(archive, xml)
    defaults: list[str | None] = []
    is_wanted = False
    row = 0
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        if element.tag == f"{_TABLE}table":
            is_wanted = event == "start" and element.get(f"{_TABLE}name") == title
        elif is_wanted and event == "end" and element.tag == f"{_TABLE}table-column":
            defaults += [element.get(f"{_TABLE}default-cell-style-name")] * _repeats(element)
        elif is_wanted and event == "end" and element.tag == f"{_TABLE}table-row":
            yield from _cells_of(element, row, defaults, styles)
            row += 1
            if row == FIRST_ROWS:
                return


def ods_has_password(archive: zipfile.ZipFile) -> bool:
    manifest = "META-INF/manifest.xml"
    return manifest in archive.namelist() and b"encryption-data" in archive.read(manifest)


def _cells_of(
    cells: ElementTree.Element, row: int, defaults: list[str | None], styles: set[str]
) -> Iterator[StyledCell]:
    left = 0
    for cell in cells:
        kind = cell.get(f"{_OFFICE}value-type")
        columns = range(left, left + _repeats(cell))
        left = columns.stop
        for column in columns if kind in ("float", "percentage", "time") else ():
            default = defaults[column] if column < len(defaults) else None
            shown: Shown = "percent" if kind == "percentage" else None
            if kind == "time":
                shown = "minutes" if cell.get(f"{_TABLE}style-name", default) in styles else "time"
            yield StyledCell(row, column, shown, 0)


def _styles_without_hours(archive: zipfile.ZipFile, content: bytes) -> set[str]:
    """The cell styles that show minutes and seconds."""
    shared = [archive.read("styles.xml")] if "styles.xml" in archive.namelist() else []
    names: set[str] = set()
    uses: dict[str, str | None] = {}
    for xml in (*shared, content):
        for _, element in ElementTree.iterparse(io.BytesIO(xml)):
            name = element.get(f"{_STYLE}name", "")
            if element.tag.endswith("}time-style"):
                if element.find("{*}hours") is None and element.find("{*}minutes") is not None:
                    names.add(name)
            elif element.tag == f"{_STYLE}style":
                parent = element.get(f"{_STYLE}parent-style-name")
                uses[name] = element.get(f"{_STYLE}data-style-name", uses.get(parent or ""))
            elif element.tag == f"{_TABLE}table-row":
                break
    return {name for name, used in uses.items() if used in names}


def _repeats(element: ElementTree.Element) -> int:
    return min(int(element.get(f"{_TABLE}number-columns-repeated", 1)), _MOST_COLUMNS)

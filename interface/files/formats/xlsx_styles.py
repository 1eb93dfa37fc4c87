"""The formats of an xlsx sheet's numbers, which python-calamine does not give."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from capline.files.formats.cell_formats import FIRST_ROWS, Shown, StyledCell, shown_by

_REFERENCE = re.compile(r"([A-Z]{1,3})\d+")


def xlsx_cells(archive: zipfile.ZipFile, title: str) -> Iterator[StyledCell]:
    """Those of the first rows if some format matters, and all if a time is negative."""
    styles = _styles(archive)
    part = _part_of(archive, title)
    if not any(styles.values()) or part not in archive.namelist():
        return
    xml = archive.read(part)
    has_negative = _has_negative_time(xml, styles)
    if not has_negative and {"percent", "minutes"}.isdisjoint(styles.values()):
        return
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row = int(element.get("r", row + 2)) - 1
        if row >= FIRST_ROWS and not has_negative:
            return
        column = -1
        for cell in element:
            column = _column_of(cell, column + 1)
            if cell.get("t", "n") == "n" and (number := cell.findtext("{*}v")):
                yield StyledCell(row, column, styles.get(cell.get("s", "0")), float(number))
        element.clear()


def _styles(archive: zipfile.ZipFile) -> dict[str, Shown]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    sheet = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {
        int(each.get("numFmtId", 0)): each.get("formatCode", "")
        for each in sheet.iterfind("{*}numFmts/{*}numFmt")
    }
    return {
        str(number): shown_by(int(style.get("numFmtId", 0)), codes)
        for number, style in enumerate(sheet.iterfind("{*}cellXfs/{*}xf"))
    }


def _part_of(archive: zipfile.ZipFile, title: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    ids = [
        value
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.items()
        if sheet.get("name") == title and key.endswith("}id")
    ]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next((link.get("Target", "") for link in links if link.get("Id") in ids), "")
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _has_negative_time(xml: bytes, styles: dict[str, Shown]) -> bool:
    """Searched in the bytes, as parsing a whole sheet takes far longer than reading it."""
    times = "|".join(key for key, shown in styles.items() if shown in ("minutes", "time"))
    if not times or b"v>-" not in xml:
        return False
    formula = r"(?:<[\w:]*f\b[^>]*>(?:[^<]*</[\w:]*f>)?\s*)?"
    return re.search(rf' s="(?:{times})"[^>]*>\s*{formula}<[\w:]*v>-'.encode(), xml) is not None


def _column_of(cell: ElementTree.Element, following: int) -> int:
    """A cell without a reference follows the one before it."""
    found = _REFERENCE.fullmatch(cell.get("r", ""))
    if found is None:
        return following
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(found[1][::-1])) - 1

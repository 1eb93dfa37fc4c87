"""What python-calamine would lose or choke on, taken from a workbook's own XML."""

import io
import re
import zipfile
from xml.etree import ElementTree

from capline.files.formats.workbook_cells import Merge

_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c [^>]*?)t="e"')
_LONG_WHOLE = re.compile(rb"<v>-?\d{16,}</v>")
_LONG_WHOLE_CELL = re.compile(rb'<c ([^>]*?)(?: t="n")?>(<v>-?\d{16,}</v>)')
_FAR_CELL = re.compile(rb'c r="([A-Z]{2,3})\d+"[^>/]*>')
_ROW_NUMBER = re.compile(rb'c r="[A-Z]+(\d+)"')
# A sheet is laid out in full, at 32 bytes a cell, and the process ends if that fails.
_MOST_EMPTY_CELLS = 30_000_000
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def is_xlsx(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def mended_xlsx(archive: zipfile.ZipFile) -> bytes | None:
    """The workbook with errors such as #DIV/0! and long ids as text, or None if it has neither.

    Otherwise the errors would be empty cells, and the ids rounded.
    """
    parts = [part for part in dict.fromkeys(archive.namelist()) if part.endswith((".xml", ".rels"))]
    mended = {}
    for part in parts:
        if not part.startswith("xl/worksheets/"):
            continue
        xml = archive.read(part)
        _refuse_stray_cell(xml)
        if b't="e"' in xml:
            xml = mended[part] = _ERROR_CELL.sub(rb'\1t="str"', xml)
        if _LONG_WHOLE.search(xml):
            mended[part] = _LONG_WHOLE_CELL.sub(_as_text_cell, xml)
    if not mended:
        return None
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for part in parts:
            copy.writestr(part, mended.get(part) or archive.read(part))
    return packed.getvalue()


def ods_merges(archive: zipfile.ZipFile) -> dict[str, list[Merge]]:
    """For each sheet, the cells that span several rows."""
    xml = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if b"number-rows-spanned" not in xml:
        return {}
    return {
        table.get(f"{_TABLE}name", ""): _merges_in(table)
        for table in ElementTree.fromstring(xml).iter(f"{_TABLE}table")
    }


def _merges_in(table: ElementTree.Element) -> list[Merge]:
    merges = []
    top = 0
    for row in table.iter(f"{_TABLE}table-row"):
        left = 0
        for cell in row:
            height = int(cell.get(f"{_TABLE}number-rows-spanned", 1))
            if height > 1:
                merges.append(((top, left), (top + height - 1, left)))
            left += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        top += int(row.get(f"{_TABLE}number-rows-repeated", 1))
    return merges


def _as_text_cell(found: re.Match[bytes]) -> bytes:
    return found[0] if b't="' in found[1] else b'<c %s t="str">%s' % found.groups()


def _refuse_stray_cell(xml: bytes) -> None:
    far = {letters.decode() for letters in _FAR_CELL.findall(xml)}
    last_filled = xml.rfind(b'c r="', 0, max(xml.rfind(b"v>"), xml.rfind(b"is>")))
    last = _ROW_NUMBER.match(xml, max(last_filled, 0))
    if not far or last is None:
        return
    from openpyxl.utils import column_index_from_string

    column = max(far, key=column_index_from_string)
    if int(last[1]) * column_index_from_string(column) > _MOST_EMPTY_CELLS + xml.count(b'c r="'):
        raise ValueError(
            f"a sheet reaches column {column} and row {int(last[1]):,}, but is mostly empty; "
            "delete its stray cells"
        )

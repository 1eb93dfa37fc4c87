"""Workbooks: xlsx, xls and ods. The sheet that is meant, with its cells as a person sees them."""

import contextlib
import io
import pickle
import struct
import subprocess
import sys
import zipfile
import zlib
from collections import Counter, defaultdict
from typing import Any

from capline.files.detection.kinds import kind_of
from capline.files.formats import workbook_cells, workbook_times
from capline.files.formats.cell_formats import Shown, StyledCell
from capline.files.formats.column import ShownAs
from capline.files.formats.contents import Opener
from capline.files.formats.ods_styles import ods_cells, ods_durations, ods_has_password
from capline.files.formats.sources import ListSource, Source, as_text
from capline.files.formats.workbook_cells import Merge, Sheets, read_sheets, same_title
from capline.files.formats.workbook_times import Rows
from capline.files.formats.workbook_xml import is_xlsx, mended_xlsx, ods_merges
from capline.files.formats.xls_styles import has_password, xls_cells
from capline.files.formats.xlsx_styles import xlsx_cells
from capline.files.read_options import ReadOptions
from capline.files.values.numbers import tidy
from capline.runtime.collector import collector_paused
from capline.runtime.errors import InputError, option, warn

_HEADER_WITHIN = 50
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, SyntaxError)
_DAMAGED_FORMATS = (*_DAMAGE, LookupError, OverflowError, struct.error)


def open_workbook(name: str, opener: Opener, options: ReadOptions) -> Source:
    with opener() as stream:
        data = stream.read()
    with collector_paused():
        try:
            sheets = _sheets(data, options.sheet)
        except _DAMAGE as error:
            sheets = str(error)
        if isinstance(sheets, str):
            raise _unreadable(name, data, sheets)
        title = _chosen_title(name, sheets, options)
        if title is None:
            return ListSource(name, [], None)
        rows, merges, _ = sheets[title]
        source = ListSource(name, rows, None)
        source.sheet = title if len(sheets) > 1 else None
        workbook_times.restore_late_times(rows)
        try:
            cells = _restored_by_formats(data, title, rows)
        except _DAMAGED_FORMATS:
            warn(f"{name}: the cells' formats are damaged, so check any percentages and times")
            cells = []
        source.shown_as = _shown_as(rows, cells, options)
        source.merged_down = _fill_merged(rows, merges)
    return source


def _unreadable(name: str, data: bytes, why: str) -> InputError:
    is_locked = False
    with contextlib.suppress(*_DAMAGED_FORMATS):
        if data.startswith(b"PK"):
            is_locked = ods_has_password(zipfile.ZipFile(io.BytesIO(data)))
        else:
            is_locked = has_password(data)
    with contextlib.suppress(*_DAMAGED_FORMATS):
        members = {each.rpartition("/")[2] for each in zipfile.ZipFile(io.BytesIO(data)).namelist()}
        if members & {"stops.txt", "shapes.txt"}:
            return InputError(
                f"{name} is a GTFS feed, which can only be the route: unpack it, and give one of "
                "its tables, such as stops.txt"
            )
    if is_locked:
        return InputError(f"{name} is protected by a password: save a copy without one")
    return InputError(f"{name} is not a readable xlsx, xls or ods workbook: {why}")


def _restored_by_formats(data: bytes, title: str, rows: Rows) -> list[StyledCell]:
    """Restores the times that need their cells' formats, and gives those cells."""
    if not data.startswith(b"PK"):
        cells = list(xls_cells(data, title))
    else:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if is_xlsx(archive):
                cells = list(xlsx_cells(archive, title))
            elif "content.xml" in archive.namelist():
                cells = list(ods_cells(archive, title))
                workbook_times.restore_durations(rows, ods_durations(archive))
            else:
                cells = []
    workbook_times.restore_negative_times(rows, cells)
    return cells


def _shown_as(rows: Rows, cells: list[StyledCell], options: ReadOptions) -> dict[int, ShownAs]:
    formats: dict[int, Counter[Shown]] = defaultdict(Counter)
    for cell in cells:
        formats[cell.column][cell.shown] += 1
    shown_as: dict[int, ShownAs] = {}
    for column, uses in formats.items():
        has_minutes = uses["minutes"] and options.time_parts != "hm"
        if 2 * uses["percent"] > uses.total():
            shown_as[column] = "percent"
        elif has_minutes and workbook_times.write_as_minutes(rows, column):
            shown_as[column] = "minutes"
    return shown_as


def _sheets(data: bytes, wanted: str | None) -> Sheets | str:
    if not data.startswith(b"PK"):
        return _read_apart(data, wanted)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if is_xlsx(archive):
            return read_sheets(mended_xlsx(archive) or data, wanted)
        sheets = _read_apart(data, wanted)
        if isinstance(sheets, str):
            return sheets
        merges = ods_merges(archive)
    return {
        title: (rows, merges.get(title, own), is_hidden)
        for title, (rows, own, is_hidden) in sheets.items()
    }


def _read_apart(data: bytes, wanted: str | None) -> Sheets | str:
    """In a child process, as a damaged size in these formats can end the one that reads it."""
    child = subprocess.run(
        [sys.executable, "-P", workbook_cells.__file__],
        input=pickle.dumps((data, wanted)),
        capture_output=True,
        check=False,
    )
    if child.returncode:
        return "it is damaged, or too large for the memory"
    sheets: Sheets | str = pickle.loads(child.stdout)
    return sheets


def _chosen_title(name: str, sheets: Sheets, options: ReadOptions) -> str | None:
    titles = [title for title, (rows, *_) in sheets.items() if any(map(_is_filled, rows))]
    if options.sheet is not None:
        titles = [title for title in sheets if same_title(title) == same_title(options.sheet)]
        if not titles:
            raise InputError(
                f"{name} has no sheet {options.sheet!r}; its sheets are {', '.join(sheets)}"
            )
    if len(titles) > 1 and options.column:
        titles = [title for title in titles if _names(sheets[title][0], options.column)] or titles
    if len(titles) > 1:
        titles = [title for title in titles if _has_values(sheets[title][0])] or titles
    if len(titles) > 1:
        raise InputError(
            f"{name} has several sheets ({', '.join(titles)}): choose one with {option('sheet')}"
        )
    hidden = [title for title, (*_, is_hidden) in sheets.items() if is_hidden]
    if hidden and options.sheet is None and not (titles and _has_values(sheets[titles[0]][0])):
        raise InputError(
            f"{name} has no values on a visible sheet: name a hidden one ({', '.join(hidden)}) "
            f"with {option('sheet')}"
        )
    return titles[0] if titles else None


def _names(rows: Rows, column: str) -> bool:
    cells = (cell for row in rows[:_HEADER_WITHIN] for cell in row)
    return any(same_title(as_text(cell)) == same_title(column) for cell in cells)


def _has_values(rows: Rows) -> bool:
    """A sheet of notes has none."""
    return any(kind_of(tidy(as_text(cell))) for row in rows for cell in row)


def _is_filled(row: list[Any]) -> bool:
    return any(cell != "" for cell in row)


def _fill_merged(rows: Rows, merges: list[Merge]) -> dict[int, int]:
    """A merged cell stands in each of its rows that has something of its own.

    Gives, for each column, the last row that was filled so.
    """
    filled = [
        (row, column, top)
        for (top, column), (bottom, _) in merges
        for row in range(top + 1, min(bottom + 1, len(rows)))
        if column < len(rows[row]) and rows[top][column] != "" and _is_filled(rows[row])
    ]
    for row, column, top in filled:
        rows[row][column] = rows[top][column]
    return {column: row for row, column, _ in sorted(filled)}

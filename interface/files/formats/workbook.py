"""Workbooks: xlsx, xls and ods. The sheet that is meant, with its cells as a person sees them."""

import datetime as dt
import io
import pickle
import subprocess
import sys
import zipfile
import zlib
from operator import itemgetter
from typing import Any

from capline.files.detection.kinds import kind_of
from capline.files.formats import workbook_cells
from capline.files.formats.contents import Opener
from capline.files.formats.sources import ListSource, Source, as_text
from capline.files.formats.workbook_cells import Merge, Sheets, read_sheets, same_title
from capline.files.formats.workbook_xml import is_xlsx, mended_xlsx, ods_merges
from capline.files.read_options import ReadOptions
from capline.files.values.numbers import tidy
from capline.runtime.collector import collector_paused
from capline.runtime.errors import InputError, option

Rows = list[list[Any]]

_HEADER_WITHIN = 50
# A time past 24:00 in a cell that shows times of day is stored as a date in these weeks.
_DAY_ZERO = dt.datetime(1899, 12, 31)
_END_OF_LATE_TIMES = dt.datetime(1900, 2, 1)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, SyntaxError)


def open_workbook(name: str, opener: Opener, options: ReadOptions) -> Source:
    with opener() as stream:
        data = stream.read()
    with collector_paused():
        try:
            sheets = _sheets(data, options.sheet)
        except _DAMAGE as error:
            sheets = str(error)
        if isinstance(sheets, str):
            raise InputError(f"{name} is not a readable xlsx, xls or ods workbook: {sheets}")
        title = _chosen_title(name, sheets, options)
        rows, merges = ([], []) if title is None else sheets[title]
        source = ListSource(name, rows, None)
        source.sheet = title if len(sheets) > 1 else None
        source.merged_down = _fill_merged(rows, merges)
        _restore_late_times(rows)
    return source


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
    return {title: (rows, merges.get(title, own)) for title, (rows, own) in sheets.items()}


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
    titles = [title for title, (rows, _) in sheets.items() if any(map(_is_filled, rows))]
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


def _restore_late_times(rows: Rows) -> None:
    for column in range(len(rows[0]) if rows else 0):
        if {dt.date, dt.datetime}.isdisjoint(map(type, map(itemgetter(column), rows))):
            continue
        dated = (row for row in rows if isinstance(row[column], dt.date))
        late = []
        for row in dated:
            cell = row[column]
            moment = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
            if not _DAY_ZERO <= moment < _END_OF_LATE_TIMES:
                break
            late.append((row, moment - _DAY_ZERO))
        else:
            for row, duration in late:
                row[column] = duration

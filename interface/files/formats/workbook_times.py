"""A sheet's times as a person sees them: negative, past midnight, or as minutes and seconds."""

import datetime as dt
from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Any

from capline.files.formats.cell_formats import StyledCell

Rows = list[list[Any]]

# A time past 24:00 in a cell that shows times of day is stored as a date in the weeks after one of
# these days, from which a workbook counts.
_DAYS_ZERO = (dt.datetime(1899, 12, 31), dt.datetime(1904, 1, 1))
_LATEST = dt.timedelta(days=32)
_HOUR = dt.timedelta(hours=1)
_LONGEST_RACE = 10 * _HOUR


def restore_negative_times(rows: Rows, cells: Iterable[StyledCell]) -> None:
    """They arrive wrapped around midnight, so that −0:10 is 23:50."""
    for row, column, shown, days in cells:
        if shown in ("minutes", "time") and -_LATEST.days < days < 0:
            rows[row][column] = dt.timedelta(milliseconds=round(days * 86_400_000))


def restore_durations(rows: Rows, durations: Mapping[str, dt.timedelta]) -> None:
    for row in rows if durations else ():
        row[:] = [durations.get(cell, cell) for cell in row]


def restore_late_times(rows: Rows) -> None:
    for column in range(len(rows[0]) if rows else 0):
        if {dt.date, dt.datetime}.isdisjoint(map(type, map(itemgetter(column), rows))):
            continue
        dated = [row for row in rows if isinstance(row[column], dt.date)]
        for zero in _DAYS_ZERO:
            if all(zero <= _moment(row[column]) < zero + _LATEST for row in dated):
                for row in dated:
                    row[column] = _moment(row[column]) - zero
                break


def write_as_minutes(rows: Rows, column: int) -> bool:
    """Turns the times below an hour into text such as 48:30.0, unless they are times of day.

    That text can only be minutes and seconds, also when it is copied into an outcome.
    """
    timed = [
        (row, _length(row[column]))
        for row in rows
        if isinstance(row[column], dt.time | dt.timedelta)
    ]
    sizes = [abs(length) for _, length in timed]
    # A spreadsheet gives mm:ss.0 to any time that has a part of a second.
    if not sizes or min(sizes) >= _HOUR or max(sizes) >= _LONGEST_RACE:
        return False
    for row, length in timed:
        if abs(length) < _HOUR:
            minutes, seconds = divmod(abs(length).seconds, 60)
            part = f"{abs(length).microseconds:06}".rstrip("0") or "0"
            row[column] = f"{'-' * (length.days < 0)}{minutes}:{seconds:02}.{part}"
    return True


def _moment(cell: dt.date) -> dt.datetime:
    return cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())


def _length(cell: dt.time | dt.timedelta) -> dt.timedelta:
    if isinstance(cell, dt.timedelta):
        return cell
    return dt.datetime.combine(dt.date.min, cell) - dt.datetime.min

"""Whether a column's dates, such as 01/02/24, have the day, the month or the year first."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from capline.files.formats.column import Column
from capline.files.values.dates import ALL_ISO, OPEN_DAY, ORDERS, day_in_order
from capline.runtime.errors import InputError, option, warn

_OPEN = re.compile(rf"^{OPEN_DAY}(?!\d)", re.IGNORECASE | re.ASCII | re.MULTILINE)
_DAYS_OF_A_MONTH = range(1, 32)


class _Written(NamedTuple):
    first: str
    middle: str
    last: str
    is_dotted: bool


def date_order_of(column: Column, like: str | None = None) -> str | None:
    """The order that the cells show, or else ``like``. Raises where it is needed and open."""
    rows = _open_dates(column)
    if not rows:
        return like
    days = {order: _days(list(rows), order) for order in ORDERS}
    if like and len(days[like]) == max(map(len, days.values())):
        return like
    year_last = "mdy" if len(days["mdy"]) > len(days["dmy"]) else "dmy"
    if not days[year_last] and any(int(day.first) not in _DAYS_OF_A_MONTH for day in days["ymd"]):
        return "ymd"

    def doubt(other: str) -> str | None:
        """Where the first date is that this other order reads in another way."""
        if len(days[other]) < len(days[year_last]):
            return None
        for written, day in days[other].items():
            if days[year_last].get(written) != day:
                return f"{column.where(rows[written])}: in {column.text(rows[written])!r}"
        return None

    choices = [option("date_order", order) for order in ORDERS]
    year_doubt = doubt("ymd")
    if year_doubt and _merit(days["ymd"]) > _merit(days[year_last]):
        raise InputError(f"{year_doubt} the year may come first or last: give {_either(choices)}")
    if day_doubt := doubt("mdy"):
        if not all(written.is_dotted and len(written.last) == 4 for written in rows):
            listed = _either(choices if year_doubt else choices[:2])
            raise InputError(f"{day_doubt} the day or the month may come first: give {listed}")
        warn(f"{day_doubt} the day is taken to come first; if it does not, give {choices[1]}")
    if year_doubt:
        warn(f"{year_doubt} the year is taken to come last; if it does not, give {choices[2]}")
    return year_last


def _open_dates(column: Column) -> dict[_Written, int]:
    """Each different date whose order is open, and its first row."""
    rows: dict[_Written, int] = {}
    for row, chunk in column.numbered_chunks():
        if ALL_ISO.fullmatch(chunk):
            continue
        counted = 0
        for found in _OPEN.finditer(chunk):
            written = _Written(found["first"], found["middle"], found["last"], "." in found["mark"])
            if written not in rows:
                row += chunk.count("\n", counted, found.start())
                counted = found.start()
                rows[written] = row
    return rows


def _days(dates: Sequence[_Written], order: str) -> dict[_Written, int]:
    """Those that exist in this order, each with its number."""
    days = {}
    for written in dates:
        try:
            day = day_in_order(written.first, written.middle, written.last, order)
        except ValueError:
            continue
        days[written] = day.toordinal()
    return days


def _merit(days: dict[_Written, int]) -> tuple[int, int]:
    """An order is likelier if more of its dates exist, and then if they lie closer together."""
    return len(days), min(days.values(), default=0) - max(days.values(), default=0)


def _either(choices: Sequence[str]) -> str:
    return f"{', '.join(choices[:-1])} or {choices[-1]}"

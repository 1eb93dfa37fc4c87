"""Clock times and dates as minutes: since midnight, and since 1970."""

import datetime as dt
import math
import re
from collections.abc import Sequence

import numpy as np

from capline.files.forms import EPOCH, MICROSECONDS_A_MINUTE
from capline.models.arrays import Floats

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_HOUR = r"(?P<hour>\d\d?)(?=:| ?[ap])"
_MINUTE_AND_SECOND = r"(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
_HALF_OF_DAY = r"(?: ?(?P<half>[ap])\.?m\.?)?"
_CLOCK = _HOUR + _MINUTE_AND_SECOND + _HALF_OF_DAY
_ZONE = r"(?: ?(?P<zone>z|utc|[+-]\d\d(?::?\d\d)?))?"
_DAYS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    r"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)[-. ]+(?P<name>[a-z]{3,9})[-., ]+(?P<year>\d{4}|\d\d)",
    r"(?P<name>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
_CLOCK_ALONE = re.compile(_CLOCK, re.IGNORECASE | re.ASCII)
_DATES = [
    re.compile(rf"{day}(?:[t, ]+{_CLOCK}{_ZONE})?", re.IGNORECASE | re.ASCII) for day in _DAYS
]
_SLASHED = re.compile(r"^(\d\d?)[-/](\d\d?)[-/]\d\d.*$", re.MULTILINE)
_ALL_ISO = re.compile(
    r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?(?:\n|\Z))*+", re.ASCII
)


def time_kind(cell: str) -> str | None:
    """``clock``, ``date``, ``utc`` for a date with an offset, or None."""
    if _CLOCK_ALONE.fullmatch(cell):
        return "clock"
    parts = _date_parts(cell)
    if parts is None:
        return None
    return "utc" if parts["zone"] else "date"


def date_order_shown(chunks: Sequence[str]) -> tuple[str | None, tuple[int, str] | None]:
    """``dmy`` or ``mdy`` if some cell shows it; otherwise the first cell that could be either."""
    before, doubtful = 0, None
    for chunk in chunks:
        if _ALL_ISO.fullmatch(chunk):
            before += chunk.count("\n") + 1
            continue
        for found in _SLASHED.finditer(chunk):
            first, other = int(found[1]), int(found[2])
            if min(first, other) <= 12 < max(first, other) <= 31:
                return "dmy" if first > 12 else "mdy", None
            if first != other and doubtful is None:
                doubtful = (before + chunk.count("\n", 0, found.start()), found[0])
        before += chunk.count("\n") + 1
    return None, doubtful


def parse_times(chunk: str, kind: str, date_order: str) -> Floats:
    """NaN for each cell that is not a time of this kind."""
    cells = chunk.split("\n")
    if kind == "date" and cells[-1] and _ALL_ISO.fullmatch(chunk):
        try:
            return np.asarray(
                np.array(cells, dtype="datetime64[us]").astype(np.int64) / MICROSECONDS_A_MINUTE
            )
        except ValueError:
            pass
    known = {cell: _microseconds(cell, kind, date_order) for cell in set(cells)}
    return np.array([known[cell] / MICROSECONDS_A_MINUTE for cell in cells])


def _date_parts(cell: str) -> dict[str, str] | None:
    return next((found.groupdict() for form in _DATES if (found := form.fullmatch(cell))), None)


def _microseconds(cell: str, kind: str, date_order: str) -> float:
    try:
        if kind == "clock":
            found = _CLOCK_ALONE.fullmatch(cell)
            return _of_day(found.groupdict()) if found else math.nan
        parts = _date_parts(cell)
        if parts is None or bool(parts["zone"]) != (kind == "utc"):
            return math.nan
        return (
            (_midnight(parts, date_order) - EPOCH).days * 1440 * MICROSECONDS_A_MINUTE
            + _of_day(parts)
            - _offset(parts["zone"])
        )
    except ValueError:
        return math.nan


def _midnight(parts: dict[str, str], date_order: str) -> dt.datetime:
    if "first" in parts:
        day, month = (
            int(parts[key]) for key in ("first", "other")[:: 1 if date_order == "dmy" else -1]
        )
    elif "name" in parts:
        day = int(parts["day"])
        month = [name.startswith(parts["name"].lower()) for name in _MONTHS].index(True) + 1
    else:
        day, month = int(parts["day"]), int(parts["month"])
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        # The POSIX rule for two-digit years.
        year += 2000 if year < 69 else 1900
    return dt.datetime(year, month, day)


def _of_day(parts: dict[str, str]) -> int:
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    seconds = float((parts["second"] or "0").replace(",", "."))
    micro = (60 * hour + int(parts["minute"] or 0)) * MICROSECONDS_A_MINUTE + round(seconds * 1e6)
    if micro > 1440 * MICROSECONDS_A_MINUTE:
        raise ValueError
    return micro


def _offset(zone: str | None) -> int:
    if not zone or zone[0] not in "+-":
        return 0
    minutes = 60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0)
    return (minutes if zone[0] == "+" else -minutes) * MICROSECONDS_A_MINUTE

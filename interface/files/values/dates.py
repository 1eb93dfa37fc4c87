"""Dates, with or without a time and a zone, as minutes since 1970.

dateutil knows the names. Its parser is not used, as it guesses cell by cell.
"""

import datetime as dt
import math
import re
from functools import cache
from typing import Literal

import numpy as np

from capline.files.values.clocks import (
    MICROSECONDS_A_MINUTE,
    MINUTES_A_DAY,
    TIME_OF_DAY,
    since_midnight,
)
from capline.files.values.zones import ZONE, offset_in, zone_name
from capline.models.arrays import Floats

EPOCH = dt.datetime(1970, 1, 1)
ORDERS = ("dmy", "mdy", "ymd")

_WEEKDAY = r"(?:(?P<weekday>[a-z]{3,9})\.?,? )??"
# Which of its three numbers is the day depends on the order.
OPEN_DAY = (
    rf"{_WEEKDAY}(?P<first>\d\d?)(?P<mark>[-/]|\. ?)(?P<middle>\d\d?)(?:[-/]|\. ?)"
    r"(?P<last>\d{4}|\d\d)"
)
_NTH = r"(?:st|nd|rd|th)?"
_MONTH_NAME = r"(?P<month>[a-z]{3,9})"
_DAYS = (
    rf"{_WEEKDAY}(?P<year>\d{{4}})[-/.](?P<month>\d\d?|[a-z]{{3,9}})[-/.](?P<day>\d\d?)",
    OPEN_DAY,
    rf"{_WEEKDAY}(?P<first>\d\d?){_NTH}[-/. ]+{_MONTH_NAME}[-/., ]+(?P<last>\d{{4}}|\d\d)",
    rf"{_WEEKDAY}{_MONTH_NAME}\.? (?P<day>\d\d?){_NTH},? (?P<year>\d{{4}})",
)
_DATES = [
    re.compile(rf"{day}(?:[t, ]+{TIME_OF_DAY}{ZONE})?", re.IGNORECASE | re.ASCII) for day in _DAYS
]
ALL_ISO = re.compile(
    r"(?:(?!0000)\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?(?:\n|\Z))*+", re.ASCII
)
# The POSIX rule for two-digit years.
_FIRST_SHORT_YEAR = 1969


def date_kind(cell: str) -> Literal["date", "zoned"] | None:
    parts = _parts(cell)
    if parts is None:
        return None
    return "zoned" if parts["zone"] else "date"


@cache
def month_named(name: str) -> int | None:
    """From 1, for an English name or at least its first three letters."""
    from dateutil.parser import parserinfo

    for number, names in enumerate(parserinfo.MONTHS, 1):
        if len(name) >= 3 and names[-1].lower().startswith(name.lower()):
            return number
    return None


def parse_dates(
    chunk: str, order: str, *, zoned: bool, assumed: str | None = None
) -> tuple[Floats, set[str]]:
    """The values, and the zones of those that were read. A cell without one is in ``assumed``.

    NaN for each cell that is no date, or that has a zone and should not, or the reverse.
    """
    cells = chunk.split("\n")
    if not zoned and cells[-1] and ALL_ISO.fullmatch(chunk):
        try:
            exact = np.array(cells, dtype="datetime64[us]").astype(np.int64)
            return np.asarray(exact / MICROSECONDS_A_MINUTE), set()
        except ValueError:
            pass
    known = dict.fromkeys(cells, math.nan)
    zones = set()
    for cell in known:
        parts = _parts(cell)
        if parts and bool(zone := parts["zone"] or assumed or "") == zoned:
            known[cell] = _minutes(parts, order, zone)
            if zoned and not math.isnan(known[cell]):
                zones.add(zone)
    return np.array([known[cell] for cell in cells]), set(map(zone_name, zones))


def day_in_order(first: str, middle: str, last: str, order: str) -> dt.datetime:
    """A ValueError where there is no such day."""
    if order == "dmy":
        return _day(last, middle, first)
    if order == "mdy":
        return _day(last, first, middle)
    if len(first) != 2 or len(last) != 2:
        raise ValueError
    return _day(first, middle, last)


def _parts(cell: str) -> dict[str, str] | None:
    for form in _DATES:
        if found := form.fullmatch(cell):
            parts = found.groupdict()
            month = parts.get("month", "")
            if month.isalpha() and month_named(month) is None:
                return None
            return parts if not parts["weekday"] or _is_weekday(parts["weekday"]) else None
    return None


@cache
def _is_weekday(name: str) -> bool:
    from dateutil.parser import parserinfo

    # Tue, Tues and Tuesday; and Weds.
    start = name.lower().replace("weds", "wed")
    return any(names[-1].lower().startswith(start) for names in parserinfo.WEEKDAYS)


def _minutes(parts: dict[str, str], order: str, zone: str) -> float:
    try:
        of_day = since_midnight(parts)
        if of_day > MINUTES_A_DAY * MICROSECONDS_A_MINUTE:
            return math.nan
        local = _midnight(parts, order) + dt.timedelta(microseconds=of_day)
        since = local - offset_in(zone, local) - EPOCH
    except (ValueError, OverflowError):
        return math.nan
    return since // dt.timedelta(microseconds=1) / MICROSECONDS_A_MINUTE


def _midnight(parts: dict[str, str], order: str) -> dt.datetime:
    if "year" in parts:
        return _day(parts["year"], parts["month"], parts["day"])
    if "middle" in parts:
        return day_in_order(parts["first"], parts["middle"], parts["last"], order)
    is_year_first = order == "ymd" and len(parts["last"]) == 2
    own_order = "ymd" if is_year_first else "dmy"
    return day_in_order(parts["first"], parts["month"], parts["last"], own_order)


def _day(year: str, month: str, day: str) -> dt.datetime:
    full_year = int(year)
    if len(year) == 2:
        full_year = _FIRST_SHORT_YEAR + (full_year - _FIRST_SHORT_YEAR) % 100
    return dt.datetime(full_year, month_named(month) or int(month), int(day))

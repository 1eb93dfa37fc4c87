"""Clock times and durations, as minutes. Neither wraps: 24:10 is 1,450."""

import math
import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from capline.models.arrays import Floats

MICROSECONDS_A_MINUTE = 60_000_000
MINUTES_A_DAY = 1440

# 1:30 as hours and minutes, or as minutes and seconds; 1h 30m; PT1H30M.
Notation = Literal["hours", "minutes", "words", "iso"]

TIME_OF_DAY = (
    r"(?P<hour>\d{1,4})(?=:| ?[ap])"
    r"(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    # The Am of America/Lima is no a.m.
    r"(?: ?(?P<half>[ap])\.?m(?![a-z]*/)\.?)?"
)
_FLAGS = re.IGNORECASE | re.ASCII
_CLOCK = re.compile(
    rf"(?:(?P<sign>-)|(?P<days>\d{{1,5}}) days?,? )?{TIME_OF_DAY}(?: ?(?:z|utc|gmt))?", _FLAGS
)
_MINUTES_AND_SECONDS = re.compile(r"(-?)(\d{1,4}):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_WITH_PART_OF_A_SECOND = re.compile(r"^-?\d+:\d\d[.,]\d+$", re.MULTILINE)
_TWO_PARTS = re.compile(r"^(\d+):\d\d$", re.MULTILINE)
_THREE_PARTS = re.compile(r"^(\d+):\d\d:\d\d(?:[.,]\d+)?$", re.MULTILINE)
_AMOUNT = r"\d{1,9}(?:\.\d+)?"
_WORDS = re.compile(
    rf"(?P<sign>-)?(?:(?P<days>{_AMOUNT}) ?(?:d|days?),? ?)?"
    rf"(?:(?P<hours>{_AMOUNT}) ?(?:h|hrs?|hours?),? ?)?"
    # The minutes of 8h30 need no word.
    rf"(?:(?P<minutes>{_AMOUNT}) ?(?:m|mins?|minutes?|(?<=h[0-5]\d)$),? ?)?"
    rf"(?:(?P<seconds>{_AMOUNT}) ?(?:s|secs?|seconds?))?",
    _FLAGS,
)
_ISO = re.compile(
    rf"(?P<sign>-)?P(?:(?P<days>{_AMOUNT})D)?T(?:(?P<hours>{_AMOUNT})H)?"
    rf"(?:(?P<minutes>{_AMOUNT})M)?(?:(?P<seconds>{_AMOUNT})S)?",
    re.ASCII,
)
_SECONDS_IN = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
# Race times from 10 minutes to 10 hours are the ones that can pass for times of day.
_RACE_MINUTES = range(10, 60)
_RACE_HOURS = range(1, 10)


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell) or _MINUTES_AND_SECONDS.fullmatch(cell))


def duration_notation(cell: str) -> Notation | None:
    """A single amount in words, such as 45 min, is only a number with a unit."""
    if (found := _ISO.fullmatch(cell)) and _amounts(found):
        return "iso"
    if (found := _WORDS.fullmatch(cell)) and len(_amounts(found)) > 1:
        return "words"
    return None


def is_amount_of_time(cell: str) -> bool:
    return _WORDS.fullmatch(cell) is not None


def shows_seconds(chunks: Sequence[str]) -> bool:
    """Whether some cell, such as 48:30.5, can only be minutes and seconds."""
    return any(map(_WITH_PART_OF_A_SECOND.search, chunks))


def may_be_race_times(chunks: Sequence[str]) -> bool:
    """Whether cells such as 58:30 stand among cells such as 1:02:10, and could precede them all."""
    for pattern, allowed in ((_TWO_PARTS, _RACE_MINUTES), (_THREE_PARTS, _RACE_HOURS)):
        leads = (found[1] for chunk in chunks for found in pattern.finditer(chunk))
        first = next(leads, None)
        if first is None or int(first) not in allowed:
            return False
        if any(int(lead) not in allowed for lead in leads):
            return False
    return True


def parse_clocks(chunk: str, notation: Notation) -> Floats:
    """NaN for each cell that is not a time in this notation."""
    cells = chunk.split("\n")
    known = {cell: _microseconds(cell, notation) / MICROSECONDS_A_MINUTE for cell in set(cells)}
    return np.array([known[cell] for cell in cells])


def since_midnight(parts: dict[str, str]) -> int:
    """Microseconds, from the groups of ``TIME_OF_DAY``. A ValueError for 13 pm."""
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    minutes = 60 * hour + int(parts["minute"] or 0)
    return minutes * MICROSECONDS_A_MINUTE + _of_seconds(parts["second"] or "0")


def clock_text(microseconds: int, notation: Notation) -> str:
    sign = "-" if microseconds < 0 else ""
    minutes, rest = divmod(abs(microseconds), MICROSECONDS_A_MINUTE)
    hours, minutes = divmod(minutes, 60)
    seconds = f"{rest / 1e6:09.6f}".rstrip("0").rstrip(".")
    if notation == "minutes":
        return f"{sign}{hours}:{minutes:02}:{seconds}" if hours else f"{sign}{minutes}:{seconds}"
    if notation == "hours":
        return f"{sign}{hours:02}:{minutes:02}" + (f":{seconds}" if rest else "")
    seconds = seconds.removeprefix("0")
    if notation == "words":
        return f"{sign}{hours}h {minutes}m" + (f" {seconds}s" if rest else "")
    return f"{sign}PT{hours}H{minutes}M" + (f"{seconds}S" if rest else "")


def _microseconds(cell: str, notation: Notation) -> float:
    if notation == "minutes" and (found := _MINUTES_AND_SECONDS.fullmatch(cell)):
        size = int(found[2]) * MICROSECONDS_A_MINUTE + _of_seconds(found[3])
        return -size if found[1] else size
    if notation in ("words", "iso"):
        found = _ISO.fullmatch(cell) or _WORDS.fullmatch(cell)
        if found is None or not _amounts(found):
            return math.nan
        size = round(sum(_amounts(found)) * 1e6)
        return -size if found["sign"] else size
    found = _CLOCK.fullmatch(cell)
    if found is None:
        return math.nan
    try:
        size = since_midnight(found.groupdict())
    except ValueError:
        return math.nan
    size += int(found["days"] or 0) * MINUTES_A_DAY * MICROSECONDS_A_MINUTE
    return -size if found["sign"] else size


def _amounts(found: re.Match[str]) -> list[float]:
    """In seconds."""
    return [float(found[name]) * size for name, size in _SECONDS_IN.items() if found[name]]


def _of_seconds(seconds: str) -> int:
    return round(float(seconds.replace(",", ".")) * 1e6)

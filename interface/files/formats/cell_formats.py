"""What the format of a workbook's cell says about its number."""

import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

# "minutes" is a time without hours, and "time" any other without a date.
Shown = Literal["percent", "minutes", "time"] | None

# The rows whose formats stand for their column's.
FIRST_ROWS = 1000

_BUILT_IN = {9: "0%", 10: "0.00%", 45: "mm:ss", 46: "[h]:mm:ss", 47: "mm:ss.0"}
_BUILT_IN |= dict.fromkeys((18, 19, 20, 21), "h:mm")
# Quoted and escaped text, padding, colours and locales; but not the elapsed [h].
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|am/pm|a/p|general')


class StyledCell(NamedTuple):
    """A cell with a number. Its row and column count from 0."""

    row: int
    column: int
    shown: Shown
    # Times are in days.
    number: float


def shown_by(format_id: int, codes: Mapping[int, str]) -> Shown:
    """``codes`` are the formats that the workbook defines."""
    code = codes.get(format_id) or _BUILT_IN.get(format_id, "")
    letters = set(_DECORATION.sub("", code.lower()))
    if "%" in letters:
        return "percent"
    if letters & {"d", "y"} or not letters & {"h", "s"}:
        return None
    return "minutes" if "m" in letters and "h" not in letters else "time"

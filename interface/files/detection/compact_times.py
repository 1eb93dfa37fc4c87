"""Whether a column's numbers are times or dates without separators, as 0850 and 20250131 are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from capline.files.detection.header import Header
from capline.files.detection.kinds import NUMBER, commonest_kind
from capline.files.detection.names import names_codes_or_lengths, names_times_of_day
from capline.files.formats.column import Column
from capline.files.read_options import ReadOptions
from capline.files.values.clocks import is_clock
from capline.files.values.compact import clocks_spelled_out, dates_spelled_out
from capline.files.values.dates import parse_dates
from capline.files.values.forms import Form
from capline.files.values.numbers import is_number
from capline.models.arrays import Floats
from capline.runtime.errors import option, warn

_YEARS = range(1900, 2101)
# A timetable's day runs past midnight.
_LAST_HOUR = 29
# So many different endings are not all below 60 by chance.
_MANY_ENDINGS = 25


def spelled_out(
    column: Column, header: Header, options: ReadOptions, like: Form | None
) -> Column | None:
    """The column with its separators, if an option or the agents' form says that it lacks them."""
    if like is None and not (options.time_parts or options.date_order == "ymd"):
        return None
    cells = [cell for cell in column.sample if is_number(cell)]
    fewest_digits = 1
    if like is None:
        are_dates = options.date_order == "ymd" and _are_dates(column, header, cells)
        are_clocks = bool(options.time_parts) and _are_clocks(column, header, cells)
    else:
        # A float from Python may as well be minutes, and a typed 9 is hardly 00:09.
        is_like = like.compact and (header.source.is_file or not column.has_floats)
        fewest_digits = 1 if header.source.is_file else 3
        are_dates = like.has_dates and (is_like or options.date_order == "ymd")
        are_clocks = like.kind == "clock" and (is_like or bool(options.time_parts))
    if are_dates and _share_of_dates(cells):
        return replace(column, parts=[*dates_spelled_out(column.chunks)])
    if are_clocks and _share_of_clocks(cells):
        return replace(column, parts=[*clocks_spelled_out(column.chunks, fewest_digits)])
    return None


def warn_if_compact(column: Column, values: Floats) -> None:
    """``values`` are the column read as numbers."""
    cells = [cell for cell in column.sample if is_number(cell)]
    if _look_like_dates(column.name, cells):
        what, remedy = "a date", option("date_order", "ymd")
    elif _look_like_clocks(column.name, cells) and not (values % 100 >= 60).any():
        what, remedy = "a time of day", option("time_parts", "hm")
    else:
        return
    row = int(np.argmax(~np.isnan(values)))
    warn(f"{column.where(row)}: {cells[0]} is read as a number; if it is {what}, give {remedy}")


def _are_dates(column: Column, header: Header, cells: Sequence[str]) -> bool:
    return _share_of_dates(cells) > 0.5 and (
        _look_like_dates(column.name, cells) or _is_meant(column, header, "date", "zoned")
    )


def _are_clocks(column: Column, header: Header, cells: Sequence[str]) -> bool:
    if _share_of_clocks(cells) <= 0.5 or commonest_kind(column.sample) != NUMBER:
        return False
    return _look_like_clocks(column.name, cells) or _is_meant(column, header, "clock")


def _is_meant(column: Column, header: Header, *kinds: str) -> bool:
    """An option may be meant for another column, such as a priority that has such times."""
    columns = map(header.cells, range(len(header.names)))
    return column.holds_positions and not any(_holds_times(cells, *kinds) for cells in columns)


def _holds_times(cells: Sequence[str], *kinds: str) -> bool:
    kind = commonest_kind(cells[:20])
    return kind is not None and kind.name in kinds


def _share_of_dates(cells: Sequence[str]) -> float:
    if not any(cell.isdigit() and len(cell) >= 8 for cell in cells):
        return 0
    (chunk,) = dates_spelled_out(["\n".join(cells)])
    return float(np.mean(~np.isnan(parse_dates(chunk, "ymd", zoned=False)[0])))


def _share_of_clocks(cells: Sequence[str]) -> float:
    if not any(cell.isdigit() and len(cell) >= 3 for cell in cells):
        return 0
    (chunk,) = clocks_spelled_out(["\n".join(cells)])
    return sum(map(is_clock, chunk.split("\n"))) / len(cells)


def _look_like_dates(name: str, cells: Sequence[str]) -> bool:
    return (
        not names_codes_or_lengths(name)
        and _share_of_dates(cells) == 1
        and all(int(cell[:4]) in _YEARS for cell in cells)
    )


def _look_like_clocks(name: str, cells: Sequence[str]) -> bool:
    """Many small numbers could be times, so their zeros, name or endings must suggest it too."""
    if names_codes_or_lengths(name) or _share_of_clocks(cells) < 1:
        return False
    widths = set(map(len, cells))
    numbers = list(map(int, cells))
    hours = {number // (100 if max(widths) <= 4 else 10_000) for number in numbers}
    if max(hours) > _LAST_HOUR or all(number in _YEARS for number in numbers):
        return False
    if widths in ({4}, {6}) and any(cell.startswith("0") for cell in cells):
        return True
    if len(hours) > 2 and len({number % 100 for number in numbers}) >= _MANY_ENDINGS:
        return True
    return names_times_of_day(name) and len(hours) > 1 and min(widths) >= 3

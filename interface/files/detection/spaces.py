"""Whether spaces separate a text file's cells, or stand inside them as in 12 345 and 12 km."""

import re
from collections import Counter

from capline.files.detection.kinds import has_known_unit, holds_values, kind_of
from capline.files.detection.names import same_name
from capline.files.formats.csv_parser import CsvError, csv_reader
from capline.files.read_options import ReadOptions
from capline.files.values.dates import month_named
from capline.files.values.numbers import is_number, tidy
from capline.runtime.errors import InputError, option, warn

# Two or more spaces end a cell, so a name may have a single one.
ALIGNED = "  "
_COMMA_OUTSIDE_A_NUMBER = re.compile(r"^[^#]*?(?:(?<!\d),|,(?!\d))")
_GAP = re.compile(r" {2,}")
# Titles and notes need not have the table's columns.
_LEAST_ALIKE = 0.7


def spaces_between_cells(name: str, lines: list[str], options: ReadOptions) -> str | None:
    """``ALIGNED``, a single space, or None."""
    filled = [line for line in lines if line.strip()]
    if not filled or "," in filled[0] or any(map(_COMMA_OUTSIDE_A_NUMBER.search, filled[1:])):
        return None
    for spaces in (ALIGNED, " "):
        rows = _table(filled, spaces)
        if rows and _are_several_columns(name, rows, spaces, options):
            return spaces
    return None


def prepared(line: str, spaces: str) -> str:
    """For the CSV parser, with the delimiter that ``parsed_with`` gives."""
    cells = line.strip().removeprefix("# ")
    return f"{_GAP.sub(parsed_with(spaces), cells)}\n"


def parsed_with(spaces: str) -> str:
    return "\t" if spaces == ALIGNED else " "


def _table(lines: list[str], spaces: str) -> list[list[str]]:
    """The rows that split alike, if most do and a column of theirs holds values."""
    try:
        split = list(csv_reader([prepared(line, spaces) for line in lines], parsed_with(spaces)))
    except CsvError:
        return []
    width, count = Counter(map(len, split)).most_common(1)[0]
    if width < 2 or count < _LEAST_ALIKE * len(split):
        return []
    rows = [list(map(tidy, row)) for row in split if len(row) == width]
    for cells in zip(*rows, strict=True):
        if 2 * sum(kind_of(cell) is not None for cell in cells) >= len(cells):
            return rows
    return []


def _are_several_columns(
    name: str, rows: list[list[str]], spaces: str, options: ReadOptions
) -> bool:
    body = [row for row in rows if any(map(kind_of, row))]
    head = None if rows[0] is body[0] else rows[0]
    wholes = [" ".join(row) for row in body]
    wanted = same_name(options.column or "")
    if head and wanted == same_name(" ".join(head)):
        return False
    if wanted in map(same_name, head or ()) or (wanted.isdigit() and wanted != "1"):
        return True
    if not (all(map(kind_of, wholes)) and holds_values(wholes)):
        is_plain = all(_is_name_or_value(cell) for row in body for cell in row)
        return is_plain or (
            not any(map(has_known_unit, wholes)) and bool(head or spaces == ALIGNED)
        )
    if not all(map(is_number, wholes)) or (head and head[-1].startswith(("(", "["))):
        return False
    if spaces == ALIGNED:
        return True
    if head:
        raise InputError(
            f"{name}: {wholes[0]!r} may be one number or {len(head)}: give "
            f"{option('delimiter', 'space')} for columns, or {option('delimiter', 'none')} for "
            "spaces between thousands"
        )
    warn(
        f"{name}: {wholes[0]!r} is taken for one number; for columns, give "
        f"{option('delimiter', 'space')}"
    )
    return False


def _is_name_or_value(cell: str) -> bool:
    """As against a part of some value, as in Mar 2024, 12 km and 3 1/2."""
    if cell.isalpha():
        return month_named(cell) is None and not has_known_unit(f"1 {cell}")
    return kind_of(cell) is not None

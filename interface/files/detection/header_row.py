"""Which of a file's first rows is its header, if any is."""

import re
from collections import Counter

from capline.files.detection.kinds import (
    NUMBER,
    commonest_kind,
    holds_values,
    is_missing,
    is_plain_value,
    kind_of,
)
from capline.files.detection.names import is_common_heading, same_name
from capline.files.formats.sources import Source
from capline.runtime.errors import InputError, option, warn

# The rows that are not blank, by their index in the source.
Rows = dict[int, list[str]]

_HEADER_WITHIN = 20
_YEARS = range(1900, 2101)
# A year that is this many times larger or smaller than all below it stands apart from them.
_APART = 3
# A season such as 2024/25 is a name.
_BAD_NUMBER = re.compile(
    r"[+-]?(inf|infinity)|(?!(19|20)\d\d[-/]\d\d$)[+-]?[\d.,:]+\S{0,3}( \S{1,5})?", re.IGNORECASE
)


def find_header_row(source: Source, rows: Rows, wanted: str | None) -> int | None:
    """Titles above it are shorter, or end with a blank row. Raises where it is in doubt."""
    top = _Top(rows)
    if wanted is not None and not is_plain_value(wanted):
        named = top.row_naming(wanted)
        if named is not None:
            return named
    if not top.kinds:
        return next(iter(rows))
    start = next((row for row in rows if top.is_data(row)), None)
    above = [row for row in rows if (start is None or row < start) and top.could_name(row)]
    header = max(above[:_HEADER_WITHIN], key=top.wordiness, default=None)
    if start is None:
        return header
    has_names = header is not None and top.names_values(header)
    if not has_names:
        later = top.row_numbered_like(wanted, start)
        later = top.header_below_a_title(start) if later is None else later
        if later is not None:
            return later
    if not has_names or top.lacks_its_text(start):
        _check_first_data_row(source, top, start, header)
    if header is not None and top.resembles_data(header):
        warn(
            f"{source.name}, {source.where(header)} is taken for the header, but resembles the "
            f"rows below; if there is none, give {option('header_row', 0)}"
        )
    return header


def _check_first_data_row(source: Source, top: "_Top", row: int, header: int | None) -> None:
    years = top.lone_years(row)
    is_doubtful = (
        len(years) > 1
        or any(top.stands_apart(row, column) for column in years)
        or top.has_common_heading(row)
        or top.numbers_its_columns(row)
    )
    if not is_doubtful and not years:
        return
    shown = f"{source.name}, {source.where(row)} ({', '.join(top.rows[row][:5])})"
    as_header = option("header_row", source.number_of(row))
    as_data = option("header_row", 0 if header is None else source.number_of(header))
    if is_doubtful:
        raise InputError(
            f"{shown} may be the header or an agent: give {as_header} if it is the header, "
            f"or {as_data} if it is not"
        )
    warn(f"{shown} is read as an agent; if it is the header, give {as_header}")


class _Top:
    """The first rows of a file. The later half of them shows what its columns hold."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        later = list(rows.values())[len(rows) // 2 :]
        widths = Counter(len(row) - (len(row) > 1 and not row[-1]) for row in later)
        self._width = widths.most_common(1)[0][0]
        self._is_double_spaced = max(rows) - min(rows) >= 2 * len(rows) - 2
        columns: dict[int, list[str]] = {}
        for row in later:
            for column, cell in enumerate(row):
                columns.setdefault(column, []).append(cell)
        # Of the columns that hold values.
        self.kinds = {
            column: commonest_kind(cells[:_HEADER_WITHIN])
            for column, cells in columns.items()
            if holds_values(cells)
        }

    def wordiness(self, row: int) -> tuple[bool, int, bool]:
        cells = self.rows[row]
        is_comment = cells[0].startswith("#") and len(cells[0]) > 1
        return (
            len(cells) >= self._width and not is_comment,
            sum(self._is_text(cell, column) for column, cell in enumerate(cells)),
            row + 1 in self.rows or self._is_double_spaced,
        )

    def row_naming(self, wanted: str) -> int | None:
        named: list[int] = []
        for row, cells in self.rows.items():
            is_named = same_name(wanted) in map(same_name, cells)
            has_values = self._has_values(row) or any(map(is_plain_value, cells))
            if is_named and not (named and has_values):
                named.append(row)
            # A repeat below the first values is a bad row, not the header.
            if named and has_values:
                break
        return max(named, key=self.wordiness, default=None)

    def row_numbered_like(self, wanted: str | None, start: int) -> int | None:
        """The row with a name such as 2024. A small number is that of a column instead."""
        if wanted is None or (wanted.isdecimal() and 1 <= int(wanted[:9]) <= self._width):
            return None
        for row in list(self.rows)[:_HEADER_WITHIN]:
            if (row == start or self._follows_a_gap(row)) and wanted.strip() in self.rows[row]:
                return row
        return None

    def header_below_a_title(self, start: int) -> int | None:
        """A row of names that comes after a title with a number in it, such as Route, 7."""
        listed = list(self.rows)
        for place, row in enumerate(listed[: min(_HEADER_WITHIN, len(listed) - 1)]):
            if row <= start or not self.is_data(listed[place + 1]):
                continue
            cells = self.rows[row]
            is_all_names = len(cells) >= self._width and all(
                self._is_name(cell, column) for column, cell in self._value_cells(row)
            )
            is_set_apart = self._follows_a_gap(row) and 2 * place < len(listed)
            if is_all_names and (is_set_apart or all(map(is_common_heading, cells))):
                return row
        return None

    def is_data(self, row: int) -> bool:
        cells = self._value_cells(row)
        return self._has_values(row) and not any(self._is_text(cell, k) for k, cell in cells)

    def could_name(self, row: int) -> bool:
        """A row with TBD or 12,5 km for its position is data, and must not pass for names."""
        if not any(self._is_name(cell, column) for column, cell in enumerate(self.rows[row])):
            return False
        filled = [(column, cell) for column, cell in self._value_cells(row) if cell]
        is_faulty_data = bool(filled) and all(
            is_missing(cell) or (self.kinds[column] == NUMBER and _BAD_NUMBER.fullmatch(cell))
            for column, cell in filled
        )
        return not is_faulty_data or self.has_common_heading(row)

    def names_values(self, row: int) -> bool:
        is_full = len(self.rows[row]) >= self._width
        return is_full and any(self._is_text(cell, k) for k, cell in self._value_cells(row))

    def resembles_data(self, row: int) -> bool:
        if any(map(is_common_heading, self.rows[row])):
            return False
        has_value = any(
            is_plain_value(cell) and not _is_year(cell) for _, cell in self._value_cells(row)
        )
        return has_value or any(
            cell in self._below(row, column) for column, cell in self._text_cells(row) if cell
        )

    def lacks_its_text(self, row: int) -> bool:
        """As the second line of a header does, with a year under a name."""
        cells = self._text_cells(row)
        is_empty = not any(cell for _, cell in cells)
        return is_empty and any(any(self._below(row, column)) for column, _ in cells)

    def has_common_heading(self, row: int) -> bool:
        return any(
            is_common_heading(cell) and cell not in self._below(row, column)
            for column, cell in self._text_cells(row)
        )

    def numbers_its_columns(self, row: int) -> bool:
        """As pandas does where they have no names: 0, 1, 2."""
        cells = self.rows[row]
        has_index = cells[0] == ""
        if len(cells) < 2 or cells[has_index:] != [str(k) for k in range(len(cells) - has_index)]:
            return False
        below = [other for number, other in self.rows.items() if number > row]
        if has_index:
            return any(other[0] for other in below)
        return bool(below) and not any("".join(other).isdigit() for other in below)

    def lone_years(self, row: int) -> list[int]:
        """The columns in which this row has a year, and no row below it has."""
        return [
            column
            for column, cell in self._value_cells(row)
            if _is_year(cell)
            and (below := self._below(row, column))
            and not any(map(_is_year, below))
        ]

    def stands_apart(self, row: int, column: int) -> bool:
        year = int(self.rows[row][column])
        wholes = (re.match(r"[+-]?(\d{1,18})", cell) for cell in self._below(row, column))
        sizes = [int(found[1]) for found in wholes if found]
        return len(sizes) > 1 and (_APART * max(sizes) < year or min(sizes) > _APART * year)

    def _follows_a_gap(self, row: int) -> bool:
        return row - 1 not in self.rows and row > min(self.rows) and not self._is_double_spaced

    def _below(self, row: int, column: int) -> list[str]:
        return [cells[column] for k, cells in self.rows.items() if k > row and column < len(cells)]

    def _value_cells(self, row: int) -> list[tuple[int, str]]:
        return [(k, cell) for k, cell in enumerate(self.rows[row]) if k in self.kinds]

    def _text_cells(self, row: int) -> list[tuple[int, str]]:
        return [(k, cell) for k, cell in enumerate(self.rows[row]) if k not in self.kinds]

    def _has_values(self, row: int) -> bool:
        return any(self._is_value(cell, column) for column, cell in self._value_cells(row))

    def _is_value(self, cell: str, column: int) -> bool:
        """5 km is a value above other distances, and a name above times."""
        kind = kind_of(cell)
        own = self.kinds.get(column)
        return kind is not None and (kind.is_plain or (own is not None and not own.is_plain))

    def _is_text(self, cell: str, column: int) -> bool:
        return not is_missing(cell) and not self._is_value(cell, column)

    def _is_name(self, cell: str, column: int) -> bool:
        return self._is_text(cell, column) and not _BAD_NUMBER.fullmatch(cell)


def _is_year(cell: str) -> bool:
    return len(cell) == 4 and cell.isdecimal() and int(cell) in _YEARS

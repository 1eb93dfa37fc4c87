"""Finds the header among a file's first rows, and the column that is meant."""

import difflib
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from capline.files.numbers import MISSING, is_number, tidy
from capline.files.sources import Source, as_text
from capline.files.times import time_kind
from capline.models.errors import InputError, option, warn

_SAMPLE_ROWS = 1000
_INDEX_NAME = re.compile(
    r"unnamed: ?\d+|(.* )?(id|idx|index)|index level \d+|row( .*)?|#|no\.?|nr\.?|number|agent|i"
)


def is_value(cell: str) -> bool:
    return is_number(cell) or time_kind(cell) is not None


def same_name(name: str) -> str:
    """Names match whatever their letter case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", tidy(name)).casefold().replace("_", " ").split())


@dataclass(frozen=True)
class Header:
    source: Source
    names: list[str]
    # The rows of the source that come before the data.
    data_start: int
    named: bool
    # The first rows of data, each as its filled cells by column, tidied.
    sample: list[dict[int, str]]

    def find(self, wanted: str, keyword: str) -> int:
        """A column by name, or by its number from 1."""
        keys = [same_name(name) for name in self.names]
        found = [i for i, name in enumerate(self.names) if name == wanted]
        found = found or [i for i, key in enumerate(keys) if key == same_name(wanted)]
        if len(found) > 1:
            numbers = " or ".join(str(i + 1) for i in found)
            raise InputError(
                f"{self.source.name} has several columns named {wanted!r}: "
                f"give {option(keyword)} {numbers}"
            )
        if found:
            return found[0]
        if wanted.isascii() and wanted.isdigit() and 1 <= int(wanted) <= len(keys):
            return int(wanted) - 1
        close = difflib.get_close_matches(same_name(wanted), keys, n=1)
        hint = f" (did you mean {self.names[keys.index(close[0])]!r}?)" if close else ""
        raise InputError(
            f"{self.source.name} has no column {wanted!r}{hint}; its columns are "
            f"{self._listed(range(len(keys)))}. Give one with {option(keyword)}"
        )

    def position_column(self, taken: set[int]) -> int:
        """The one column that can be meant. A row index never is."""
        free = [i for i in range(len(self.names)) if i not in taken]
        if len(self.names) == 1 and free and not (self._is_index(0) and self._is_sequence(0)):
            return 0
        called = [
            i for i in free if self.named and same_name(self.names[i]) in ("position", "positions")
        ]
        valued: set[int] = set()
        for row in self.sample:
            valued.update([i for i, cell in row.items() if i not in valued and is_value(cell)])
        candidates = called or [i for i in free if i in valued and not self._is_index(i)]
        if len(candidates) == 1 and (called or not self._counts_rows(candidates[0])):
            return candidates[0]
        if len(candidates) > 1:
            raise InputError(
                f"{self.source.name} has several columns that could be the positions "
                f"({self._listed(candidates)}): choose one with {option('column')}"
            )
        raise InputError(
            f"{self.source.name} has no column of positions, other than a row index "
            f"perhaps; its columns are {self._listed(free)}. Choose one with {option('column')}"
        )

    def _counts_rows(self, column: int) -> bool:
        others = any(i != column for row in self.sample for i in row)
        return others and self._is_sequence(column)

    def _is_sequence(self, column: int) -> bool:
        cells = [row.get(column, "").removesuffix(".0") for row in self.sample]
        return any(cells == [str(start + k) for k in range(len(cells))] for start in (0, 1))

    def _is_index(self, column: int) -> bool:
        name = same_name(self.names[column]) if self.named else None
        whole = all(
            row[column].removesuffix(".0").isdigit() or not is_value(row[column])
            for row in self.sample
            if column in row
        )
        if name is None:
            return column == 0 and self._counts_rows(0)
        return whole and (_INDEX_NAME.fullmatch(name) is not None or (name == "" and column == 0))

    def _listed(self, columns: range | list[int]) -> str:
        shown = [
            repr(self.names[i]) if self.named and self.names[i] else f"number {i + 1}"
            for i in columns
        ]
        return ", ".join(shown[:20]) + (f" and {len(shown) - 20} more" if len(shown) > 20 else "")


def find_header(source: Source, wanted: str | None) -> Header:
    if source.header is not None:
        first = source.first_cells(_SAMPLE_ROWS)
        if not (source.header and first):
            raise _empty(source)
        sample = [_filled_cells(row.items()) for row in first]
        return Header(source, source.header, 0, True, [row for row in sample if row])
    rows = [
        [as_text(cell) for cell in row] for row in itertools.islice(source.rows(), _SAMPLE_ROWS)
    ]
    filled = {
        number: [tidy(cell) for cell in row]
        for number, row in enumerate(rows)
        if "".join(row).strip()
    }
    if not filled:
        raise _empty(source)
    at = _header_row(filled, wanted)
    data = [row for number, row in filled.items() if at is None or number > at]
    if at is None:
        width = Counter(len(row) for row in data).most_common(1)[0][0]
        names = ["position"] if width == 1 else [f"column_{i + 1}" for i in range(width)]
    else:
        names = [cell.strip() for cell in rows[at]]
        if above := sum(number < at for number in filled):
            warn(f"{source.name}: the header is on {source.where(at)}; ignored {above} above it")
        # R writes row names without a name for their column.
        if (
            data
            and all(
                len(row) == len(names) + 1 and row[0] == str(k + 1) for k, row in enumerate(data)
            )
            and all(row[-1] for row in data)
        ):
            names = ["", *names]
    sample = [_filled_cells(enumerate(row[: len(names)])) for row in data]
    return Header(source, names, 0 if at is None else at + 1, at is not None, sample)


def _empty(source: Source) -> InputError:
    return InputError(f"{source.name} is empty: it has no positions")


def _filled_cells(cells: Iterable[tuple[int, object]]) -> dict[int, str]:
    return {column: text for column, cell in cells if (text := tidy(as_text(cell)))}


def _header_row(rows: dict[int, list[str]], wanted: str | None) -> int | None:
    """The row of names, if there is one. Titles above it are shorter, or end with a blank row."""

    def is_text(cell: str) -> bool:
        return cell.lower() not in MISSING and not is_value(cell)

    def wordiness(number: int) -> tuple[bool, int, bool]:
        row = rows[number]
        comment = row[0].startswith("#") and len(row[0]) > 1
        return (
            len(row) >= width and not comment,
            sum(map(is_text, row)),
            number + 1 in rows or not spaced,
        )

    later = list(rows.values())[len(rows) // 2 :]
    width = Counter(len(row) - (len(row) > 1 and not row[-1]) for row in later).most_common(1)[0][0]
    spaced = max(rows) - min(rows) < 2 * len(rows) - 2
    if wanted is not None and not is_value(wanted):
        named = [number for number, row in rows.items() if same_name(wanted) in map(same_name, row)]
        # A repeat further down is a bad row, not the header.
        named = [
            n
            for n in named
            if n == named[0]
            or not any(any(map(is_value, rows.get(k, []))) for k in range(named[0], n + 1))
        ]
        if named:
            return max(named, key=wordiness)

    valued = {i for row in later for i, cell in enumerate(row) if is_value(cell)}
    if not valued:
        return next(iter(rows))
    above = []
    for number, row in rows.items():
        cells = [row[i] for i in valued if i < len(row)]
        if any(map(is_value, cells)) and not any(map(is_text, cells)):
            break
        above.append(number)
    # A first row such as "12,5 km" or "nan" is a bad cell, and must not pass for a name.
    above = [n for n in above if any(is_text(cell) and not _bad_number(cell) for cell in rows[n])]
    return max(above[:20], key=wordiness, default=None)


def _bad_number(cell: str) -> bool:
    return (
        re.fullmatch(r"[+-]?(inf|infinity)|[+-]?[\d.,:]+\S{0,3}( \S{1,5})?", cell, re.IGNORECASE)
        is not None
    )

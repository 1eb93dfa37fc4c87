"""A file's columns: their names, where their data starts, and a sample of it."""

import difflib
import itertools
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from capline.files.detection.header_row import find_header_row
from capline.files.detection.names import same_name
from capline.files.detection.units_row import is_units_row
from capline.files.formats.sources import Source, as_text
from capline.files.values.numbers import tidy
from capline.runtime.errors import InputError, option, refuse_unused, warn

_SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class Header:
    source: Source
    names: list[str]
    # The rows of the source that come before the data.
    data_start: int
    named: bool
    # The first rows of data, each as its filled cells by column, tidied.
    sample: list[dict[int, str]]
    # The rows above the header that are not blank.
    ignored: int = 0
    # The columns that have true floats among the first rows.
    with_floats: frozenset[int] = frozenset()
    # The cells of a row of units, by column.
    units: Mapping[int, str] = field(default_factory=dict)

    def where(self, index: int) -> str:
        """How a person finds a row of data, counted from 0."""
        return f"{self.source.name}, {self.source.where(self.data_start + index)}"

    def cells(self, column: int) -> list[str]:
        """The filled ones in the sample."""
        return [row[column] for row in self.sample if column in row]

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
            f"{self.listed(range(len(keys)))}. Give one with {option(keyword)}"
        )

    def listed(self, columns: range | list[int]) -> str:
        shown = [
            repr(self.names[i]) if self.named and self.names[i] else f"number {i + 1}"
            for i in columns
        ]
        return ", ".join(shown[:20]) + (f" and {len(shown) - 20} more" if len(shown) > 20 else "")


def find_header(source: Source, wanted: str | None, stated: int | None = None) -> Header:
    """``wanted`` is a column that it should have; ``stated`` is its row's number, or 0 for none."""
    if source.header is not None:
        refuse_unused(f"on {source.name}, which has no row of names", header_row=stated or None)
        first = source.first_cells(_SAMPLE_ROWS)
        if not (source.header and first):
            raise _empty(source)
        sample = [_filled_cells(row.items()) for row in first]
        floats = _with_floats(row.items() for row in first)
        return Header(source, source.header, 0, True, [row for row in sample if row], 0, floats)
    at = _row_numbered(source, stated) if stated else None
    typed = list(itertools.islice(source.rows(), (at or 0) + _SAMPLE_ROWS))
    floats = _with_floats(map(enumerate, typed))
    rows = [[as_text(cell) for cell in row] for row in typed]
    filled = {k: list(map(tidy, row)) for k, row in enumerate(rows) if "".join(row).strip()}
    if not filled:
        raise _empty(source)
    if stated is None:
        at = find_header_row(source, filled, wanted)
    elif stated and at not in filled:
        raise InputError(f"{source.name} has no header on {source.row_word} {stated}: it is empty")
    if at is None:
        width = Counter(map(len, filled.values())).most_common(1)[0][0]
        names = ["position"] if width == 1 else [f"column_{i + 1}" for i in range(width)]
        return Header(source, names, 0, False, _sample(filled.values(), width), 0, floats)
    data = [row for number, row in filled.items() if number > at]
    names = [cell.strip() for cell in rows[at]]
    ignored = len(filled) - len(data) - 1
    if ignored and stated is None:
        warn(f"{source.name}: the header is on {source.where(at)}; ignored {ignored} above it")
    units: list[str] = []
    if len(data) > 1 and is_units_row(data[0], data[1:]):
        at = next(number for number in filled if number > at)
        units = data.pop(0)
        shown = ", ".join(filter(None, units))
        warn(f"{source.name}, {source.where(at)} is taken for units ({shown:.60}), and passed over")
    if _has_row_names(data, len(names)):
        names = ["", *names]
    sample = _sample(data, len(names))
    return Header(source, names, at + 1, True, sample, ignored, floats, dict(enumerate(units)))


def _row_numbered(source: Source, number: int) -> int | None:
    for row, (own, _) in enumerate(zip(source.numbers(), source.rows(), strict=False)):
        if own >= number:
            return row if own == number else None
    return None


def _has_row_names(data: list[list[str]], names: int) -> bool:
    """R writes them without a name for their column."""
    return bool(data) and all(
        len(row) == names + 1 and row[0] == str(k + 1) and row[-1] for k, row in enumerate(data)
    )


def _with_floats(rows: Iterable[Iterable[tuple[int, object]]]) -> frozenset[int]:
    return frozenset(k for row in rows for k, cell in row if isinstance(cell, float | Decimal))


def _sample(rows: Iterable[list[str]], width: int) -> list[dict[int, str]]:
    return [_filled_cells(enumerate(row[:width])) for row in rows]


def _empty(source: Source) -> InputError:
    return InputError(f"{source.name} is empty: it has no positions")


def _filled_cells(cells: Iterable[tuple[int, object]]) -> dict[int, str]:
    return {column: text for column, cell in cells if (text := tidy(as_text(cell)))}

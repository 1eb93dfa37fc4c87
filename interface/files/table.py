"""Chosen columns of a file, read in one pass and turned into values."""

import gc
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from operator import itemgetter

import numpy as np

from capline.files import numbers, times
from capline.files.forms import NUMBERS, Form
from capline.files.header import Header
from capline.files.sources import Columns, ReadOptions, Row, as_text, joined
from capline.models.arrays import LARGEST_POSITION, Bools, Floats
from capline.models.capacity import MOST_AGENTS
from capline.models.errors import InputError, option, switch

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


class Table:
    """Index i is the i-th row after the header; ``blank`` marks those with nothing in them."""

    def __init__(self, header: Header, columns: Sequence[int], options: ReadOptions) -> None:
        self.header = header
        self.source = header.source
        self.options = options
        self.decimal = options.decimal or "."
        # Whether the last row that is not blank is labelled as a total.
        self.ends_with_total = False
        self._chunks: dict[int, list[str]] = {column: [] for column in columns}
        self._blank: list[int] = []
        self.size = 0
        collecting = gc.isenabled()
        # Millions of short-lived rows would trigger the collector over and over.
        gc.disable()
        try:
            for chunk in self.source.chunks(
                header.data_start, len(header.names), list(self._chunks)
            ):
                self._keep(chunk if isinstance(chunk, Columns) else self._columns_of(chunk))
        finally:
            if collecting:
                gc.enable()
        self.blank: Bools = np.zeros(self.size, dtype=np.bool_)
        self.blank[self._blank] = True

    @property
    def position_column(self) -> int:
        return next(iter(self._chunks))

    def with_columns(self, columns: Sequence[int]) -> "Table":
        """A table of the same rows that has these columns, read again if this one does not."""
        if set(columns) <= self._chunks.keys():
            return self
        self.source.require_unchanged()
        return Table(self.header, [self.position_column, *columns], self.options)

    def rows(self) -> Iterator[Row]:
        """The rows that were read, or an error if the file changed before or during this pass."""
        self.source.require_unchanged()
        yield from itertools.islice(self.source.rows(), self.header.data_start, None)
        self.source.require_unchanged()

    def where(self, index: int) -> str:
        return f"{self.source.name}, {self.source.where(self.header.data_start + index)}"

    def texts(self, column: int) -> list[str]:
        return [cell for chunk in self._chunks[column] for cell in chunk.split("\n")]

    def text(self, column: int, index: int) -> str:
        for chunk in self._chunks[column]:
            if index <= chunk.count("\n"):
                break
            index -= chunk.count("\n") + 1
        return chunk.split("\n")[index]

    def values(self, column: int, *, numbers_only: bool = False) -> tuple[Floats, Form]:
        """NaN for each cell that is missing or bad."""
        chunks = self._chunks[column]
        if not chunks:
            return np.empty(0), NUMBERS
        sample = itertools.islice(
            filter(None, itertools.chain.from_iterable(chunk.split("\n") for chunk in chunks)), 200
        )
        kinds = Counter(
            "number" if numbers.is_number(cell) else times.time_kind(cell) for cell in sample
        )
        kind = next((kind for kind, _ in kinds.most_common() if kind), "number")
        if kind == "number" or numbers_only:
            decimal = self._decimal(column)
            values = np.concatenate([numbers.parse_numbers(chunk, decimal) for chunk in chunks])
            values[np.abs(values) > LARGEST_POSITION] = np.nan
            if decimal == ",":
                self.decimal = decimal
            return values, NUMBERS
        order = "dmy" if kind == "clock" else self._date_order(chunks)
        values = np.concatenate([times.parse_times(chunk, kind, order) for chunk in chunks])
        if kind == "clock":
            return values, Form("clock")
        return values, Form(
            "moment" if (values % 1440 > 0).any() or kind == "utc" else "date", utc=kind == "utc"
        )

    def _decimal(self, column: int) -> str:
        chunks = self._chunks[column]
        delimiter = self.source.delimiter
        if self.options.decimal:
            return self.options.decimal
        if delimiter != ";" and not any(map(numbers.has_other_marks, chunks)):
            return "."
        shown = numbers.marks_shown(chunks)
        doubtful = None
        if not shown and (doubtful := numbers.first_two_way(chunks)):
            cells = (cell for row in self.header.sample for cell in row.values())
            others = numbers.marks_shown(["\n".join(cells)])
            shown = others if len(others) == 1 else []
        if len(shown) > 1:
            index = int(
                np.argmax(
                    np.concatenate(
                        [
                            np.isnan(numbers.parse_numbers(chunk, shown[0]))
                            & ~np.isnan(numbers.parse_numbers(chunk, shown[1]))
                            for chunk in chunks
                        ]
                    )
                )
            )
            raise InputError(
                f"{self.where(index)}: {self.text(column, index)!r} has the decimal mark "
                f"{shown[1]!r}, but earlier cells have {shown[0]!r}. "
                f"Mend it, or give {option('decimal')} with {switch('skip_missing')}"
            )
        if not shown and doubtful:
            raise InputError(
                f"{self.where(doubtful[0])}: in {doubtful[1]!r} the mark may be decimal or "
                f"may separate thousands: give {option('decimal', '.')} or "
                f"{option('decimal', ',')} to say which is the decimal mark"
            )
        return shown[0] if shown else "."

    def _date_order(self, chunks: list[str]) -> str:
        order, doubtful = (
            (self.options.date_order, None)
            if self.options.date_order
            else times.date_order_shown(chunks)
        )
        if doubtful:
            raise InputError(
                f"{self.where(doubtful[0])}: in {doubtful[1]!r} the day or the month may "
                f"come first: give {option('date_order', 'dmy')} or {option('date_order', 'mdy')}"
            )
        return order or "dmy"

    def _keep(self, columns: Columns) -> None:
        for chunks, text in zip(self._chunks.values(), columns.texts, strict=True):
            chunks.append(numbers.tidy_chunk(text))
        self.size += columns.texts[0].count("\n") + 1
        if columns.last:
            label = next(
                (cell.strip() for cell in columns.last if isinstance(cell, str) and cell.strip()),
                "",
            )
            self.ends_with_total = _TOTAL.fullmatch(label) is not None
        if self.size > MOST_AGENTS:
            raise InputError(
                f"{self.source.name} has more than {MOST_AGENTS:,} rows, which is the limit"
            )

    def _columns_of(self, rows: list[Row]) -> Columns:
        width = len(self.header.names)
        if set(map(len, rows)) != {width}:
            rows = [
                row if len(row) == width else self._fitted(row, self.size + k)
                for k, row in enumerate(rows)
            ]
        columns = [list(map(itemgetter(column), rows)) for column in self._chunks]
        if self.source.delimiter is None:
            columns = [list(map(as_text, cells)) for cells in columns]
        # In JSON and Parquet every row is a record, so an empty one is a missing value.
        if self.source.header is None:
            self._blank += [
                self.size + k
                for k, cell in enumerate(columns[0])
                if not cell.strip() and _is_blank(rows[k])
            ]
        return Columns(
            list(map(joined, columns)),
            next((row for row in reversed(rows) if not _is_blank(row)), ()),
        )

    def _fitted(self, row: Row, index: int) -> Row:
        width = len(self.header.names)
        if not _is_blank(row[width:]):
            raise InputError(
                f"{self.where(index)} has {len(row)} cells, but there are {width} columns: "
                f"put a cell that contains the delimiter in quotes, or give {option('delimiter')}"
            )
        return [*row[:width], *[""] * (width - len(row))]


def _is_blank(row: Row) -> bool:
    return not "".join(map(as_text, row)).strip(" \t\x1a\0\u00a0")

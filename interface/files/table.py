"""Chosen columns of a file, read in one pass."""

import itertools
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from capline.files.detection.header import Header
from capline.files.detection.kinds import is_missing, kind_of
from capline.files.detection.summary_labels import Label, label_in
from capline.files.formats.column import Column
from capline.files.formats.sources import Columns, Row, as_text
from capline.files.read_options import ReadOptions
from capline.files.values.column_values import column_numbers, column_values
from capline.files.values.forms import Form
from capline.files.values.numbers import has_empty_cell, tidy, tidy_chunk
from capline.models.arrays import Bools, Floats
from capline.models.capacity import MOST_AGENTS
from capline.runtime.collector import collector_paused
from capline.runtime.errors import InputError, option


class LabelledRow(NamedTuple):
    row: int
    label: Label
    # Whether no other text comes before the label.
    opens_row: bool
    # Whether there is no other text at all.
    is_alone: bool


class Table:
    """Index i is the i-th row after the header; ``blank`` marks those with nothing in them."""

    def __init__(self, header: Header, columns: Sequence[int], options: ReadOptions) -> None:
        self.header = header
        self.source = header.source
        self.options = options
        self.decimal = options.decimal or "."
        self.labels: list[LabelledRow] = []
        self.size = 0
        self._columns = {
            column: Column(
                header.names[column] or "the cell",
                header.where,
                options.decimal,
                holds_positions=column == columns[0],
                has_floats=column in header.with_floats,
                shown_as=self.source.shown_as.get(column),
            )
            for column in columns
        }
        self._blank: list[int] = []
        # Millions of short-lived rows would trigger the collector over and over.
        with collector_paused():
            width = len(header.names)
            for chunk in self.source.chunks(header.data_start, width, list(self._columns)):
                self._keep(chunk if isinstance(chunk, Columns) else self._columns_of(chunk))
        self.blank: Bools = np.zeros(self.size, dtype=np.bool_)
        self.blank[self._blank] = True

    @property
    def position_column(self) -> int:
        return next(iter(self._columns))

    def with_columns(self, columns: Sequence[int]) -> "Table":
        """A table of the same rows that has these columns, read again if this one does not."""
        if set(columns) <= self._columns.keys():
            return self
        self.source.require_unchanged()
        return Table(self.header, [self.position_column, *columns], self.options)

    def rows(self) -> Iterator[Row]:
        """The rows that were read, or an error if the file changed before or during this pass."""
        self.source.require_unchanged()
        yield from itertools.islice(self.source.rows(), self.header.data_start, None)
        self.source.require_unchanged()

    def where(self, index: int) -> str:
        return self.header.where(index)

    def column(self, column: int) -> Column:
        return self._columns[column]

    def values(self, column: int, like: Form | None = None) -> tuple[Floats, Form]:
        """NaN for each cell that is missing or bad.

        ``like`` is the form of the agents. It settles what the options and the cells leave open.
        """
        read = column_values(self._columns[column], self.header, self.options, like)
        return self._noting_decimal(*read)

    def whole_numbers(self, column: int) -> Floats:
        """A column that ought to hold them. NaN for each cell that is no number."""
        read = column_numbers(self._columns[column], self.header, self.options, of_counts=True)
        return self._noting_decimal(*read)[0]

    def _noting_decimal(self, values: Floats, form: Form) -> tuple[Floats, Form]:
        if form.decimal == ",":
            self.decimal = form.decimal
        return values, form

    def _keep(self, columns: Columns) -> None:
        for column, part in zip(self._columns.values(), columns.parts, strict=True):
            column.parts.append(tidy_chunk(part) if isinstance(part, str) else part)
        for index, row in sorted(columns.suspects.items()):
            self._note_label(self.size + index, row)
        self.size += columns.size
        if self.size > MOST_AGENTS:
            raise InputError(
                f"{self.source.name} has more than {MOST_AGENTS:,} rows, which is the limit"
            )

    def _note_label(self, index: int, row: Row) -> None:
        texts = [cell for cell in row if isinstance(cell, str)]
        for place, cell in enumerate(texts):
            if label := label_in(cell):
                opens_row = not any(map(_is_wording, texts[:place]))
                is_alone = opens_row and not any(map(_is_wording, texts[place + 1 :]))
                self.labels.append(LabelledRow(index, label, opens_row, is_alone))
                return

    def _columns_of(self, rows: list[Row]) -> Columns:
        width = len(self.header.names)
        if set(map(len, rows)) != {width}:
            rows = [
                row if len(row) == width else self._fitted(row, self.size + k)
                for k, row in enumerate(rows)
            ]
        parts = [self.source.part_of(list(map(itemgetter(k), rows))) for k in self._columns]
        # In JSON and Parquet every row is a record, so an empty one is a missing value.
        if self.source.header is None and isinstance(parts[0], str) and has_empty_cell(parts[0]):
            empty = [k for k, cell in enumerate(parts[0].split("\n")) if not cell.strip()]
            self._blank += [self.size + k for k in empty if _is_blank(rows[k])]
        return Columns(parts, self.source.suspects_among(rows))

    def _fitted(self, row: Row, index: int) -> Row:
        width = len(self.header.names)
        if not _is_blank(row[width:]):
            raise InputError(
                f"{self.where(index)} has {len(row)} cells, but there are {width} columns: "
                f"put a cell that contains the delimiter in quotes, or give {option('delimiter')}"
            )
        if self.source.hides_empty_cells and len(row) < width and any(map(kind_of, row)):
            raise InputError(
                f"{self.where(index)} has {len(row)} of {width} cells, and spaces do not show "
                "which is empty: write NA in it"
            )
        return [*row[:width], *[""] * (width - len(row))]


def _is_wording(cell: str) -> bool:
    text = tidy(cell)
    return not is_missing(text) and kind_of(text) is None


def _is_blank(row: Row) -> bool:
    return not "".join(map(as_text, row)).strip(" \t\x1a\0\u00a0")

"""What every kind of file becomes: rows of cells, which can be read more than once."""

import datetime as dt
import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from capline.files.detection.summary_labels import lines_that_may_have_labels
from capline.files.formats.column import Part, ShownAs
from capline.files.values.numbers import unmistakable

Row = Sequence[Any]
CHUNK_ROWS = 20_000


@dataclass(frozen=True)
class Columns:
    """Rows of which none is blank."""

    parts: Sequence[Part]
    # By their index here, the rows that may be labelled as a summary.
    suspects: dict[int, Row]

    @cached_property
    def size(self) -> int:
        first = self.parts[0]
        return first.count("\n") + 1 if isinstance(first, str) else len(first)


def joined(cells: Sequence[str]) -> str:
    text = "\n".join(cells)
    if text.count("\n") < len(cells):
        return text
    return "\n".join(cell.replace("\n", " ") for cell in cells)


def rows_that_may_have_labels(rows: Sequence[Row]) -> dict[int, Row]:
    """The rows are equally long."""
    suspects: dict[int, Row] = {}
    for cells in zip(*rows, strict=True):
        types = set(map(type, cells))
        if str in types:
            texts = cells if len(types) == 1 else list(map(as_text, cells))
            suspects |= {row: rows[row] for row in lines_that_may_have_labels(joined(texts))}
    return suspects


class Source(ABC):
    """Cells are text for a text file, and Python values otherwise."""

    name: str
    path: Path | None = None
    is_file = False
    # A file or a frame is read with options; a list of values is not.
    takes_options = False
    sha256: str | None = None
    sheet: str | None = None
    # The columns' names, where the format has them; otherwise a row may hold them.
    header: list[str] | None = None
    # What a person calls a row.
    row_word = "row"
    # The decimal mark that was given for its text.
    decimal: str | None = None
    # For each column that has merged cells, the last row that takes its cell from above.
    merged_down: Mapping[int, int] = MappingProxyType({})
    # For a workbook, the columns that have such a format.
    shown_as: Mapping[int, ShownAs] = MappingProxyType({})
    # Whether its rows are the features of GeoJSON.
    has_geometry = False
    # Only for text files.
    delimiter: str | None = None
    plain_utf8 = True
    hides_empty_cells = False

    @abstractmethod
    def rows(self) -> Iterator[Row]: ...

    def require_unchanged(self) -> None:  # noqa: B027
        """Raise unless ``rows`` still gives what it first gave, as rows in memory always do."""

    def first_cells(self, rows: int) -> list[dict[int, Any]]:
        """The first rows as cells by column. Empty cells may be left out."""
        return [dict(enumerate(row)) for row in itertools.islice(self.rows(), rows)]

    def numbers(self) -> Iterator[int]:
        """The number that a person sees for each of the ``rows``."""
        return itertools.count(1)

    def number_of(self, row: int) -> int:
        return next(itertools.islice(self.numbers(), row, None))

    def where(self, row: int) -> str:
        """How a person finds this row, counted from 0 among all that ``rows`` yields."""
        return f"{self.row_word} {self.number_of(row)}"

    def chunks(self, start: int, width: int, columns: list[int]) -> Iterator[list[Row] | Columns]:
        """The rows from ``start`` on; as just these ``columns`` wherever that is quicker."""
        stream = itertools.islice(self.rows(), start, None)
        while rows := list(itertools.islice(stream, CHUNK_ROWS)):
            yield rows

    def suspects_among(self, rows: list[Row]) -> dict[int, Row]:
        return rows_that_may_have_labels(rows)

    def part_of(self, cells: list[Any]) -> Part:
        types = set(map(type, cells))
        if types == {float}:
            return np.array(cells)
        if types == {str}:
            return joined(cells)
        return joined([self._text_of(cell) for cell in cells])

    def _text_of(self, cell: Any) -> str:
        text = as_text(cell)
        return unmistakable(text, self.decimal) if isinstance(cell, float | Decimal) else text


class ListSource(Source):
    def __init__(
        self, name: str, rows: Sequence[Row], header: list[str] | None, row_word: str = "row"
    ) -> None:
        self.name = name
        self.header = header
        self.row_word = row_word
        self._rows = rows

    def rows(self) -> Iterator[Row]:
        return iter(self._rows)


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        # A workbook's whole numbers are floats too.
        return str(cell).removesuffix(".0")
    if cell is None:
        return ""
    if isinstance(cell, dt.timedelta):
        sign = "-" if cell < dt.timedelta() else ""
        minutes, seconds = divmod(abs(cell).total_seconds(), 60)
        return f"{sign}{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    return str(cell)

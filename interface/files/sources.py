"""What every kind of file becomes: rows of cells, which can be read more than once."""

import datetime as dt
import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Row = Sequence[Any]
CHUNK_ROWS = 20_000


@dataclass(frozen=True)
class Columns:
    """Rows of which none is blank: each column's cells joined by newlines, and the last row."""

    texts: list[str]
    last: Row = ()


def joined(cells: list[str]) -> str:
    text = "\n".join(cells)
    return (
        text
        if text.count("\n") < len(cells)
        else "\n".join(cell.replace("\n", " ") for cell in cells)
    )


@dataclass(frozen=True)
class ReadOptions:
    """What settles a file that is ambiguous. None means: find it from the file."""

    column: str | None = None
    count: str | None = None
    skip_missing: bool = False
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_order: str | None = None


class Source(ABC):
    """Cells are text for a text file, and Python values otherwise."""

    name: str
    path: Path | None = None
    # The columns' names, where the format has them; otherwise a row may hold them.
    header: list[str] | None = None
    # Only for text files.
    delimiter: str | None = None
    plain_utf8 = True

    @abstractmethod
    def rows(self) -> Iterator[Row]: ...

    def require_unchanged(self) -> None:  # noqa: B027
        """Raise unless ``rows`` still gives what it first gave, as rows in memory always do."""

    def first_cells(self, rows: int) -> list[dict[int, Any]]:
        """The first rows as cells by column. Empty cells may be left out."""
        return [dict(enumerate(row)) for row in itertools.islice(self.rows(), rows)]

    def where(self, row: int) -> str:
        """How a person finds this row, counted from 0 among all that ``rows`` yields."""
        return f"row {row + 1}"

    def chunks(self, start: int, width: int, columns: list[int]) -> Iterator[list[Row] | Columns]:
        """The rows from ``start`` on; as just these ``columns`` wherever that is quicker."""
        stream = itertools.islice(self.rows(), start, None)
        while rows := list(itertools.islice(stream, CHUNK_ROWS)):
            yield rows


class ListSource(Source):
    def __init__(
        self, name: str, rows: Sequence[Row], header: list[str] | None, unit: str = "row"
    ) -> None:
        self.name = name
        self.header = header
        self._rows = rows
        self._unit = unit

    def rows(self) -> Iterator[Row]:
        return iter(self._rows)

    def where(self, row: int) -> str:
        return f"{self._unit} {row + 1}"


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if cell is None:
        return ""
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    return str(cell)

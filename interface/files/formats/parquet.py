"""Parquet files, read in batches."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from capline.files.detection.summary_labels import lines_that_may_have_labels
from capline.files.formats.column import Part
from capline.files.formats.contents import Opener
from capline.files.formats.sources import Columns, Row, Source, joined, rows_that_may_have_labels
from capline.models.capacity import MOST_AGENTS
from capline.runtime.errors import InputError, import_extra

# Arrow writes these types as text faster than Python does.
_CAST_BY_ARROW = ("int", "uint", "timestamp", "date", "string", "large_string")


class ParquetSource(Source):
    def __init__(self, name: str, opener: Opener) -> None:
        self.name = name
        self._opener = opener
        with self._opened() as file:
            schema = file.schema_arrow
            self.header = list(schema.names)
            self._text_columns = [field.name for field in schema if _is_text(str(field.type))]
            size = file.metadata.num_rows
        if size > MOST_AGENTS:
            raise InputError(f"{name} has {size:,} rows, and the limit is {MOST_AGENTS:,}")

    def require_unchanged(self) -> None:
        self._opener.require_unchanged()

    def rows(self) -> Iterator[Row]:
        with self._opened() as file:
            for batch in file.iter_batches(4096):
                yield from zip(*map(_values, batch.columns), strict=True)

    def chunks(self, start: int, width: int, columns: list[int]) -> Iterator[Columns]:
        header = self.header or []
        names = [header[index] for index in columns]
        if repeated := next((name for name in names if header.count(name) > 1), None):
            raise InputError(f"{self.name} has several columns named {repeated!r}: rename one")
        labelling = [name for name in self._text_columns if header.count(name) == 1]
        with self._opened() as file:
            for batch in file.iter_batches(65_536, columns=list(dict.fromkeys(names + labelling))):
                if batch.num_rows:
                    parts = [self._part(batch.column(name)) for name in names]
                    yield Columns(parts, _suspects([batch.column(name) for name in labelling]))

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        parquet = import_extra("pyarrow.parquet", "parquet", "reading Parquet")
        try:
            with self._opener() as stream:
                yield parquet.ParquetFile(stream)
        except (OSError, ValueError, OverflowError, NotImplementedError) as error:
            raise InputError(f"{self.name} is not a readable Parquet file: {error}") from None

    def _part(self, column: Any) -> Part:
        kind = str(column.type)
        if kind == "double":
            # A null becomes NaN.
            return np.array(column.to_numpy(zero_copy_only=False))
        if kind.startswith(_CAST_BY_ARROW):
            return joined(column.cast("string").fill_null("").to_pylist())
        return self.part_of(_values(column))


def _is_text(kind: str) -> bool:
    return kind.removeprefix("dictionary<values=").startswith(("string", "large_string"))


def _suspects(columns: list[Any]) -> dict[int, Row]:
    different = (column.unique().drop_null().to_pylist() for column in columns)
    if not any(lines_that_may_have_labels(" ".join(texts)) for texts in different):
        return {}
    rows = zip(*(column.to_pylist() for column in columns), strict=True)
    return rows_that_may_have_labels(list(rows))


def _values(column: Any) -> list[Any]:
    kind = str(column.type)
    # Python's times stop at microseconds.
    if kind == "duration[ns]":
        column = column.cast("duration[us]", safe=False)
    elif "[ns" in kind:
        return _texts(column)
    try:
        return list(column.to_pylist())
    except (OverflowError, ValueError):
        # Databases write "never" as a date beyond Python's calendar.
        return [_value(column, row) for row in range(len(column))]


def _value(column: Any, row: int) -> Any:
    try:
        return column[row].as_py()
    except (OverflowError, ValueError):
        return _texts(column.slice(row, 1))[0]


def _texts(column: Any) -> list[Any]:
    try:
        return list(column.cast("string").to_pylist())
    except (ValueError, NotImplementedError):
        # Arrow casts no list or record to text, but it does print them.
        cells = (column.slice(row, 1).to_string(skip_new_lines=True) for row in range(len(column)))
        return [cell.removeprefix("[").removesuffix("]") for cell in cells]

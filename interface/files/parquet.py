"""Parquet files, read in batches."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from capline.files.column import Part
from capline.files.contents import Opener
from capline.files.sources import Columns, Row, Source, joined, rows_that_may_have_labels
from capline.files.summary_labels import lines_that_may_have_labels
from capline.models.capacity import MOST_AGENTS
from capline.models.errors import InputError, import_extra

# Arrow writes these types as text faster than Python does.
_CAST_BY_ARROW = ("int", "uint", "timestamp", "date", "string", "large_string")


def _parquet() -> Any:
    return import_extra("pyarrow.parquet", "parquet", "reading Parquet")


class ParquetSource(Source):
    def __init__(self, name: str, opener: Opener) -> None:
        parquet = _parquet()
        self.name = name
        self._opener = opener
        try:
            with opener() as stream:
                file = parquet.ParquetFile(stream)
                self.header = list(file.schema_arrow.names)
                self._text_columns = [
                    field.name for field in file.schema_arrow if _is_text(str(field.type))
                ]
                size = file.metadata.num_rows
        except (OSError, ValueError) as error:
            raise InputError(f"{name} is not a readable Parquet file: {error}") from None
        if size > MOST_AGENTS:
            raise InputError(f"{name} has {size:,} rows, and the limit is {MOST_AGENTS:,}")

    def require_unchanged(self) -> None:
        self._opener.require_unchanged()

    def _batches(self, size: int, columns: list[str] | None) -> Iterator[Any]:
        parquet = _parquet()
        try:
            with self._opener() as stream:
                yield from parquet.ParquetFile(stream).iter_batches(size, columns=columns)
        except (OSError, ValueError) as error:
            raise InputError(f"{self.name} is not a readable Parquet file: {error}") from None

    def rows(self) -> Iterator[Row]:
        for batch in self._batches(4096, None):
            yield from zip(*(_values(column) for column in batch.columns), strict=True)

    def chunks(self, start: int, width: int, columns: list[int]) -> Iterator[Columns]:
        header = self.header or []
        names = [header[index] for index in columns]
        if repeated := next((name for name in names if header.count(name) > 1), None):
            raise InputError(f"{self.name} has several columns named {repeated!r}: rename one")
        labelling = [name for name in self._text_columns if header.count(name) == 1]
        for batch in self._batches(65_536, list(dict.fromkeys(names + labelling))):
            if batch.num_rows:
                parts = [self._part(batch.column(name)) for name in names]
                yield Columns(parts, _suspects([batch.column(name) for name in labelling]))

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
        column = column.cast("string")
    return list(column.to_pylist())

"""Files whose cells have types: xlsx, JSON and Parquet."""

import json
import warnings
from collections.abc import Iterator
from typing import Any

from capline.files.contents import Opener
from capline.files.records import RecordSource
from capline.files.sources import Columns, ListSource, ReadOptions, Row, Source, as_text, joined
from capline.models.capacity import MOST_AGENTS
from capline.models.errors import InputError, import_extra, option


def open_workbook(name: str, opener: Opener, options: ReadOptions) -> Source:
    import openpyxl

    try:
        with opener() as stream, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                # Some programs declare a smaller range than they fill.
                sheet.reset_dimensions()
                sheets[sheet.title] = list(sheet.iter_rows(values_only=True))
    except Exception as error:
        raise InputError(f"{name} is not a readable xlsx workbook: {error}") from error
    titles = [
        title
        for title, rows in sheets.items()
        if any(cell is not None for row in rows for cell in row)
    ]
    if options.sheet is not None:
        titles = [
            title
            for title in sheets
            if title.strip().casefold() == options.sheet.strip().casefold()
        ]
        if not titles:
            raise InputError(
                f"{name} has no sheet {options.sheet!r}; its sheets are {', '.join(sheets)}"
            )
    if len(titles) > 1 and options.column:
        wanted = options.column.strip().casefold()
        titles = [
            t
            for t in titles
            if any(as_text(c).strip().casefold() == wanted for row in sheets[t][:50] for c in row)
        ] or titles
    if len(titles) > 1:
        raise InputError(
            f"{name} has several sheets ({', '.join(titles)}): choose one with {option('sheet')}"
        )
    return ListSource(name, sheets[titles[0]] if titles else [], None)


def open_json(name: str, text: str, options: ReadOptions) -> Source:
    """A list of values, records or rows; an object of columns; or one record to a line."""
    try:
        data = _load(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from None
    if isinstance(data, dict):
        lists = {key: value for key, value in data.items() if isinstance(value, list)}
        if len(lists) == 1 and any(
            isinstance(item, dict | list) for item in next(iter(lists.values()))[:1]
        ):
            data = next(iter(lists.values()))
        elif lists and len({len(value) for value in lists.values()}) == 1:
            return ListSource(name, list(zip(*lists.values(), strict=True)), list(lists), "item")
        elif options.column is not None and options.column in lists:
            return ListSource(
                name, [[item] for item in lists[options.column]], [options.column], "item"
            )
    if not isinstance(data, list):
        raise InputError(
            f"{name} must hold a list of positions or of records, or an object of equally "
            "long columns"
        )
    if any(isinstance(item, dict) for item in data):
        return RecordSource(name, data)
    if data and all(isinstance(item, list) for item in data):
        return ListSource(name, data, None, "item")
    return ListSource(name, [[item] for item in data], ["position"], "item")


def _load(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if not error.msg.startswith("Extra data"):
            raise
        return [json.loads(line) for line in text.splitlines() if line.strip()]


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
        names = [(self.header or [])[index] for index in columns]
        for batch in self._batches(65_536, list(dict.fromkeys(names))):
            yield Columns([joined(_texts(batch.column(name))) for name in names])


def _values(column: Any) -> list[Any]:
    # Python's times stop at microseconds.
    return list(
        (
            column.cast("string")
            if "[ns" in str(column.type) and "duration" not in str(column.type)
            else column
        ).to_pylist()
    )


def _texts(column: Any) -> list[str]:
    if str(column.type).startswith(("int", "uint", "double", "timestamp", "date", "string")):
        return list(column.cast("string").fill_null("").to_pylist())
    return [as_text(value) for value in _values(column)]

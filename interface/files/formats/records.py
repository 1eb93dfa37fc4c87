"""JSON records. Their keys may all differ, so they are never laid out as one full table."""

from collections.abc import Iterator
from typing import Any

from capline.files.detection.summary_labels import lines_that_may_have_labels
from capline.files.formats.sources import Columns, Row, Source, joined


class RecordSource(Source):
    """An item that is no record stands for itself in every column."""

    row_word = "item"

    def __init__(self, name: str, items: list[Any]) -> None:
        self.name = name
        self._items = items
        keys = dict.fromkeys(key for item in items if isinstance(item, dict) for key in item)
        self._column_of = {key: column for column, key in enumerate(keys)}
        self.header = list(keys)

    def rows(self) -> Iterator[Row]:
        return map(self._row, self._items)

    def first_cells(self, rows: int) -> list[dict[int, Any]]:
        return [self._cells(item) for item in self._items[:rows]]

    def chunks(self, start: int, width: int, columns: list[int]) -> Iterator[Columns]:
        items = self._items[start:]
        keys = list(self._column_of)
        parts = [self.part_of([_cell(item, keys[k]) for item in items]) for k in columns]
        words = joined([" ".join(_words(item)) for item in items])
        yield Columns(parts, {k: _words(items[k]) for k in lines_that_may_have_labels(words)})

    def _cells(self, item: Any) -> dict[int, Any]:
        if isinstance(item, dict):
            return {self._column_of[key]: cell for key, cell in item.items()}
        if item is None:
            return {}
        return dict.fromkeys(self._column_of.values(), item)

    def _row(self, item: Any) -> Row:
        row = [None] * len(self._column_of)
        for column, cell in self._cells(item).items():
            row[column] = cell
        return row


def _cell(item: Any, key: str) -> Any:
    return item.get(key) if isinstance(item, dict) else item


def _words(item: Any) -> list[str]:
    cells = item.values() if isinstance(item, dict) else [item]
    return [cell for cell in cells if isinstance(cell, str)]

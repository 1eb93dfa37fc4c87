"""JSON records. Their keys may all differ, so they are never laid out as one full table."""

from collections.abc import Iterator
from typing import Any

from capline.files.sources import Columns, Row, Source, as_text, joined


class RecordSource(Source):
    """An item that is no record stands for itself in every column."""

    def __init__(self, name: str, items: list[Any]) -> None:
        self.name = name
        self._items = items
        keys = dict.fromkeys(key for item in items if isinstance(item, dict) for key in item)
        self._column_of = {key: column for column, key in enumerate(keys)}
        self.header = list(keys)

    def rows(self) -> Iterator[Row]:
        return map(self._row, self._items)

    def where(self, row: int) -> str:
        return f"item {row + 1}"

    def first_cells(self, rows: int) -> list[dict[int, Any]]:
        return [self._cells(item) for item in self._items[:rows]]

    def chunks(self, start: int, width: int, columns: list[int]) -> Iterator[Columns]:
        items = self._items[start:]
        keys = list(self._column_of)
        texts = [joined([_text(item, keys[column]) for item in items]) for column in columns]
        last = next((item for item in reversed(items) if self._is_filled(item)), None)
        yield Columns(texts, self._row(last))

    def _cells(self, item: Any) -> dict[int, Any]:
        if isinstance(item, dict):
            return {self._column_of[key]: cell for key, cell in item.items()}
        if item is None:
            return {}
        return dict.fromkeys(self._column_of.values(), item)

    def _is_filled(self, item: Any) -> bool:
        return any(as_text(cell).strip() for cell in self._cells(item).values())

    def _row(self, item: Any) -> Row:
        row = [None] * len(self._column_of)
        for column, cell in self._cells(item).items():
            row[column] = cell
        return row


def _text(item: Any, key: str) -> str:
    return as_text(item.get(key) if isinstance(item, dict) else item)

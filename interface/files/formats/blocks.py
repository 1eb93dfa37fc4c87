"""Cuts columns out of a block of regular CSV lines at once, without an object for each cell."""

import numpy as np

_QUOTE, _NEWLINE = b'"\n'


def has_plain_quotes(block: str, delimiter: str) -> bool:
    """Whether quotes only wrap whole cells, so that counting them tells what is inside one."""
    if '"' not in block:
        return True
    data = np.frombuffer(f"\n{block}".encode(), dtype=np.uint8)
    quotes = np.flatnonzero(data == _QUOTE)
    outside = np.concatenate([data[quotes[::2] - 1], data[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(np.isin(outside, [_QUOTE, _NEWLINE, ord(delimiter)]).all())


def cut_columns(block: str, delimiter: str, width: int, columns: list[int]) -> list[str] | None:
    """Each column's cells joined by newlines, or None unless every row has ``width`` simple cells.

    The block ends with a newline, and has plain quotes.
    """
    data = np.frombuffer(block.encode(), dtype=np.uint8)
    ends = np.flatnonzero((data == _NEWLINE) | (data == ord(delimiter)))
    if '"' in block:
        ends = ends[np.searchsorted(np.flatnonzero(data == _QUOTE), ends) % 2 == 0]
    rows = len(ends) // width
    if len(ends) % width or not np.array_equal(
        np.flatnonzero(data[ends] == _NEWLINE), np.arange(1, rows + 1) * width - 1
    ):
        return None
    starts = np.append(0, ends[:-1] + 1)
    texts = []
    for column in columns:
        start, end = starts[column::width], ends[column::width]
        quoted = data[start] == _QUOTE
        lengths = end - start - 2 * quoted + 1
        stops = np.cumsum(lengths)
        cells = data[np.repeat(start + quoted - (stops - lengths), lengths) + np.arange(stops[-1])]
        cells[stops - 1] = _NEWLINE
        texts.append(cells[:-1].tobytes().decode())
    return None if any('"' in text or text.count("\n") >= rows for text in texts) else texts

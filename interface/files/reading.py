"""Says what was read from a file, so that a misreading is seen at once."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from capline.files.agent_rows import AgentRows
from capline.files.detection.column_choice import likely_counts
from capline.files.table import Table
from capline.files.values.forms import Form, readable
from capline.runtime.errors import option

_collections: list[list[str]] = []


@contextmanager
def collected_readings() -> Iterator[list[str]]:
    """What is said of each file that is read in this block."""
    _collections.append([])
    try:
        yield _collections[-1]
    finally:
        _collections.pop()


def describe_reading(
    table: Table, rows: AgentRows, count_column: int | None, taken: set[int], noun: str
) -> str:
    """``taken`` are the columns that have a use, and ``noun`` is what a row stands for."""
    header = table.header
    source = table.source
    parts = [source.name]
    if source.sheet:
        parts.append(f"sheet {source.sheet}")
    name = header.names[table.position_column] if header.named else ""
    if name or len(header.names) > 1:
        parts.append(f"column {name or table.position_column + 1}")
    held = counted(int(rows.counts.sum()), noun)
    if count_column is not None:
        held += f" (counted by {header.names[count_column]})"
    is_agent = rows.counts > 0
    low = float(np.min(rows.values, where=is_agent, initial=np.inf))
    high = float(np.max(rows.values, where=is_agent, initial=-np.inf))
    span = " to ".join(rows.form.text(end, rounded=True) for end in (low, high))
    size = counted(table.size - int(table.blank.sum()), "row")
    lines = [f"Read {', '.join(parts)}: {size}, {held}, from {span}{_unit(rows.form, high)}."]
    if skipped := _skipped(rows, header.ignored):
        lines.append(f"Skipped {' and '.join(skipped)}.")
    if count_column is None and noun == "agent" and (counts := likely_counts(header, taken)):
        lines.append(
            f"Each row is one agent. The column {counts} may be counts: "
            f"give {option('count', counts)} if so."
        )
    text = "\n".join(lines)
    for collection in _collections:
        collection.append(text)
    return text


def _unit(form: Form, high: float) -> str:
    """Where the range does not show it."""
    if form.chainage:
        return f" (which is {readable(high)})"
    if form.notation == "minutes":
        return " (minutes:seconds)"
    if form.kind == "clock" and form.notation == "hours":
        return " (hours:minutes)"
    return " (UTC)" if form.utc else ""


def _skipped(rows: AgentRows, above_header: int) -> list[str]:
    reasons = (
        (above_header, "above the header"),
        (rows.summaries, "of totals or averages"),
        (rows.unreadable, "with a missing or bad cell"),
    )
    return [f"{counted(count, 'row')} {reason}" for count, reason in reasons if count]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

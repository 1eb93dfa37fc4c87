"""Says what was read from a file, so that a misreading is seen at once."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from capline.files.agent_rows import AgentRows, Roles
from capline.files.detection.column_choice import likely_counts
from capline.files.detection.kinds import holds_values
from capline.files.detection.names import names_counts
from capline.files.table import Table
from capline.files.values.forms import Form, readable
from capline.files.where import conditions_of
from capline.models.demand.units import amount_text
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
    table: Table, rows: AgentRows, roles: Roles, taken: set[int], noun: str
) -> str:
    """``taken`` are the columns that have a use, and ``noun`` is what a row stands for."""
    header = table.header
    source = table.source
    parts = [source.name]
    if source.sheet:
        parts.append(f"sheet {source.sheet}")
    name = header.names[table.position_column] if header.named else ""
    if roles.lon is not None:
        other = header.names[roles.lon] if header.named else roles.lon + 1
        parts.append(f"columns {name or table.position_column + 1} and {other}")
    elif name or len(header.names) > 1:
        parts.append(f"column {name or table.position_column + 1}")
    is_agent = rows.counts > 0
    low = float(np.min(rows.values, where=is_agent, initial=np.inf))
    high = float(np.max(rows.values, where=is_agent, initial=-np.inf))
    span = " to ".join(rows.form.text(end, rounded=True) for end in (low, high))
    held = f"{_size(table, rows)}, {_held(table, rows, roles, noun)}"
    lines = [f"Read {', '.join(parts)}: {held}, from {span}{_unit(rows.form, high)}."]
    if rows.offsets:
        lines.append(rows.offsets)
    if skipped := _skipped(rows, header.ignored):
        lines.append(f"Skipped {' and '.join(skipped)}.")
    if roles.amount is None and noun == "agent" and (counts := likely_counts(header, taken)):
        lines.append(
            f"Each row is one agent. The column {counts} may be counts: "
            f"give {option('count', counts)} if so."
        )
    elif roles.amount is None and noun == "agent" and (weights := _likely_weights(table, taken)):
        lines.append(
            f"Each row is one agent. The column {weights} may be weights: "
            f"give {option('weight', weights)} if so."
        )
    text = "\n".join(lines)
    for collection in _collections:
        collection.append(text)
    return text


def _size(table: Table, rows: AgentRows) -> str:
    size = table.size - int(table.blank.sum())
    if rows.left_out is None:
        return counted(size, "row")
    conditions = " and ".join(conditions_of(table.options.where))
    return f"{size - int(rows.left_out.sum()):,} of {counted(size, 'row')} ({conditions})"


def _held(table: Table, rows: AgentRows, roles: Roles, noun: str) -> str:
    total = float(rows.counts.sum())
    if roles.amount is None:
        return counted(int(total), noun)
    name = table.header.names[roles.amount]
    if table.options.weight is None:
        return f"{counted(int(total), noun)} (counted by {name})"
    return f"a total weight of {amount_text(total)} (from {name})"


def _likely_weights(table: Table, taken: set[int]) -> str | None:
    header = table.header
    for column, name in enumerate(header.names if header.named else ()):
        cells = set(header.cells(column))
        if column not in taken and names_counts(name) and len(cells) > 1 and holds_values(cells):
            return name
    return None


def _unit(form: Form, high: float) -> str:
    """Where the range does not show it."""
    if form.route:
        return f" {form.name}"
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

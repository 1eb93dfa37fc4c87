"""The one reader of positions: from any file, or from lists, arrays and data-frame columns."""

import datetime as dt
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from capline.files.forms import NUMBERS, Form
from capline.files.header import Header, find_header, same_name
from capline.files.numbers import MISSING
from capline.files.opening import open_source
from capline.files.sources import ListSource, ReadOptions
from capline.files.table import Table
from capline.files.writing import FilePath
from capline.models.arrays import Bools, Floats, Ints, as_positions, only_column
from capline.models.capacity import MOST_AGENTS
from capline.models.errors import InputError, import_extra, option, refuse_unused, switch, warn


@dataclass(frozen=True, eq=False, repr=False)
class Positions:
    """``values`` has one entry for each agent, in the order of the rows; times are in minutes."""

    values: Floats
    form: Form = NUMBERS
    # The agents on each row; 0 on a blank or skipped one. None where every row is one agent.
    counts: Ints | None = field(default=None, repr=False)
    counted: bool = False
    skipped: int = 0
    column: str | None = None
    table: Table | None = field(default=None, repr=False)
    count_column: int | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        return (
            f"Positions(agents={len(self.values)}, column={self.column!r}, skipped={self.skipped})"
        )

    def to_frame(self) -> Any:
        """A pandas table with each agent's ``row``, from 0, and ``position``."""
        pandas = import_extra("pandas", "pandas", "to_frame")
        return pandas.DataFrame({"row": self.row_of_agent(), "position": self.values})

    def row_of_agent(self) -> Ints:
        return (
            np.arange(len(self.values))
            if self.counts is None
            else np.repeat(np.arange(len(self.counts)), self.counts)
        )


# A Positions, a path, or a list, array or pandas or Polars column of numbers or times.
PositionsLike = Any


def read_positions(
    file: FilePath,
    column: str | None = None,
    *,
    count: str | None = None,
    skip_missing: bool = False,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
) -> Positions:
    """Read the agents' positions from a file.

    The options after ``skip_missing`` are needed only where a file is ambiguous, and then an
    error says so.

    Parameters
    ----------
    file : str or path
        CSV, TSV, xlsx, JSON, Parquet or a bare list; ``-`` is standard input.
    column : str, optional
        The positions' column, where several could be meant.
    count : str, optional
        A column with the number of agents on each row.
    skip_missing : bool
        Drop and count the rows with a missing or bad cell.
    decimal : {".", ","}, optional
        The decimal mark.
    delimiter : str, optional
        One character, ``tab``, ``space`` or ``none``.
    encoding : str, optional
        A legacy code page, such as ``cp1251``.
    sheet : str, optional
        The sheet of a workbook.
    date_order : {"dmy", "mdy"}, optional
        For dates such as 01/02/2024.

    Returns
    -------
    Positions
        Its ``values`` have one number for each agent. Every function takes it as positions.
    """
    options = ReadOptions(
        column, count, skip_missing, decimal, delimiter, encoding, sheet, date_order
    )
    return read_columns(file, options)[0]


def read_columns(
    file: FilePath, options: ReadOptions, others: Sequence[tuple[str, str]] = ()
) -> tuple[Positions, list[int]]:
    """The positions, and in the same pass the ``others``: each a name, and its keyword."""
    if options.decimal not in (None, ".", ","):
        raise InputError(f"{option('decimal')} takes . or , and not {options.decimal!r}")
    if options.date_order not in (None, "dmy", "mdy"):
        raise InputError(f"{option('date_order')} takes dmy or mdy, and not {options.date_order!r}")
    with _decoding(file):
        header = find_header(
            open_source(file, options), options.column or (others[0][0] if others else None)
        )
        columns = [header.find(*other) for other in others]
        return _from_header(header, options, columns), columns


@contextmanager
def _decoding(file: FilePath) -> Iterator[None]:
    try:
        yield
    except UnicodeError as error:
        raise InputError(
            f"{os.fspath(file)} is damaged, or needs another {option('encoding')}: {error}"
        ) from None


def _from_header(header: Header, options: ReadOptions, others: list[int]) -> Positions:
    count = None if options.count is None else header.find(options.count, "count")
    taken = {*others} | ({count} if count is not None else set())
    if not header.sample and header.source.header is None:
        raise InputError(
            f"{header.source.name} has no positions: there is only "
            f"{', '.join(map(repr, header.names[:5]))}"
        )
    if options.column is None:
        # An outcome file's distances and turns are never its positions.
        names = [same_name(name) for name in header.names]
        added = ["distance", "facility name", *(["turn"] if "on panel" in names else [])]
        derived = {i for i, name in enumerate(names) if others and name in added}
        column = header.position_column(taken | derived)
    else:
        column = header.find(options.column, "column")
    if column in taken:
        raise InputError(
            f"the column {header.names[column]!r} cannot be the positions and something else too"
        )
    table = Table(header, [column, *taken], options)
    values, form = table.values(column)
    if options.date_order and not any(
        table.values(each)[1].has_dates for each in (column, *others)
    ):
        refuse_unused("on a column without dates", date_order=options.date_order)
    if form.is_time and count is None:
        refuse_unused("on a column of times", decimal=options.decimal)

    expected = {"number": "a finite number", "clock": "a clock time from 0:00 to 24:00"}.get(
        form.kind, "a date like the others"
    )
    bad = _bad_rows(table, column, np.isnan(values), expected)
    counts = np.ones(table.size)
    if count is not None:
        counts = table.values(count, numbers_only=True)[0]
        bad |= _bad_rows(
            table,
            count,
            ~((counts >= 0) & (counts == np.floor(counts))),
            "a whole number of agents",
        )
    if table.ends_with_total:
        total_row = int(np.flatnonzero(~table.blank)[-1])
        if not options.skip_missing:
            raise InputError(
                f"{table.where(total_row)} is labelled as a total, not an agent: "
                f"remove it, or give {switch('skip_missing')}"
            )
        bad[total_row] = True
    if skipped := int(bad.sum()):
        warn(
            f"skipped {skipped:,} {'row' if skipped == 1 else 'rows'} with a missing or bad "
            f"cell; the first is {table.where(int(bad.argmax()))}"
        )
    counts[bad | table.blank] = 0
    agents = _expand(values, counts, header.source.name)
    whole = None if count is None and len(agents) == table.size else counts.astype(np.int64)
    return Positions(
        agents,
        form,
        whole,
        count is not None,
        skipped,
        header.names[column] if header.named else None,
        table,
        count,
    )


def _bad_rows(table: Table, column: int, unusable: Bools, expected: str) -> Bools:
    bad = unusable & ~table.blank
    if bad.any() and not table.options.skip_missing:
        first = int(bad.argmax())
        text = table.text(column, first)
        problem = (
            f"is missing{f' ({text!r})' if text else ''}"
            if text.lower() in MISSING
            else f"is {text[:40]!r}, not {expected}"
        )
        title = (
            f"; if that is the header, name it with {option('column')}"
            if first == 0
            and text[:1].isalpha()
            and text.lower() not in MISSING
            and not table.options.column
            else ""
        )
        raise InputError(
            f"{table.where(first)}: {table.header.names[column] or 'the cell'} {problem}{title}. "
            f"Mend it, or give {switch('skip_missing')} to drop such rows "
            f"({int(bad.sum()):,} of {table.size:,})"
        )
    return bad


def _expand(values: Floats, counts: Floats, name: str) -> Floats:
    total = float(counts.sum())
    if total == 0:
        raise InputError(
            f"{name} has no positions: none of its {len(values):,} rows holds an agent"
        )
    if total > MOST_AGENTS:
        raise InputError(f"{name} has {total:,.0f} agents, and the limit is {MOST_AGENTS:,}")
    return np.repeat(values, counts.astype(np.int64))


def as_agents(positions: PositionsLike, counts: Any = None) -> Positions:
    """Whatever a Python caller gives as positions; ``counts`` has the agents at each."""
    if isinstance(positions, Positions | str | os.PathLike):
        if counts is not None:
            raise InputError("for a file, name the counts' column: read_positions(file, count=...)")
        return positions if isinstance(positions, Positions) else read_positions(positions)
    values, form = _from_memory(positions)
    if counts is None:
        if len(values) > MOST_AGENTS:
            raise InputError(f"there are {len(values):,} agents, and the limit is {MOST_AGENTS:,}")
        return Positions(values, form)
    each = as_positions(counts, "counts")
    if len(each) != len(values) or each.min() < 0 or (each != np.floor(each)).any():
        raise InputError(
            f"counts: give a whole number of agents, 0 or more, for each of the {len(values)} "
            "positions"
        )
    return Positions(_expand(values, each, "the input"), form, each.astype(np.int64), counted=True)


def _from_memory(positions: Any) -> tuple[Floats, Form]:
    if np.ma.is_masked(positions):
        raise InputError(f"{positions.mask.sum()} of the positions are masked: drop them first")
    try:
        array = np.asarray(list(positions) if isinstance(positions, Iterator) else positions)
    except ValueError as error:
        raise InputError(f"positions must be one list of numbers: {error}") from None
    array = only_column(array)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "OUMm":
        # A result must keep its positions, whatever the caller then does to the array.
        return as_positions(array).copy(), NUMBERS
    cells = (
        array.astype(f"{array.dtype.kind}8[us]").tolist()
        if array.dtype.kind in "Mm"
        else array.tolist()
    )
    native = any(isinstance(cell, dt.date | dt.time | dt.timedelta) for cell in cells[:100])
    if not native and not any(isinstance(cell, str) for cell in cells):
        return as_positions([np.nan if cell is None else cell for cell in cells]), NUMBERS
    source = ListSource("the positions", [[cell] for cell in cells], ["position"], "item")
    read = _from_header(find_header(source, None), ReadOptions(), [])
    return read.values, replace(read.form, native=native)

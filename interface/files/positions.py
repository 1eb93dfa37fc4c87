"""The one reader of positions: from any file, or from lists, arrays and data-frame columns."""

import datetime as dt
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from capline.files.agent_rows import agent_rows
from capline.files.detection.column_choice import position_column
from capline.files.detection.header import Header, find_header
from capline.files.detection.names import same_name
from capline.files.formats.frames import frame_source, index_of, is_frame, warn_if_other_index
from capline.files.formats.opening import open_source
from capline.files.formats.sources import ListSource
from capline.files.output.writing import FilePath
from capline.files.read_options import ReadOptions
from capline.files.reading import describe_reading
from capline.files.table import Table
from capline.files.values.forms import NUMBERS, Form
from capline.models.arrays import Floats, Ints, as_positions, only_column
from capline.models.capacity import MOST_AGENTS
from capline.report import frame_of
from capline.runtime.errors import InputError, option, refuse_unused, warn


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
    # For a file: its column, rows, agents, range and unit, and what was skipped, in sentences.
    reading: str | None = None
    # The labels of the rows, if they came from pandas.
    index: Any = field(default=None, repr=False)

    def __repr__(self) -> str:
        return (
            f"Positions(agents={len(self.values)}, column={self.column!r}, skipped={self.skipped})"
        )

    def to_frame(self) -> Any:
        """A pandas table with each agent's ``row``, from 0, and ``position``."""
        columns = {"row": self.row_of_agent(), "position": self.values}
        return frame_of(columns, self.label_of_agent())

    def label_of_agent(self) -> Any:
        return None if self.index is None else self.index[self.row_of_agent()]

    def entries_in(self, length: int) -> Ints:
        """Each agent's entry in a list that has one for each agent, or one for each row."""
        agents = len(self.values)
        rows = agents if self.counts is None else len(self.counts)
        if length == rows:
            return self.row_of_agent()
        if length != agents:
            raise InputError(f"give one for each of the {agents:,} agents, not {length:,}")
        return np.arange(agents)

    def row_of_agent(self) -> Ints:
        return (
            np.arange(len(self.values))
            if self.counts is None
            else np.repeat(np.arange(len(self.counts)), self.counts)
        )


# A Positions, a path, a data frame, or a list, array or frame's column of numbers or times.
PositionsLike = Any


def read_positions(
    file: PositionsLike,
    column: str | None = None,
    *,
    count: str | None = None,
    skip_missing: bool = False,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    time_parts: str | None = None,
    header_row: int | None = None,
    totals: str | None = None,
) -> Positions:
    """Read the agents' positions from a file.

    The options after ``skip_missing`` are needed only where a file is ambiguous, and then an
    error says so.

    Parameters
    ----------
    file : str, path or data frame
        A text table, a workbook, JSON, GeoJSON, Parquet or a bare list; ``-`` is standard input.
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
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates such as 01/02/24.
    time_parts : {"hm", "ms"}, optional
        Whether 48:30 is hours and minutes, or minutes and seconds.
    header_row : int, optional
        The line or row of the header, from 1, or 0 if there is none.
    totals : {"skip", "keep"}, optional
        Leave out the rows that are labelled as totals or averages, or take them for agents.

    Returns
    -------
    Positions
        Its ``values`` have one number for each agent, and ``reading`` says what was read. Every
        function takes it as positions.
    """
    options = ReadOptions(
        column=None if column is None else str(column),
        count=None if count is None else str(count),
        skip_missing=skip_missing,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
        date_order=date_order,
        time_parts=time_parts,
        header_row=header_row,
        totals=totals,
    )
    return read_columns(file, options)[0]


def read_columns(
    file: PositionsLike,
    options: ReadOptions,
    others: Sequence[tuple[str, str]] = (),
    noun: str = "agent",
) -> tuple[Positions, list[int]]:
    """The positions, and in the same pass the ``others``: each a name, and its keyword.

    ``noun`` is what a row stands for.
    """
    wanted = options.column or (others[0][0] if others else options.count)
    with _decoding(file):
        source = frame_source(file, options) if is_frame(file) else open_source(file, options)
        header = find_header(source, wanted, options.header_row)
        columns = [header.find(*other) for other in others]
        is_outcome = any(keyword == "site_column" for _, keyword in others)
        derived = _added_to_outcomes(header) if is_outcome else set()
        positions = _from_header(header, options, columns, derived, noun)
        assert positions.table is not None
        _refuse_unused_options(positions.table, positions.form, columns)
    if is_frame(file):
        cells = (
            row[positions.table.position_column] for row in itertools.islice(source.rows(), 100)
        )
        form = replace(positions.form, native=_has_times(cells))
        positions = replace(positions, form=form, index=index_of(file))
    return positions, columns


@contextmanager
def _decoding(file: FilePath) -> Iterator[None]:
    try:
        yield
    except UnicodeError as error:
        raise InputError(
            f"{os.fspath(file)} is damaged, or needs another {option('encoding')}: {error}"
        ) from None


def _from_header(
    header: Header, options: ReadOptions, others: list[int], derived: set[int], noun: str
) -> Positions:
    """Neither the ``others``, which are read too, nor the ``derived`` columns are the positions."""
    count = None if options.count is None else header.find(options.count, "count")
    taken = {*others} if count is None else {*others, count}
    if not header.sample and header.source.header is None:
        raise InputError(
            f"{header.source.name} has no positions: there is only "
            f"{', '.join(map(repr, header.names[:5]))}"
        )
    if options.column is None:
        column = position_column(header, taken | derived)
    else:
        column = header.find(options.column, "column")
    if column in taken:
        raise InputError(
            f"the column {header.names[column]!r} cannot be the positions and something else too"
        )
    table = Table(header, [column, *taken], options)
    rows = agent_rows(table, count)
    agents = _expand(rows.values, rows.counts, header.source.name)
    is_one_each = count is None and len(agents) == table.size
    reading = None
    if header.source.is_file:
        reading = describe_reading(table, rows, count, {column, *taken}, noun)
    return Positions(
        agents,
        rows.form,
        None if is_one_each else rows.counts.astype(np.int64),
        count is not None,
        rows.summaries + rows.unreadable,
        header.names[column] if header.named else None,
        table,
        count,
        reading,
    )


def _added_to_outcomes(header: Header) -> set[int]:
    """An outcome's distances and turns are never its positions."""
    names = [same_name(name) for name in header.names]
    added = ["distance", "facility name", "row", *(["turn"] if "on panel" in names else [])]
    return {column for column, name in enumerate(names) if name in added}


def _refuse_unused_options(table: Table, form: Form, others: list[int]) -> None:
    options = table.options
    if form.is_time and options.count is None:
        refuse_unused("on a column of times", decimal=options.decimal)
    if options.date_order is None and options.time_parts is None:
        return
    forms = [form, *(table.values(column)[1] for column in others)]
    if not any(each.has_dates for each in forms):
        refuse_unused("on a column without dates", date_order=options.date_order)
    if form.has_dates and options.date_order in ("dmy", "mdy"):
        filled = filter(None, table.column(table.position_column))
        if all(cell[:4].isdigit() for cell in filled):
            stated = option("date_order", options.date_order)
            warn(f"{table.source.name}: the dates start with their year, whatever {stated} says")
    if not any(each.kind == "clock" and each.notation in ("hours", "minutes") for each in forms):
        refuse_unused("on a column without times such as 48:30", time_parts=options.time_parts)


def _expand(values: Floats, counts: Floats, name: str) -> Floats:
    total = float(counts.sum())
    if total == 0:
        raise InputError(
            f"{name} has no positions: none of its {len(values):,} rows holds an agent"
        )
    if total > MOST_AGENTS:
        raise InputError(f"{name} has {total:,.0f} agents, and the limit is {MOST_AGENTS:,}")
    return np.repeat(values, counts.astype(np.int64))


def as_agents(
    positions: PositionsLike,
    counts: Any = None,
    column: str | None = None,
    others: Sequence[tuple[str, str]] = (),
) -> Positions:
    """Whatever a Python caller gives as positions. ``counts`` has the agents at each.

    In a file or a frame it can name a column. The ``others`` are columns that hold no positions.
    """
    is_wide = is_frame(positions) and (positions.shape[1] > 1 or column is not None)
    is_table = is_wide or isinstance(positions, str | os.PathLike)
    if (is_table or isinstance(positions, Positions)) and not isinstance(counts, str | None):
        raise InputError(
            "for a file or a frame, name the counts' column: read_positions(file, count=...)"
        )
    if is_table:
        options = ReadOptions(None if column is None else str(column), counts)
        try:
            return read_columns(positions, options, others)[0]
        except InputError as error:
            raise InputError(str(error).replace(" count=", " counts=")) from None
    why = "unless the positions are a file or a frame"
    refuse_unused(why, column=column, counts=isinstance(counts, str))
    if isinstance(positions, Positions):
        return positions
    values, form = _from_memory(positions, ReadOptions())
    if counts is None:
        if len(values) > MOST_AGENTS:
            raise InputError(f"there are {len(values):,} agents, and the limit is {MOST_AGENTS:,}")
        return Positions(values, form, index=index_of(positions))
    warn_if_other_index(index_of(positions), counts, "counts")
    each = as_positions(counts, "counts")
    if len(each) != len(values) or each.min() < 0 or (each != np.floor(each)).any():
        raise InputError(
            f"counts: give a whole number of agents, 0 or more, for each of the {len(values)} "
            "positions"
        )
    return Positions(
        _expand(values, each, "the input"),
        form,
        each.astype(np.int64),
        counted=True,
        index=index_of(positions),
    )


def file_of(agents: Positions) -> os.PathLike[str] | None:
    """The file that they were read from, which no output may replace."""
    return agents.table.source.path if agents.table else None


def other_column(agents: Positions, name: str, keyword: str, why_not: str) -> tuple[Table, int]:
    """A column beside the positions. ``why_not`` says why it cannot be their own."""
    if agents.table is None:
        raise InputError(
            f"{option(keyword)} names a column, so the positions must come from a file or a frame"
        )
    column = agents.table.header.find(name, keyword)
    if column == agents.table.position_column:
        raise InputError(f"{option(keyword)} names the positions, but {why_not}")
    return agents.table.with_columns([column]), column


def site_values(sites: PositionsLike, form: Form) -> Floats:
    """Positions on the line of agents who have this form."""
    if isinstance(sites, str | os.PathLike):
        sites = read_sites(sites, ReadOptions())
    if isinstance(sites, Positions):
        values, own = sites.values, sites.form
    else:
        values, own = _from_memory(sites, ReadOptions().like(form))
    if not own.agrees_with(form):
        raise InputError(f"these are {own.name}, but the agents' positions are {form.name}")
    return values


def read_sites(file: FilePath, options: ReadOptions) -> Positions:
    return read_columns(file, options, noun="site")[0]


def _has_times(cells: Iterable[object]) -> bool:
    return any(isinstance(cell, dt.date | dt.time | dt.timedelta) for cell in cells)


def _from_memory(positions: Any, options: ReadOptions) -> tuple[Floats, Form]:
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
    native = _has_times(cells[:100])
    if not native and not any(isinstance(cell, str) for cell in cells):
        return as_positions([np.nan if cell is None else cell for cell in cells]), NUMBERS
    source = ListSource("the positions", [[cell] for cell in cells], ["position"], "item")
    read = _from_header(find_header(source, None), options, [], set(), "agent")
    return read.values, replace(read.form, native=native)

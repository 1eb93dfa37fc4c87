"""The agents' positions, with what is known of the rows that they came from."""

import os
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from capline.files.table import Table
from capline.files.values.forms import NUMBERS, Form
from capline.models.arrays import Bools, Floats, Ints
from capline.models.capacity import MOST_AGENTS, MOST_SEATS
from capline.models.demand.units import WEIGHTS, in_units
from capline.report import frame_of
from capline.runtime.errors import InputError, option


@dataclass(frozen=True, eq=False, repr=False)
class Positions:
    """``values`` has one entry for each agent, in the order of the rows; times are in minutes.

    With ``weights``, a row is one entry. So it is where the counts total over 20,000,000 agents,
    and those counts are then the weights.
    """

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
    weights: Floats | None = field(default=None, repr=False)
    # The rows that no condition picked, and on a route each row's latitude and longitude.
    left_out: Bools | None = field(default=None, repr=False)
    coordinates: tuple[Floats, Floats] | None = field(default=None, repr=False)
    # Whether the order of the rows settled a position, so that one report could move another.
    is_by_order: bool = field(default=False, repr=False)
    # Its cells stay text in an outcome.
    id_column: int | None = field(default=None, repr=False)
    # The other files that a result rests on, such as that of its sites.
    other_files: tuple[os.PathLike[str], ...] = field(default=(), repr=False)

    def __repr__(self) -> str:
        return (
            f"Positions(agents={len(self.values)}, column={self.column!r}, skipped={self.skipped})"
        )

    @property
    def is_weighted(self) -> bool:
        """Whether the demand is real, and not a number of agents."""
        return self.weights is not None and not self.counted

    @cached_property
    def total(self) -> int | Fraction:
        """The number of agents, or else the sum of the weights."""
        if self.weights is None:
            return len(self.values)
        return int(self.weights.sum()) if self.counted else in_units(self.weights).total

    def to_frame(self) -> Any:
        """A pandas table with each agent's ``row``, from 0, ``position``, and any ``weight``."""
        columns = {"row": self.row_of_agent(), "position": self.values}
        if self.weights is not None:
            columns["weight"] = self.weights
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


def with_demand(rows: Positions, amounts: Floats, name: str, *, is_weight: bool) -> Positions:
    """``rows`` has a value for each row. Counts are written out if the agents can be listed."""
    total = float(amounts.sum())
    if total == 0:
        raise InputError(
            f"{name} has no positions: none of its {len(amounts):,} rows holds an agent"
        )
    if not is_weight and total > MOST_SEATS:
        raise InputError(f"{name} has {total:,.0f} agents, and the limit is {MOST_SEATS:.0e}")
    if is_weight or total > MOST_AGENTS:
        kept = amounts > 0
        counts = kept.astype(np.int64)
        return replace(rows, values=rows.values[kept], counts=counts, weights=amounts[kept])
    counts = amounts.astype(np.int64)
    is_one_each = not rows.counted and total == len(counts)
    values = np.repeat(rows.values, counts)
    return replace(rows, values=values, counts=None if is_one_each else counts)


def are_weights(amounts: Floats) -> Bools:
    return np.asarray((amounts == 0) | ((amounts >= WEIGHTS[0]) & (amounts <= WEIGHTS[1])))


def whole_counts(amounts: Floats) -> Floats:
    """NaN for each that is no number of agents. A spreadsheet's 99.99999999999999 is 100."""
    whole = np.rint(amounts)
    is_whole = np.abs(amounts - whole) <= np.minimum(1e-12 * np.maximum(whole, 1), 1e-3)
    return np.where(is_whole & (whole >= 0), whole, np.nan)


def file_of(agents: Positions) -> os.PathLike[str] | None:
    """The file that they were read from, which no output may replace."""
    return agents.table.source.path if agents.table else None


def files_of(agents: Positions) -> list[os.PathLike[str] | None]:
    """That file, their route's, and those that were read beside them."""
    route = agents.form.route
    return [file_of(agents), route.path if route else None, *agents.other_files]


def beside_inputs(agents: Positions, *given: Any) -> Positions:
    """The agents for a result, which then writes over no file among the arguments ``given``."""
    files: list[os.PathLike[str]] = []
    for each in given:
        if isinstance(each, Positions):
            files += filter(None, files_of(each))
        elif isinstance(each, str | os.PathLike) and os.path.isfile(each):
            files.append(Path(each).absolute())
    return replace(agents, other_files=(*agents.other_files, *files)) if files else agents


def with_span(agents: Positions) -> Positions:
    """Their form then has their range, by which sites are checked."""
    if not agents.values.size:
        return agents
    span = float(agents.values.min()), float(agents.values.max())
    return replace(agents, form=replace(agents.form, span=span))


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

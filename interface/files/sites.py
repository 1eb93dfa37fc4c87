"""Sites and fixed positions, which are read in the form that the agents' positions have."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from capline.files.detection.header import Header
from capline.files.detection.kinds import holds_values, is_missing
from capline.files.detection.names import is_common_heading, same_name
from capline.files.given_agents import from_memory, is_table
from capline.files.positions import Positions, PositionsLike
from capline.files.read_options import ReadOptions
from capline.files.reader import read_columns
from capline.files.values.forms import NUMBERS, Form
from capline.models.arrays import Floats
from capline.runtime.errors import InputError, UnusedOption, on_command_line, renamed_options

_KEYWORD = re.compile(rf"\b(?:{'|'.join(each.name for each in fields(ReadOptions))})=")


@dataclass(frozen=True)
class SiteFile(os.PathLike[str]):
    """A file with the reading options that were given for it, under the keywords ``named``."""

    path: str
    own: Mapping[str, Any] = field(default_factory=dict)
    # Those of the agents' file, which hold wherever they can.
    inherited: Mapping[str, Any] = field(default_factory=dict)
    named: Mapping[str, str] = field(default_factory=dict)
    name_column: str | None = None

    def __fspath__(self) -> str:
        return self.path


class Sites(NamedTuple):
    values: Floats
    form: Form = NUMBERS
    # One for each site, which is empty if it has none.
    names: tuple[str, ...] = ()


def read_sites(sites: PositionsLike, form: Form, *, takes_minutes: bool = False) -> Sites:
    """``form`` is that of the agents. With ``takes_minutes``, numbers in memory can be times."""
    if isinstance(sites, Positions):
        read = _as_read_beside(sites, form)
    elif is_table(sites):
        read = _from_table(sites, form)
    else:
        read = Sites(*from_memory(sites, form))
        if takes_minutes and form.is_time and read.form == NUMBERS:
            return read
    if not read.form.agrees_with(form):
        raise InputError(f"these are {read.form.name}, but the agents' positions are {form.name}")
    return read


def _as_read_beside(sites: Positions, form: Form) -> Sites:
    """They were read without the agents, whose file may settle what theirs left open."""
    table = sites.table
    if table is None or sites.form.route:
        return Sites(sites.values, sites.form, _names(sites, None))
    values, own = table.values(table.position_column, like=form)
    values = values[sites.row_of_agent()]
    if np.isnan(values).any():
        values, own = sites.values, sites.form
    own = replace(own, heading_unit=sites.form.heading_unit)
    return Sites(values, own, _names(sites, None))


def _from_table(sites: PositionsLike, form: Form) -> Sites:
    given = sites if isinstance(sites, SiteFile) else SiteFile("")
    file = given.path or sites
    inherited = dict(given.inherited)
    others = [] if given.name_column is None else [(given.name_column, "name_column")]
    on_route = {}
    if form.route and "column" not in given.own:
        on_route = {"route": form.route, "unit": form.route.unit}
    with renamed_options(given.named):
        while True:
            try:
                options = ReadOptions(**{**inherited, **on_route, **given.own})
                read, columns = read_columns(file, options, others, like=form)
                return Sites(read.values, read.form, _names(read, columns[0] if columns else None))
            except UnusedOption as error:
                if error.keyword in given.own or inherited.pop(error.keyword, None) is None:
                    raise
            except InputError as error:
                if on_command_line() or not _KEYWORD.search(str(error)):
                    raise
                hint = "Such keywords go to read_positions, whose result can be given as the sites"
                raise InputError(f"{error}. {hint}") from None


def _names(sites: Positions, column: int | None) -> tuple[str, ...]:
    table = sites.table
    if table is not None and column is None:
        column = _name_column(table.header, table.position_column)
    if table is None or column is None:
        return ()
    cells = list(table.with_columns([column]).column(column))
    return tuple("" if is_missing(cells[row]) else cells[row] for row in sites.row_of_agent())


def _name_column(header: Header, position: int) -> int | None:
    """The first that is called a name; or else the first of text with a heading such as "stop"."""
    others = [column for column in range(len(header.names)) if column != position]
    called = [k for k in others if same_name(header.names[k]).split()[-1:] in (["name"], ["label"])]
    texts = [k for k in others if header.cells(k) and not holds_values(header.cells(k))]
    headed = [k for k in texts if is_common_heading(header.names[k])]
    distinct = (k for k in called + headed if len(set(header.cells(k))) > len(header.sample) // 2)
    return next(distinct, texts[0] if len(others) == len(texts) == 1 else None)

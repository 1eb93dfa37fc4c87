"""Picks a table's rows by conditions such as ``year<2023`` and ``route=A1``."""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from capline.files.detection.header import Header, find_header
from capline.files.detection.kinds import is_missing
from capline.files.formats.sources import ListSource
from capline.files.read_options import ReadOptions
from capline.files.table import Table
from capline.files.values.clocks import MINUTES_A_DAY
from capline.files.values.numbers import tidy
from capline.models.arrays import Bools, Floats
from capline.runtime.errors import InputError, naming, warn

_CONDITION = re.compile(r"\s*(?P<name>.+?)\s*(?P<sign><=|>=|!=|==|=|<|>)\s*(?P<value>.*?)\s*")
_ORDERS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_MOST_LISTED = 8


class _Condition(NamedTuple):
    text: str
    column: int
    sign: str
    value: str


def conditions_of(given: Sequence[str] | str | None) -> list[str]:
    if given is None or isinstance(given, str):
        return [] if given is None else [given]
    if not isinstance(given, Sequence) or not all(isinstance(each, str) for each in given):
        raise InputError(f"give a condition such as 'year<2023', or a list, not {given!r:.60}")
    return list(given)


def columns_in(header: Header, given: Sequence[str] | str | None, keyword: str) -> list[int]:
    """The columns that the conditions of this ``keyword`` test."""
    with naming(keyword):
        return [_parsed(text, header, keyword).column for text in conditions_of(given)]


def picked_rows(table: Table, given: Sequence[str] | str | None, keyword: str) -> Bools:
    """The rows that meet every condition, of which there must be one. Blank rows meet none."""
    picked = ~table.blank
    with naming(keyword):
        conditions = [_parsed(text, table.header, keyword) for text in conditions_of(given)]
        table = table.with_columns([condition.column for condition in conditions])
        for done, condition in enumerate(conditions):
            meets = _meets(table, condition, picked)
            if not (picked & meets).any():
                raise _none_picked(table, conditions[: done + 1], picked)
            picked &= meets
    return picked


def _parsed(text: str, header: Header, keyword: str) -> _Condition:
    found = _CONDITION.fullmatch(text)
    if found is None or found["value"].startswith(("<", ">")):
        raise InputError(
            f"{text!r} is not a column, one of = != < <= > >=, and a value, as in year<2023"
        )
    column = header.find(_unquoted(found["name"]), keyword)
    return _Condition(text.strip(), column, found["sign"], _unquoted(found["value"]))


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _meets(table: Table, condition: _Condition, among: Bools) -> Bools:
    if condition.sign in _ORDERS:
        return _meets_order(table, condition, among)
    cells = np.array(list(table.column(condition.column)), dtype=object)
    texts = set(cells.tolist())
    # A cell may itself hold a bar.
    choices = [condition.value] if condition.value in texts else condition.value.split("|")
    is_equal = np.zeros(table.size, dtype=np.bool_)
    for choice in map(tidy, choices):
        is_choice = _equals(table, condition.column, cells, texts, choice)
        if condition.sign == "!=" and choice and not is_choice.any():
            name = table.column(condition.column).name
            hint = ". Put | between several values" * ("," in choice)
            warn(f"{condition.text}: no {name} is {choice!r}, so that leaves out no row{hint}")
        is_equal |= is_choice
    return ~is_equal if condition.sign == "!=" else is_equal


def _equals(table: Table, column: int, cells: Any, texts: set[str], choice: str) -> Bools:
    """By its text where a cell has that, as the routes 1.1 and 1.10 differ; or else by value."""
    alike = {choice} & texts or {text for text in texts if text.casefold() == choice.casefold()}
    if alike:
        return np.isin(cells, [*alike, *(f"{choice}{mark}0" for mark in ".,")])
    try:
        values, value = _compared(table, column, choice)
    except InputError:
        return np.zeros(table.size, dtype=np.bool_)
    return np.asarray(values == value)


def _meets_order(table: Table, condition: _Condition, among: Bools) -> Bools:
    values, value = _compared(table, condition.column, condition.value)
    unread = np.flatnonzero(np.isnan(values) & among)
    cells = table.column(condition.column)
    labelled = {each.row for each in table.labels}
    for row, text in cells.at(unread):
        if not (is_missing(text) or row in labelled or table.options.skip_missing):
            raise InputError(
                f"{table.where(row)}: {cells.name} is {text[:40]!r}, which cannot be compared "
                f"with {condition.value}. Correct it, or first leave it out with "
                f"{cells.name}!={text[:40]}"
            )
    if unread.size:
        warn(
            f"{condition.text} leaves out {unread.size:,} of the rows for having no {cells.name}; "
            f"the first is {table.where(int(unread[0]))}"
        )
    return np.asarray(_ORDERS[condition.sign](values, value))


def _compared(table: Table, column: int, text: str) -> tuple[Floats, float]:
    """The column's values, and this one, which is read in their form."""
    values, form = table.values(column)
    name = table.column(column).name
    if np.isnan(values).all():
        raise InputError(f"{name} holds no numbers or times, so it takes only = and !=")
    source = ListSource("the condition", [[text]], [name], "value")
    (value,), own = Table(find_header(source, None), [0], ReadOptions()).values(0, like=form)
    if np.isnan(value) or not own.agrees_with(form):
        raise InputError(f"{name} holds {form.name}, and {text!r} is not one of those")
    if form.kind == "moment" and ":" not in text:
        # A date stands for its whole day, on the clock in which it was read.
        values = value + (values - value) // MINUTES_A_DAY * MINUTES_A_DAY
    return values, float(value)


def _none_picked(table: Table, conditions: Sequence[_Condition], among: Bools) -> InputError:
    cells = table.column(conditions[-1].column)
    texts = list(dict.fromkeys(text for _, text in cells.at(np.flatnonzero(among))))
    listed = ", ".join(repr(text[:40]) for text in texts[:_MOST_LISTED])
    more = f" and {len(texts) - _MOST_LISTED:,} more" if len(texts) > _MOST_LISTED else ""
    wanted = " and ".join(condition.text for condition in conditions)
    return InputError(f"no row of {table.source.name} has {wanted}; {cells.name} is {listed}{more}")

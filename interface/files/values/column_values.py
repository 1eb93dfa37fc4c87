"""From a column's text to its values, and the form that they are written in."""

import itertools
from dataclasses import replace

import numpy as np

from capline.files.detection.date_order import date_order_of
from capline.files.detection.decimal_mark import decimal_mark_of
from capline.files.detection.header import Header
from capline.files.detection.kinds import NUMBER, commonest_kind, kind_of
from capline.files.formats.column import Column
from capline.files.read_options import ReadOptions
from capline.files.values import clocks
from capline.files.values.chainage import chainage_of, parse_chainage
from capline.files.values.clocks import MINUTES_A_DAY, Notation
from capline.files.values.dates import parse_dates
from capline.files.values.forms import Form
from capline.files.values.numbers import parse_numbers
from capline.files.values.units import NO_UNIT, Unit, split_unit, without_unit
from capline.models.arrays import LARGEST_POSITION, Floats
from capline.runtime.errors import InputError, option, warn

_SAMPLE_CELLS = 200


def column_values(column: Column, header: Header, options: ReadOptions) -> tuple[Floats, Form]:
    """NaN for each cell that is missing, or not of the column's commonest kind."""
    if column.holds_only_floats:
        return column_numbers(column, header, options)
    sample = list(itertools.islice(filter(None, column), _SAMPLE_CELLS))
    kind = commonest_kind(sample) or NUMBER
    if kind == NUMBER:
        return column_numbers(column, header, options)
    example = next(cell for cell in sample if kind_of(cell) == kind)
    if kind.name == "clock":
        return _clocks(column, options)
    if kind.name in ("date", "zoned"):
        return _dates(column, options, zoned=kind.name == "zoned")
    if chainage := chainage_of(example):
        values = [parse_chainage(chunk, chainage.digits) for chunk in column.chunks]
        return np.concatenate(values), Form(chainage=chainage)
    if kind.name == "duration" or clocks.is_amount_of_time(example):
        notation = next(filter(None, map(clocks.duration_notation, column)), None)
        if notation:
            return _in_notation(column, notation)
    split = split_unit(example)
    assert split is not None
    return column_numbers(column, header, options, split[1])


def column_numbers(
    column: Column,
    header: Header,
    options: ReadOptions,
    unit: Unit = NO_UNIT,
    *,
    of_counts: bool = False,
) -> tuple[Floats, Form]:
    if unit:
        column = replace(column, parts=[without_unit(chunk, unit) for chunk in column.chunks])
    if column.holds_only_floats:
        decimal = options.decimal or "."
        values = np.concatenate([[], *column.parts])
    else:
        decimal = options.decimal or decimal_mark_of(column, header, of_counts=of_counts)
        values = np.concatenate([parse_numbers(chunk, decimal) for chunk in column.chunks])
    values[np.abs(values) > LARGEST_POSITION] = np.nan
    return values, Form(unit=unit, decimal=decimal)


def _dates(column: Column, options: ReadOptions, *, zoned: bool) -> tuple[Floats, Form]:
    order = options.date_order or date_order_of(column)
    values = np.concatenate([parse_dates(chunk, order, zoned=zoned) for chunk in column.chunks])
    has_times = zoned or (values % MINUTES_A_DAY > 0).any()
    return values, Form("moment" if has_times else "date", utc=zoned)


def _clocks(column: Column, options: ReadOptions) -> tuple[Floats, Form]:
    if options.time_parts:
        return _in_notation(column, "minutes" if options.time_parts == "ms" else "hours")
    values, form = _in_notation(column, "hours")
    if np.isnan(values).any() and clocks.shows_seconds(column.chunks):
        return _in_notation(column, "minutes")
    if clocks.may_be_race_times(column.chunks):
        index = int(np.nanargmax(values))
        cell = f"{column.where(index)}: {column.text(index)!r}"
        if values[index] > MINUTES_A_DAY:
            raise InputError(
                f"{cell} may be hours and minutes, or minutes and seconds: give "
                f"{option('time_parts', 'hm')} or {option('time_parts', 'ms')}"
            )
        warn(
            f"{cell} is taken for hours and minutes; for minutes and seconds, give "
            f"{option('time_parts', 'ms')}"
        )
    return values, form


def _in_notation(column: Column, notation: Notation) -> tuple[Floats, Form]:
    values = np.concatenate([clocks.parse_clocks(chunk, notation) for chunk in column.chunks])
    return values, Form("clock", notation=notation)

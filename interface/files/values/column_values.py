"""From a column's text to its values, and the form that they are written in."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from capline.files.detection.compact_times import spelled_out, warn_if_compact
from capline.files.detection.decimal_mark import decimal_mark_of
from capline.files.detection.header import Header
from capline.files.detection.kinds import NUMBER, commonest_kind, kind_of
from capline.files.formats.column import Column
from capline.files.read_options import ReadOptions
from capline.files.values import clocks
from capline.files.values.chainage import chainage_of, parse_chainage
from capline.files.values.column_times import column_clocks, column_dates, in_notation
from capline.files.values.forms import Form
from capline.files.values.numbers import parse_numbers
from capline.files.values.units import NO_UNIT, PERCENT, Unit, split_unit, without_unit
from capline.models.arrays import LARGEST_POSITION, Floats


def column_values(
    column: Column, header: Header, options: ReadOptions, like: Form | None = None
) -> tuple[Floats, Form]:
    """NaN for each cell that is missing, or not of the column's commonest kind.

    ``like`` is the agents' form, which settles what the options and the cells leave open.
    """
    if spelled := spelled_out(column, header, options, like):
        values, form = _of_its_kind(spelled, header, options, like)
        return values, replace(form, compact=True)
    if like and like.percent and any(cell.endswith("%") for cell in column.sample):
        return _as_fractions(column, header, options, like)
    values, form = _of_its_kind(column, header, options, like)
    if form.is_time or form.is_dressed_number:
        return values, form
    if column.shown_as == "percent":
        if like and like.unit.key == PERCENT.key:
            return _shifted(values, 2), replace(form, unit=like.unit)
        return values, replace(form, percent=True)
    if like is None and column.holds_positions and header.source.takes_options:
        warn_if_compact(column, values)
    return values, form


def column_numbers(
    column: Column,
    header: Header,
    options: ReadOptions,
    unit: Unit = NO_UNIT,
    *,
    of_counts: bool = False,
    like: Form | None = None,
) -> tuple[Floats, Form]:
    if unit:
        column = replace(column, parts=[without_unit(chunk, unit) for chunk in column.chunks])
    settled = options.decimal
    if column.holds_only_floats:
        values = np.concatenate([[], *column.parts])
    else:
        agents = like.settled_decimal if like else None
        settled = settled or decimal_mark_of(column, header, of_counts=of_counts, like=agents)
        values = np.concatenate([parse_numbers(chunk, settled or ".") for chunk in column.chunks])
    values[np.abs(values) > LARGEST_POSITION] = np.nan
    return values, Form(unit=unit, decimal=settled or ".", settled_decimal=settled)


def _of_its_kind(
    column: Column, header: Header, options: ReadOptions, like: Form | None
) -> tuple[Floats, Form]:
    kind = NUMBER if column.holds_only_floats else commonest_kind(column.sample) or NUMBER
    if kind == NUMBER:
        return column_numbers(column, header, options, like=like)
    example = next(cell for cell in column.sample if kind_of(cell) == kind)
    if kind.name == "clock":
        return column_clocks(column, options, like)
    if kind.name in ("date", "zoned"):
        return column_dates(column, options, like, zoned=kind.name == "zoned")
    if chainage := chainage_of(example):
        values = [parse_chainage(chunk, chainage.digits) for chunk in column.chunks]
        return np.concatenate(values), Form(chainage=chainage)
    if kind.name == "duration" or clocks.is_amount_of_time(example):
        notation = next(filter(None, map(clocks.duration_notation, column)), None)
        if notation:
            return in_notation(column, notation)
    split = split_unit(example)
    assert split is not None
    return column_numbers(column, header, options, split[1], like=like)


def _as_fractions(
    column: Column, header: Header, options: ReadOptions, like: Form
) -> tuple[Floats, Form]:
    """15% is 0.15, as in the agents' workbook, and a bare number is itself."""
    percents, form = column_numbers(column, header, options, PERCENT, like=like)
    bare = column_numbers(column, header, options, like=like)[0]
    values = np.where(np.isnan(percents), bare, _shifted(percents, -2))
    return values, replace(form, unit=NO_UNIT, percent=True)


def _shifted(values: Floats, places: int) -> Floats:
    """By the decimal point, as 0.07 * 100 is not 7 in floats."""
    return np.array([float(Decimal(repr(value)).scaleb(places)) for value in values.tolist()])

"""From a column of clock times or dates to minutes, and the form that they are written in."""

from dataclasses import replace

import numpy as np

from capline.files.detection.date_order import date_order_of
from capline.files.detection.kinds import kind_of
from capline.files.formats.column import Column
from capline.files.read_options import ReadOptions
from capline.files.values import clocks
from capline.files.values.clocks import MINUTES_A_DAY, Notation
from capline.files.values.dates import date_kind, parse_dates
from capline.files.values.forms import Form
from capline.files.values.zones import split_abbreviation, without_abbreviations
from capline.models.arrays import Floats
from capline.runtime.errors import InputError, option, warn

_NOT_CONVERTED = "An abbreviation can stand for several zones, so it is not converted"


def column_clocks(column: Column, options: ReadOptions, like: Form | None) -> tuple[Floats, Form]:
    like = like if like and like.kind == "clock" else None
    column, zone = _as_local_times(column, like)
    values, form = _clocks(column, options, like)
    is_certain = options.time_parts or column.shown_as == "minutes"
    if like and is_certain:
        form = replace(form, notation=like.notation)
    return values, replace(form, zone=zone)


def column_dates(
    column: Column, options: ReadOptions, like: Form | None, *, zoned: bool
) -> tuple[Floats, Form]:
    like = like if like and like.has_dates else None
    column, zone = _as_local_times(column, like)
    order = options.date_order or date_order_of(column, like.date_order if like else None)
    if like:
        zoned = like.utc
    assumed = like.zone if like and zoned else None
    parsed = [
        parse_dates(chunk, order or "dmy", zoned=zoned, assumed=assumed) for chunk in column.chunks
    ]
    values = np.concatenate([part for part, _ in parsed])
    if like and not assumed:
        _require_zones_alike(column, values, zoned=zoned)
    zones = set().union(*(found for _, found in parsed))
    if zoned:
        zone = zones.pop() if len(zones) == 1 else None
    has_times = zoned or (values % MINUTES_A_DAY > 0).any()
    return values, Form("moment" if has_times else "date", utc=zoned, date_order=order, zone=zone)


def in_notation(column: Column, notation: Notation) -> tuple[Floats, Form]:
    values = np.concatenate([clocks.parse_clocks(chunk, notation) for chunk in column.chunks])
    return values, Form("clock", notation=notation)


def _clocks(column: Column, options: ReadOptions, like: Form | None) -> tuple[Floats, Form]:
    if options.time_parts:
        return in_notation(column, "minutes" if options.time_parts == "ms" else "hours")
    if like and like.notation == "minutes":
        return in_notation(column, "minutes")
    values, form = in_notation(column, "hours")
    if np.isnan(values).any() and clocks.shows_seconds(column.chunks):
        return in_notation(column, "minutes")
    if like is None and clocks.may_be_race_times(column.chunks):
        index = int(np.nanargmax(values))
        cell = _cell(column, index)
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


def _as_local_times(column: Column, like: Form | None) -> tuple[Column, str | None]:
    """The column without the abbreviation, such as EST, that its times share; and that."""
    shared = next(filter(None, (split_abbreviation(cell)[1] for cell in column.sample)), None)
    if shared is None:
        return column, None
    zones = [split_abbreviation(cell)[1] for cell in column]
    if like is None:
        for row, cell in enumerate(column):
            if zones[row] != shared and (kind := kind_of(cell)) and kind.name != "number":
                raise InputError(
                    f"{_cell(column, zones.index(shared))} is in {shared}, but {cell!r} is not. "
                    f"{_NOT_CONVERTED}: write them all on one clock, or as dates with offsets"
                )
    elif strange := next((zone for zone in zones if zone and zone != like.zone), None):
        remedy = "give its offset, as in 08:30-05:00" if like.utc else "write it on their clock"
        raise InputError(
            f"{_cell(column, zones.index(strange))} is in {strange}, but the agents' times are "
            f"not. {_NOT_CONVERTED}: {remedy}, without {strange}"
        )
    return replace(column, parts=[*map(without_abbreviations, column.chunks)]), shared


def _require_zones_alike(column: Column, values: Floats, *, zoned: bool) -> None:
    """Either guess would shift a time against the agents'."""
    for row, cell in column.at(np.flatnonzero(np.isnan(values))):
        kind = date_kind(cell)
        if zoned and kind == "date":
            raise InputError(
                f"{_cell(column, row)} has no zone, and the agents' times are in several: add a "
                "zone after the time of day, as in 08:30+02:00 or 08:30Z"
            )
        if not zoned and kind == "zoned":
            raise InputError(
                f"{_cell(column, row)} has a zone, but the agents' times have no offset to compare "
                "it with: write it on their clock, without the zone"
            )


def _cell(column: Column, row: int) -> str:
    return f"{column.where(row)}: {column.text(row)!r}"

"""Whatever a Python caller gives as positions: a file, a frame, a list or an array."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from capline.files.detection.header import find_header
from capline.files.formats.frames import index_of, is_frame, warn_if_other_index
from capline.files.formats.sources import ListSource
from capline.files.positions import (
    Positions,
    PositionsLike,
    are_weights,
    whole_counts,
    with_demand,
    with_span,
)
from capline.files.read_options import ReadOptions
from capline.files.reader import from_header, has_times, read_columns
from capline.files.values.forms import NUMBERS, Form
from capline.models.arrays import Floats, as_positions, only_column
from capline.models.capacity import MOST_AGENTS
from capline.runtime.errors import InputError, option, refuse_unused, renamed_options

# The keywords of ``read_positions`` that the other functions take under another name.
_IN_THE_PLURAL = {"count": "counts", "weight": "weights"}


def as_agents(positions: PositionsLike, counts: Any = None, column: str | None = None) -> Positions:
    """For a caller that needs every agent listed, and so takes no weights."""
    agents = as_demand(positions, counts, column)
    if agents.is_weighted:
        raise InputError("this takes agents one by one, and no weights")
    if agents.weights is not None:
        raise InputError(
            f"there are {agents.total:,} agents, and here the limit is {MOST_AGENTS:,}"
        )
    return agents


def is_table(positions: PositionsLike, column: str | None = None) -> bool:
    is_wide = is_frame(positions) and (positions.shape[1] > 1 or column is not None)
    return is_wide or isinstance(positions, str | os.PathLike)


def as_demand(
    positions: PositionsLike,
    counts: Any = None,
    column: str | None = None,
    others: Sequence[tuple[str, str]] = (),
    **reading: Any,
) -> Positions:
    """``counts`` or ``weights`` has the demand at each position, or names a table's column.

    The ``others`` are columns that hold no positions, and ``reading`` has a table's options.
    """
    reading = given_options(reading)
    counts = reading.pop("count", counts)
    weights = reading.pop("weight", None)
    if counts is not None and weights is not None:
        raise InputError(f"give {option('counts')} or {option('weights')}, not both")
    keyword, amounts = ("counts", counts) if weights is None else ("weights", weights)
    is_read = is_table(positions, column)
    if (is_read or isinstance(positions, Positions)) and not isinstance(amounts, str | None):
        raise InputError(
            f"for a file or a frame, name the {keyword}' column: "
            f"read_positions(file, {keyword[:-1]}=...)"
        )
    if is_read:
        named: dict[str, Any] = {
            "column": None if column is None else str(column),
            keyword[:-1]: amounts,
        }
        with renamed_options(_IN_THE_PLURAL):
            return read_columns(positions, ReadOptions(**named, **reading), others)[0]
    why = "unless the positions are a file or a frame"
    refuse_unused(why, column=column, **{keyword: isinstance(amounts, str)}, **reading)
    if isinstance(positions, Positions):
        return positions
    values, form = from_memory(positions)
    agents = Positions(values, form, counted=counts is not None, index=index_of(positions))
    if amounts is None:
        if len(values) > MOST_AGENTS:
            raise InputError(f"there are {len(values):,} agents, and the limit is {MOST_AGENTS:,}")
        return with_span(agents)
    warn_if_other_index(agents.index, amounts, keyword)
    each = as_positions(amounts, keyword)
    if weights is None:
        each = whole_counts(each)
    if len(each) != len(values) or not are_weights(each).all():
        wanted = "a whole number of agents" if weights is None else "a weight"
        raise InputError(
            f"{keyword}: give {wanted}, 0 or more, for each of the {len(values)} positions"
        )
    return with_span(with_demand(agents, each, "the input", is_weight=weights is not None))


def given_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are set, under the names that ``read_positions`` has for them."""
    singular = {plural: name for name, plural in _IN_THE_PLURAL.items()}
    known = {*singular, *(each.name for each in fields(ReadOptions))}
    if unknown := sorted(keywords.keys() - known):
        raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
    return {singular.get(name, name): each for name, each in keywords.items() if each is not None}


def from_memory(positions: Any, like: Form | None = None) -> tuple[Floats, Form]:
    if np.ma.is_masked(positions):
        raise InputError(f"{positions.mask.sum()} of the positions are masked: drop them first")
    try:
        listed = list(positions) if isinstance(positions, Iterator) else positions
        array = np.asarray(listed)
        if array.dtype.kind == "U":
            # A float among text must not become text, which a decimal comma would change.
            array = np.asarray(listed, dtype=object)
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
    native = has_times(cells[:100])
    if not native and not any(isinstance(cell, str) for cell in cells):
        return as_positions([np.nan if cell is None else cell for cell in cells]), NUMBERS
    source = ListSource("the positions", [[cell] for cell in cells], ["position"], "item")
    read = from_header(find_header(source, None), ReadOptions(), like=like)
    return read.values, replace(read.form, native=native)

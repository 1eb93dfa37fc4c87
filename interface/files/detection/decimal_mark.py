"""Whether a column's numbers have decimal points or decimal commas."""

import re

import numpy as np

from capline.files.detection.header import Header
from capline.files.formats.column import Column
from capline.files.values import numbers
from capline.files.values.units import split_unit
from capline.runtime.errors import InputError, option

_WHOLE_BELOW_A_THOUSAND = re.compile(r"^[1-9]\d{0,2}$", re.MULTILINE)


def decimal_mark_of(column: Column, header: Header, *, of_counts: bool) -> str:
    """The mark that the column shows, or else the rest of its file. Raises where that is open."""
    chunks = column.chunks
    delimiter = header.source.delimiter
    has_only_points = delimiter != ";" and not any(map(numbers.has_other_marks, chunks))
    if has_only_points and delimiter is None:
        return "."
    elsewhere = _marks_in_sample(header)
    if has_only_points and elsewhere != [","] and not (of_counts and _has_bare_counts(column)):
        return "."
    shown = numbers.marks_shown(chunks)
    if len(shown) > 1:
        raise _both_marks(column, *shown)
    if shown:
        return shown[0]
    doubtful = numbers.first_two_way(chunks)
    if doubtful is None:
        return "."
    # A comma elsewhere may be that of a list, which is too little to make 12.345 a thousandfold.
    if len(elsewhere) == 1 and (of_counts or not has_only_points):
        return elsewhere[0]
    raise InputError(
        f"{column.where(doubtful[0])}: in {doubtful[1]!r} the mark may be decimal or "
        f"may separate thousands: give {option('decimal', '.')} or "
        f"{option('decimal', ',')} to say which is the decimal mark"
    )


def _marks_in_sample(header: Header) -> list[str]:
    cells = {cell for row in header.sample for cell in row.values() if "," in cell or "." in cell}
    bare = (split[0] if (split := split_unit(cell)) else cell for cell in cells)
    return numbers.marks_shown(["\n".join(bare)])


def _has_bare_counts(column: Column) -> bool:
    """Beside 40, a count of 1.000 is hardly one with three decimals."""
    return any(map(_WHOLE_BELOW_A_THOUSAND.search, column.chunks))


def _both_marks(column: Column, earlier: str, later: str) -> InputError:
    needs_later = [
        np.isnan(numbers.parse_numbers(chunk, earlier))
        & ~np.isnan(numbers.parse_numbers(chunk, later))
        for chunk in column.chunks
    ]
    index = int(np.argmax(np.concatenate(needs_later)))
    return InputError(
        f"{column.where(index)}: {column.text(index)!r} has the decimal mark {later!r}, but "
        f"earlier cells have {earlier!r}. Write them all with one mark"
    )

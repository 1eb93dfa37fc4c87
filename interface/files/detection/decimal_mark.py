"""Whether a column's numbers have decimal points or decimal commas."""

import re

import numpy as np

from capline.files.detection.header import Header
from capline.files.formats.column import Column
from capline.files.values import numbers
from capline.files.values.units import split_unit
from capline.runtime.errors import InputError, option, warn

_WHOLE_BELOW_A_THOUSAND = re.compile(r"^[1-9]\d{0,2}$", re.MULTILINE)
_SEARCHED_CHARACTERS = 20_000


def decimal_mark_of(
    column: Column, header: Header, *, of_counts: bool, like: str | None = None
) -> str | None:
    """The mark that the column shows, or else the rest of its file, or else ``like``.

    None where nothing shows one and a point will do. Raises where it is open.
    """
    chunks = column.chunks
    delimiter = header.source.delimiter
    has_only_points = delimiter != ";" and not any(map(numbers.has_other_marks, chunks))
    if like == "," and delimiter == "," and len(header.names) > 1 and has_only_points:
        # Commas between its cells say more of this file than the agents' mark does.
        like = like if "," in _marks_in_sample(header) else None
    takes_points = has_only_points and like != ","
    if takes_points and delimiter is None:
        return _point_if_shown(column)
    elsewhere = _marks_in_sample(header)
    if takes_points and elsewhere != [","] and not (of_counts and _has_bare_counts(column)):
        return _point_if_shown(column)
    shown = numbers.marks_shown(chunks)
    if len(shown) > 1:
        raise _both_marks(column, *shown)
    if shown == [","] and like == ".":
        _question_lone_comma(column, header)
    if shown:
        return None if shown == ["."] and column.has_floats else shown[0]
    doubtful = numbers.first_two_way(chunks)
    if doubtful is None:
        return None
    # A comma elsewhere may be that of a list, which is too little to make 12.345 a thousandfold.
    if len(elsewhere) == 1 and (of_counts or not takes_points):
        return elsewhere[0]
    # Semicolons go with decimal commas, so the agents' points do not make 10,500 ten thousand.
    is_contested = like == "." and delimiter == ";" and "," in doubtful[1]
    if like and len(elsewhere) != 1 and not is_contested:
        return like
    raise InputError(
        f"{column.where(doubtful[0])}: in {doubtful[1]!r} the mark may be decimal or "
        f"may separate thousands: give {option('decimal', '.')} or "
        f"{option('decimal', ',')} to say which is the decimal mark"
    )


def _point_if_shown(column: Column) -> str | None:
    """Only the cells near the first point are searched, as a column may have millions."""
    chunk = next((chunk for chunk in column.chunks if "." in chunk), "")
    start = chunk.rfind("\n", 0, chunk.find(".")) + 1
    end = chunk.find("\n", start + _SEARCHED_CHARACTERS)
    near = chunk[start:end] if end > 0 else chunk[start:]
    return "." if not column.has_floats and numbers.marks_shown([near]) else None


def _question_lone_comma(column: Column, header: Header) -> None:
    """Beside agents with decimal points, one cell such as 2,5 may as well be two values."""
    if sum(chunk.count(",") for chunk in column.chunks) > 1:
        return
    row, cell = next((row, cell) for row, cell in enumerate(column) if "," in cell)
    said = f"{column.where(row)}: {cell!r} has a comma, but the agents' numbers have decimal points"
    if not header.source.is_file:
        raise InputError(
            f"{said}: write {cell.replace('.', '').replace(',', '.')} if that is meant"
        )
    warn(f"{said}; it is taken for a decimal comma")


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

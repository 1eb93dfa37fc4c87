"""What separates the cells of a text file."""

import contextlib
import io
import itertools
import re

from capline.files.detection.kinds import kind_of
from capline.files.detection.spaces import spaces_between_cells
from capline.files.formats.csv_parser import CsvError, csv_reader
from capline.files.read_options import ReadOptions
from capline.files.values.numbers import is_number, tidy
from capline.files.values.units import split_unit
from capline.runtime.errors import InputError, option

# A unit separator: it stands for "one column", as no real file contains it.
ONE_COLUMN = "\x1f"


def named_delimiter(delimiter: str | None) -> str | None:
    if delimiter is None:
        return None
    character = {"tab": "\t", "\\t": "\t", "space": " ", "none": ONE_COLUMN}.get(
        delimiter, delimiter
    )
    if len(character) != 1 or character in '"\r\n':
        raise InputError(
            f"{option('delimiter')} takes one character, tab, space or none, not {delimiter!r}"
        )
    return character


def find_delimiter(name: str, lines: list[str], options: ReadOptions) -> str:
    """The delimiter that splits most rows alike. Commas come last, as numbers may contain them."""
    tables = {}
    for delimiter in "\t;|,":
        with contextlib.suppress(CsvError):
            rows = csv_reader(_without_quoted_cells(lines, delimiter), delimiter)
            tables[delimiter] = [row for row in rows if "".join(row).strip()]
    scores = {
        mark: sum(len(row) > 1 for row in rows) / len(rows) for mark, rows in tables.items() if rows
    }
    likely = [
        mark for mark, score in scores.items() if score >= max(0.5, 0.8 * max(scores.values()))
    ]
    chosen = next(
        (
            mark
            for place, mark in enumerate(likely)
            if not any(_is_within_cells(mark, tables, other) for other in likely[place + 1 :])
        ),
        None,
    )
    if chosen not in (None, ","):
        return chosen
    if spaces := spaces_between_cells(name, lines, options):
        return spaces
    return _comma_or_none(name, lines, options, has_commas=chosen is not None)


def _without_quoted_cells(lines: list[str], delimiter: str) -> list[str]:
    """A mark in quotes between other marks, as in "A","Mon;Tue", separates nothing."""
    text = "".join(lines)
    if '"' not in text:
        return lines
    # In "Ash,";"1", the quote after the comma closes a cell.
    opens = f"(?!{re.escape(delimiter)})"
    for other in "\t;|,".replace(delimiter, ""):
        edge = f"[^{other}\r\n]"
        text = re.sub(rf'(?<!{edge}) ?"{opens}(?:[^"]++|"")*+"(?!{edge})', "x", text)
    return io.StringIO(text, newline="").readlines()


def _is_within_cells(mark: str, tables: dict[str, list[list[str]]], other: str) -> bool:
    """Whether the other mark alone splits a header as it does the rows, as over A,1.5,4|17."""
    rows = tables[other]
    first = next((k for k, row in enumerate(rows) if mark in "".join(row)), 0)
    if not first or len(rows[first - 1]) < 2:
        return False
    body = [row for row in rows[first:] if mark in "".join(row)]
    if any(len(row) != len(rows[first - 1]) for row in body):
        return False
    # Under a title such as "Stops, 2024", the comma of Ash;1,5 is that of a number.
    cut = [tidy(cell) for row in tables[mark] if len(row) > 1 for cell in row if other in cell]
    has_values = any(kind_of(tidy(cell)) for row in body for cell in row)
    return has_values and not all(map(kind_of, cut))


def _comma_or_none(name: str, lines: list[str], options: ReadOptions, *, has_commas: bool) -> str:
    """A single column of numbers may hold decimal commas or thousands."""
    cells = [_bare(line) for line in lines if line.strip() and line[0] != "#"]
    body = list(itertools.dropwhile(lambda cell: not is_number(cell), cells))
    above = cells[: len(cells) - len(body)]
    unquoted = any("," in line and '"' not in line for line in lines[len(above) :])
    if not body or not unquoted or not all(is_number(cell) or "," not in cell for cell in body):
        return ","
    if above:
        wanted = (options.column or "").strip().casefold()
        return ONE_COLUMN if "," not in above[-1] or above[-1].casefold() == wanted else ","
    if options.decimal is None and options.column is None and has_commas:
        example = next(cell for cell in body if "," in cell)
        raise InputError(
            f"{name} has no header, and {example!r} may be one number or two: "
            f"give {option('decimal', ',')} for a decimal comma, {option('decimal', '.')} for "
            f"thousands, or {option('column')} with a column's number"
        )
    if options.column and (options.column != "1" or not options.decimal):
        return ","
    return ONE_COLUMN


def _bare(line: str) -> str:
    """A line's one cell, without its unit if that is well known."""
    cell = tidy(line.strip().strip('"'))
    split = split_unit(cell)
    return split[0] if split and split[1].is_well_known else cell

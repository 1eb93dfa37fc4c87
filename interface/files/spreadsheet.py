"""Rows as CSV, TSV, xlsx or LaTeX, with text kept as text."""

import csv
import datetime as dt
import itertools
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from capline.files.numbers import is_number
from capline.files.sources import Row, as_text
from capline.files.writing import FilePath, replacing
from capline.models.errors import InputError

_SHEET_ROWS = 1_048_576
_CELL_LENGTH = 32_767
_FORMULA_STARTS = frozenset("=+-@\t\r")
# Digits that a spreadsheet gives back unchanged: no leading zeros, and no more than it keeps.
_EXACT_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?", re.ASCII)
_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "\n": " ",
    }
)


def write_rows(
    file: FilePath,
    rows: Iterable[Row],
    *,
    delimiter: str = ",",
    decimal: str = ".",
    mark: bool = False,
) -> None:
    """The format follows the suffix.

    ``mark`` adds the byte-order mark that Excel wants for UTF-8.
    """
    suffix = Path(file).suffix.lower()
    with replacing(file) as draft:
        if suffix == ".xlsx":
            _write_workbook(draft, rows, decimal)
        elif suffix == ".tex":
            draft.write_text(_latex(list(rows)), encoding="utf-8")
        else:
            with draft.open("w", newline="", encoding="utf-8-sig" if mark else "utf-8") as stream:
                writer = csv.writer(stream, delimiter="\t" if suffix == ".tsv" else delimiter)
                writer.writerows([_csv_cell(cell, decimal) for cell in row] for row in rows)


def _csv_cell(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    text = as_text(cell)
    start = text[:1] if text[:1] != " " else text.lstrip()[:1]
    # A leading apostrophe is how a spreadsheet is told that a cell is text.
    return (
        "'" + text
        if start in _FORMULA_STARTS and len(text) > 1 and not is_number(text.strip())
        else text
    )


def _write_workbook(path: Path, rows: Iterable[Row], decimal: str) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    listed = list(itertools.islice(rows, _SHEET_ROWS + 1))
    if len(listed) > _SHEET_ROWS:
        raise InputError(f"a worksheet holds {_SHEET_ROWS:,} rows, and this has more: write CSV")
    if any(isinstance(cell, str) and len(cell) > _CELL_LENGTH for row in listed for cell in row):
        raise InputError(
            f"a worksheet cell holds {_CELL_LENGTH:,} characters, and one here has more: write CSV"
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("outcome")

    def typed(cell: Any) -> Any:
        plain = (
            isinstance(cell, int | dt.date | dt.time | dt.timedelta)
            and getattr(cell, "tzinfo", None) is None
        )
        if cell is None or plain or (isinstance(cell, float) and math.isfinite(cell)):
            return cell
        text = as_text(cell)
        if (decimal == "." or "." not in text) and _EXACT_NUMBER.fullmatch(
            number := text.replace(decimal, ".")
        ):
            return float(number)
        kept = WriteOnlyCell(
            sheet, ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
        )
        kept.data_type = "s"
        return kept if text else None

    for row in listed:
        sheet.append([typed(cell) for cell in row])
    book.save(path)


def _latex(rows: list[Row]) -> str:
    lines = [" & ".join(as_text(cell).translate(_LATEX) for cell in row) + r" \\" for row in rows]
    rule = r"\hline"
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}",
            rule,
            lines[0],
            rule,
            *lines[1:],
            rule,
            "\\end{tabular}\n",
        ]
    )

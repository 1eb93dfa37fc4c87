"""Rows as CSV, TSV, xlsx or LaTeX, with text kept as text."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from capline.files.formats.sources import Row, as_text
from capline.files.output.workbook_writing import workbook_bytes
from capline.files.output.writing import FilePath, replacing
from capline.files.values.numbers import is_number

# UTF-8 has no form for half of a surrogate pair, so one is spelled as in JSON.
_UNENCODABLE = "backslashreplace"
_FORMULA_STARTS = frozenset("=+-@\t\r")
_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | dict.fromkeys(map(chr, [*range(32), 127]), " ")
    | {
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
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
            draft.write_bytes(workbook_bytes(rows, decimal))
        elif suffix == ".tex":
            draft.write_text(_latex(list(rows)), encoding="utf-8", errors=_UNENCODABLE)
        else:
            encoding = "utf-8-sig" if mark else "utf-8"
            with draft.open("w", newline="", encoding=encoding, errors=_UNENCODABLE) as stream:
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

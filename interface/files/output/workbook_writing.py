"""Rows as an xlsx workbook, in which no cell becomes a formula or loses a digit."""

import contextlib
import datetime as dt
import io
import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from capline.files.formats.sources import Row, as_text
from capline.runtime.errors import InputError

_SHEET_ROWS = 1_048_576
_SHEET_COLUMNS = 16_384
_CELL_LENGTH = 32_767
# A spreadsheet keeps 15 digits, so a longer whole number, such as an id, must be text.
_LARGEST_WHOLE = 10**15 - 1
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?", re.ASCII)
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Text(str):
    """It stays text, even if it looks like a number, as the id 1.10 does."""


def check_sheet_size(rows: int, columns: int) -> None:
    for count, most, unit in ((rows, _SHEET_ROWS, "rows"), (columns, _SHEET_COLUMNS, "columns")):
        if count > most:
            raise InputError(f"a worksheet holds {most:,} {unit}, and this has more: write CSV")


def workbook_bytes(rows: Iterable[Row], decimal: str) -> bytes:
    """Zipped in memory: an archive that fails on disk complains again when it is collected."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("outcome")

    def typed(cell: Any) -> Any:
        value = _value(cell, decimal)
        # Left alone, openpyxl takes some text for formulas, and rounds floats to 16 digits.
        if isinstance(value, str):
            kind = "s"
        elif isinstance(value, float) and float(f"{value:.16g}") != value:
            kind = "n"
        else:
            return value
        kept = WriteOnlyCell(sheet, str(value))
        kept.data_type = kind
        return kept

    try:
        for count, row in enumerate(rows, 1):
            check_sheet_size(count, len(row))
            sheet.append([None if cell is None else typed(cell) for cell in row])
        buffer = io.BytesIO()
        sheet.close()
        book.save(buffer)
    except BaseException:
        # A sheet that is left open complains too.
        with contextlib.suppress(Exception):
            sheet.close()
        raise
    return buffer.getvalue()


def _value(cell: Any, decimal: str) -> Any:
    """A number or a time where the sheet can hold it unchanged, and otherwise text."""
    if isinstance(cell, int) and abs(cell) <= _LARGEST_WHOLE:
        return cell
    if isinstance(cell, float) and math.isfinite(cell):
        return cell
    if isinstance(cell, dt.date | dt.time | dt.timedelta) and not getattr(cell, "tzinfo", None):
        return cell
    text = as_text(cell)
    if not isinstance(cell, Text) and (decimal == "." or "." not in text):
        number = text.replace(decimal, ".")
        if _PLAIN_NUMBER.fullmatch(number) and Decimal(repr(float(number))) == Decimal(number):
            return float(number)
    text = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    if len(text) > _CELL_LENGTH:
        raise InputError(
            f"a worksheet cell holds {_CELL_LENGTH:,} characters, and one here has more: write CSV"
        )
    return text or None

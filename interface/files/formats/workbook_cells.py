"""A workbook's cells, by python-calamine.

It imports nothing of capline, so that it also starts quickly as a process of its own.
"""

import io
import pickle
import sys
from typing import Any

# The first and the last cell, each as its row and column from 0.
Merge = tuple[tuple[int, int], tuple[int, int]]
# By title: the rows, the merged ranges, and whether the sheet is hidden.
Sheets = dict[str, tuple[list[list[Any]], list[Merge], bool]]


def same_title(title: str) -> str:
    return title.strip().casefold()


def read_sheets(data: bytes, wanted: str | None) -> Sheets | str:
    """The sheets, or else what is wrong. Unwanted ones are empty, as are unnamed hidden ones."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets: Sheets = {}
        for each in book.sheets_metadata:
            if each.typ != SheetTypeEnum.WorkSheet:
                continue
            is_hidden = each.visible != SheetVisibleEnum.Visible
            sheets[each.name] = ([], [], is_hidden)
            if not is_hidden if wanted is None else same_title(wanted) == same_title(each.name):
                sheet = book.get_sheet_by_name(each.name)
                rows = sheet.to_python(skip_empty_area=False)
                sheets[each.name] = (rows, sheet.merged_cell_ranges or [], is_hidden)
    except KeyboardInterrupt:
        raise
    # A panic in Rust is no Exception.
    except BaseException as error:
        return str(error)
    return sheets


if __name__ == "__main__":
    pickle.dump(read_sheets(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)

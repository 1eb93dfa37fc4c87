"""Writes rows in each kind of file that capline reads."""

import csv
import datetime as dt
import json
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import xlwt

TEXTS = {"csv": ",", "semicolons": ";", "tsv": "\t", "bars": "|"}
WORKBOOKS = ("xlsx", "xls", "ods")
# These have rows above and beside the table; the others have only named columns.
FREE = (*TEXTS, *WORKBOOKS)
ALL = (*FREE, "json", "geojson", "parquet")
NAMES = ["Ash", "Beech", "Summit", "Meander", "Sumner Road", "Totnes", "Zoë", "Avgoustou", "Allen"]

_ODS = (
    '<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0" '
    'xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0" '
    'xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0"><office:body><office:spreadsheet>'
    '<table:table table:name="One">{}</table:table>'
    "</office:spreadsheet></office:body></office:document-content>"
)


def pick(rng, choices):
    return choices[int(rng.integers(len(choices)))]


def save(folder, layout, rows, merges=()):
    """``merges`` are each a column, with its first and last row, from 0."""
    file = folder / f"data.{layout}"
    if layout in TEXTS:
        with file.open("w", newline="", encoding="utf-8") as stream:
            csv.writer(stream, delimiter=TEXTS[layout]).writerows(rows)
    elif layout in WORKBOOKS:
        {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[layout](file, rows, merges)
    elif layout == "parquet":
        columns = [list(cells) for cells in zip(*rows[1:], strict=True)]
        pq.write_table(pa.table(columns, names=rows[0]), file)
    else:
        items = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
        if layout == "geojson":
            point = {"type": "Point", "coordinates": [7.5, 46.9]}
            features = [{"type": "Feature", "geometry": point, "properties": i} for i in items]
            items = {"type": "FeatureCollection", "bbox": [7, 46, 8, 47], "features": features}
        file.write_text(json.dumps(items))
    return file


def _xlsx(file, rows, merges):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for column, first, last in merges:
        book.active.merge_cells(None, first + 1, column + 1, last + 1, column + 1)
    book.save(file)


def _xls(file, rows, merges):
    book = xlwt.Workbook()
    sheet = book.add_sheet("One", cell_overwrite_ok=True)
    dated = xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            if cell is not None:
                sheet.write(number, column, cell, *[dated] * isinstance(cell, dt.datetime))
    for column, first, last in merges:
        sheet.merge(first, last, column, column)
    book.save(file)


def _ods(file, rows, merges):
    heights = {(first, column): last - first + 1 for column, first, last in merges}
    lines = []
    for number, row in enumerate(rows):
        cells = (_ods_cell(cell, heights.get((number, k))) for k, cell in enumerate(row or [None]))
        lines.append(f"<table:table-row>{''.join(cells)}</table:table-row>")
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", _ODS.format("".join(lines)))


def _ods_cell(cell, height):
    if cell is None:
        return "<table:table-cell/>"
    kind = f'"float" office:value="{cell}"'
    if isinstance(cell, str):
        kind = '"string"'
    elif isinstance(cell, dt.datetime):
        kind = f'"date" office:date-value="{cell.isoformat()}"'
    span = f' table:number-rows-spanned="{height}"' if height else ""
    return (
        f"<table:table-cell office:value-type={kind}{span}>"
        f"<text:p>{escape(str(cell))}</text:p></table:table-cell>"
    )

"""The files that hold the paper's tables and figures."""

import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path

from capline.files.output.spreadsheet import write_rows
from capline.files.output.writing import FilePath
from capline.report import Grid
from capline.runtime.errors import InputError, naming
from capline.validation.tables.cells import Cell

_TABLE_FORMATS = ("csv", "tex")
FORMATS = (*_TABLE_FORMATS, "png", "svg", "pdf")


def file_name(table: int, kind: str) -> str:
    return f"{'table' if kind in _TABLE_FORMATS else 'figure'}-{table}.{kind}"


@naming("formats")
def as_formats(formats: Iterable[str]) -> list[str]:
    chosen = [
        kind.strip().lower()
        for kind in (formats.split(",") if isinstance(formats, str) else formats)
    ]
    if unknown := [kind for kind in chosen if kind not in FORMATS]:
        raise InputError(f"unknown format {unknown[0]!r}: choose from {', '.join(FORMATS)}")
    return chosen


def side_by_side(cells: list[Cell]) -> Grid:
    rows: dict[tuple[str, ...], list[str]] = {}
    for cell in cells:
        rows.setdefault((f"({cell.q1}, {cell.q2})", cell.prior, cell.mechanism), []).append(
            f"{cell.computed:.2f} ({cell.mean:.2f}){'' if cell.agrees else '*'}"
        )
    sizes = [f"n = {n}" for n in dict.fromkeys(cell.n for cell in cells)]
    return Grid(
        ("shares", "prior", "mechanism", *sizes), [(*key, *values) for key, values in rows.items()]
    )


def write_table(cells: list[Cell], folder: FilePath, formats: Sequence[str]) -> None:
    """One table's files. The figure is drawn once for all its formats."""
    from capline.plots.canvas import Target, save
    from capline.plots.ratios import draw_table

    paths = {kind: Path(folder, file_name(cells[0].table, kind)) for kind in formats}
    if "csv" in paths:
        header = [column.name for column in dataclasses.fields(Cell)]
        write_rows(paths["csv"], [header, *map(dataclasses.astuple, cells)])
    if "tex" in paths:
        grid = side_by_side(cells)
        write_rows(paths["tex"], [grid.header, *grid.rows])
    if pictures := [kind for kind in formats if kind not in _TABLE_FORMATS]:
        figure = draw_table(cells, Target())
        for kind in pictures:
            save(figure, paths[kind])
            # Working out the layout takes most of the time, and once is enough.
            figure.set_layout_engine("none")

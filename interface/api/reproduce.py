"""``reproduce``: the paper's tables and figures."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from capline.files.spreadsheet import write_rows
from capline.files.writing import FilePath, make_folder
from capline.models.capacity import as_seed, as_whole
from capline.models.errors import InputError
from capline.report import Block, Grid, Result
from capline.validation.tables.cells import PAPER_TRIALS, ROUNDING, STANDARD_ERRORS, Cell, recompute

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLE_FORMATS = ("csv", "tex")
FORMATS = (*_TABLE_FORMATS, "png", "svg", "pdf")


@dataclass(frozen=True, eq=False)
class Reproduction(Result):
    cells: tuple[Cell, ...]
    trials: int
    seed: int

    def table(self, number: int) -> list[Cell]:
        cells = [cell for cell in self.cells if cell.table == number]
        if not cells:
            raise InputError(f"table {number} was not recomputed")
        return cells

    def figure(self, table: int, file: FilePath | None = None) -> "Figure":
        """The paper's figure for this table, with the printed values beside the recomputed ones."""
        from capline.plots.ratios import draw_table

        return draw_table(self.table(table), file)

    def write(self, folder: FilePath, formats: Iterable[str] = FORMATS) -> None:
        """``table-K.csv``, ``table-K.tex`` and ``figure-K`` as PNG, SVG and PDF, for each table."""
        from capline.plots.canvas import save

        chosen = as_formats(formats)
        make_folder(folder)
        for number in self._numbers():
            cells = self.table(number)
            if "csv" in chosen:
                write_rows(
                    Path(folder, file_name(number, "csv")),
                    [[f.name for f in dataclasses.fields(Cell)], *map(dataclasses.astuple, cells)],
                )
            if "tex" in chosen:
                grid = _side_by_side(cells)
                write_rows(Path(folder, file_name(number, "tex")), [grid.header, *grid.rows])
            if pictures := [kind for kind in chosen if kind not in _TABLE_FORMATS]:
                figure = self.figure(number)
                for kind in pictures:
                    save(figure, Path(folder, file_name(number, kind)))
                    # Working out the layout takes most of the time, and once is enough.
                    figure.set_layout_engine("none")

    def blocks(self) -> list[Block]:
        rows = [
            (
                number,
                cells[0].cost,
                cells[0].quantity.replace("_", " "),
                f"{sum(cell.agrees for cell in cells)} of {len(cells)}",
            )
            for number in self._numbers()
            for cells in [self.table(number)]
        ]
        blocks: list[Block] = [
            f"{self.trials:,} trials a cell, seed {self.seed}. A cell agrees when it is "
            f"within {STANDARD_ERRORS} standard errors "
            f"(of the paper's {PAPER_TRIALS} trials and these together) plus {ROUNDING} for "
            "rounding.",
            Grid(("table", "cost", "quantity", "cells that agree"), rows),
        ]
        if len(rows) == 1:
            blocks += [
                "Recomputed (printed); * marks a cell that does not agree:",
                _side_by_side(list(self.cells)),
            ]
        blocks += [
            (
                f"Table {c.table}, q = ({c.q1}, {c.q2}), {c.prior}, {c.mechanism}, n = {c.n}: "
                f"printed {c.mean:.2f}, computed {c.computed:.3f}; {c.explanation}."
            )
            for c in self.cells
            if not c.agrees
        ]
        return blocks

    def _numbers(self) -> list[int]:
        return sorted({cell.table for cell in self.cells})


def file_name(table: int, kind: str) -> str:
    return f"{'table' if kind in _TABLE_FORMATS else 'figure'}-{table}.{kind}"


def as_tables(tables: int | Iterable[int] | None) -> set[int]:
    if tables is None:
        return set(range(1, 10))
    listed = tables if isinstance(tables, Iterable) else [tables]
    return {as_whole(number, "table", 1, 9) for number in listed}


def as_formats(formats: Iterable[str]) -> list[str]:
    chosen = [
        kind.strip().lower()
        for kind in (formats.split(",") if isinstance(formats, str) else formats)
    ]
    if unknown := [kind for kind in chosen if kind not in FORMATS]:
        raise InputError(f"unknown format {unknown[0]!r}: choose from {', '.join(FORMATS)}")
    return chosen


def _side_by_side(cells: list[Cell]) -> Grid:
    rows: dict[tuple[str, ...], list[str]] = {}
    for cell in cells:
        rows.setdefault((f"({cell.q1}, {cell.q2})", cell.prior, cell.mechanism), []).append(
            f"{cell.computed:.2f} ({cell.mean:.2f}){'' if cell.agrees else '*'}"
        )
    sizes = [f"n = {n}" for n in dict.fromkeys(cell.n for cell in cells)]
    return Grid(
        ("shares", "prior", "mechanism", *sizes), [(*key, *values) for key, values in rows.items()]
    )


def reproduce(
    tables: int | Iterable[int] | None = None,
    *,
    trials: int = 10_000,
    seed: int | None = None,
    scheduler: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> Reproduction:
    """Recompute the paper's tables, all nine by default."""
    numbers = as_tables(tables)
    trials, seed = as_whole(trials, "number of trials", 100, 10**12), as_seed(seed)
    return Reproduction(tuple(recompute(numbers, trials, seed, scheduler, progress)), trials, seed)

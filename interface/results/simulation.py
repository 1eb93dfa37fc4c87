"""Simulated ratios."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from capline.files.given_prior import GivenPrior
from capline.files.output.spreadsheet import write_rows
from capline.files.output.writing import TABLE_SUFFIXES, FilePath, check_output
from capline.models.fields import PYTHON_ONLY
from capline.report import Block, Grid, Result, columns_of, frame_of_records
from capline.results.estimates import withheld_sentence
from capline.solvers.simulation.ratios import SimulatedRow
from capline.solvers.trials.intervals import has_finite_variance

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """Mechanisms against the optimum, on common samples.

    Attributes
    ----------
    rows : tuple
        For each ``mechanism`` and number of ``agents``: the ``ratio_of_means`` and the
        ``mean_of_ratios`` with 95% intervals, and the ``limit_ratio`` where it is known.
    trials, seed : int
        The samples for each number of agents, and the seed that drew them.
    """

    _headline = ("rows", "trials", "seed")

    rows: tuple[SimulatedRow, ...]
    trials: int
    seed: int
    title: str = field(metadata=PYTHON_ONLY, repr=False)
    prior: GivenPrior = field(metadata=PYTHON_ONLY)

    def to_frame(self) -> "DataFrame":
        """The rows as a pandas table, with two columns for each interval."""
        return frame_of_records(SimulatedRow, self.rows)

    def write(self, file: FilePath) -> None:
        """Write the table as CSV, TSV, xlsx or LaTeX, by the suffix."""
        if check_output(file, TABLE_SUFFIXES, [self.prior.file]).suffix.lower() == ".tex":
            grid = self._grid()
            write_rows(file, [grid.header, *grid.rows])
            return
        columns = columns_of(SimulatedRow, self.rows)
        write_rows(file, [list(columns), *zip(*columns.values(), strict=True)])

    def plot(self, file: FilePath | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw each mechanism's ratio against the number of agents; ``file`` saves it."""
        from capline.plots.canvas import Target
        from capline.plots.ratios import draw_simulation

        return draw_simulation(self.rows, self.title, Target(file, ax))

    def blocks(self) -> list[Block]:
        opening = f"{self.title}: {self.trials:,} trials, seed {self.seed}"
        lines = [f"{opening}, with 95% intervals."]
        if not has_finite_variance(self.prior.law):
            lines = [f"{opening}.", withheld_sentence("infinite variance")]
        return [
            "\n".join([*lines, self.prior.description()]),
            self._grid(),
        ]

    def _grid(self) -> Grid:
        def shown(value: float, interval: tuple[float, float]) -> str:
            if not math.isfinite(value):
                return "infinite"
            error = interval[1] - value
            return f"{value:.2f}" if math.isnan(error) else f"{value:.4f} ± {error:.4f}"

        rows = [
            (
                row.mechanism,
                row.agents,
                shown(row.ratio_of_means, row.ratio_of_means_interval),
                shown(row.mean_of_ratios, row.mean_of_ratios_interval),
                None if row.limit_ratio is None else f"{row.limit_ratio:.4f}",
                None if row.relative_error is None else f"{row.relative_error:+.2%}",
            )
            for row in self.rows
        ]
        return Grid(
            ("mechanism", "agents", "ratio of means", "mean of ratios", "limit", "relative error"),
            rows,
        )

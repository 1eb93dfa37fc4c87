"""Ratios against the number of agents, and against capacity."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from capline.plots.canvas import Target, colour, drawing
from capline.solvers.erm.spare import CurvePoint
from capline.solvers.simulation.ratios import SimulatedRow
from capline.validation.tables.cells import Cell

# From this ratio of the largest number of agents to the least, their axis is logarithmic.
_WIDE_RANGE = 20
_MARKERS = "os^Dv<>p"
_PRIORS = {
    "uniform": "Uniform",
    "norm": "Gaussian",
    "expon": "Exponential",
    "beta:3,1": "Beta(3, 1)",
}
_COSTS = {"social": "social cost", "l2": "ℓ₂ cost", "max": "maximum cost"}


def draw_simulation(simulated: Sequence[SimulatedRow], title: str, target: Target) -> Figure:
    with drawing(6, 3.8, target) as figure:
        axes = target.axes or figure.subplots()
        for index, name in enumerate(dict.fromkeys(row.mechanism for row in simulated)):
            rows = sorted(
                (
                    row
                    for row in simulated
                    if row.mechanism == name and math.isfinite(row.ratio_of_means)
                ),
                key=lambda row: row.agents,
            )
            errors = [row.ratio_of_means_interval[1] - row.ratio_of_means for row in rows]
            axes.errorbar(
                [row.agents for row in rows],
                [row.ratio_of_means for row in rows],
                errors,
                color=colour(index),
                marker=_MARKERS[index % 8],
                markersize=4,
                capsize=2,
                label=f" {name}",
            )
            if rows and rows[-1].limit_ratio is not None:
                axes.axhline(rows[-1].limit_ratio, color=colour(index), linestyle=":", linewidth=1)
        axes.set(
            xlabel="agents, n",
            ylabel="ratio of mean costs",
            title=f"{title} (dotted: the limit)",
        )
        sizes = [row.agents for row in simulated]
        if max(sizes) >= _WIDE_RANGE * min(sizes):
            axes.set_xscale("log")
            # The default labels are mathematics, which these figures do not parse.
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        if target.axes:
            axes.legend()
        else:
            figure.legend(loc="outside right upper")
    return figure


def draw_spare(
    curve: Sequence[CurvePoint], facilities: int, needed: float, target: Target
) -> Figure:
    with drawing(6, 3.6, target) as figure:
        axes = target.axes or figure.subplots()
        totals = [float(point.total_share) for point in curve]
        families = {
            "ERM": [(each.limit_ratio, each.ratio_to_unlimited) for each in curve],
            "panel": [(each.panel_limit_ratio, each.panel_ratio_to_unlimited) for each in curve],
        }
        for index, (family, pairs) in enumerate(families.items()):
            same, unlimited = np.array(pairs, dtype=np.float64).reshape(-1, 2).T
            style = {"color": colour(index), "markersize": 4}
            (line,) = axes.plot(
                totals, same, "o-", label=f"{family}, to the optimum with these shares"
            )
            line.set(**style)
            (line,) = axes.plot(totals, unlimited, "s--", label=f"{family}, to unlimited capacity")
            line.set(**style, markerfacecolor="white")
        axes.axhline(1, color="black", linewidth=0.6, linestyle=":")
        axes.set(
            xlabel="total share",
            ylabel="limit ratio",
            title=f"{facilities} facilities: an ERM has ratio 1 from a total share of {needed:.4g}",
        )
        axes.legend()
    return figure


def draw_table(cells: list[Cell], target: Target) -> Figure:
    """As in the paper: ratios by prior and shares, and relative errors by shares alone."""
    ratios = cells[0].quantity == "ratio"
    panels: dict[str, dict[str, list[Cell]]] = {}
    for cell in sorted(cells, key=lambda cell: list(_PRIORS).index(cell.prior) * ratios):
        title = f"{_PRIORS[cell.prior]}, " * ratios + f"q = ({cell.q1}, {cell.q2})"
        panels.setdefault(title, {}).setdefault(
            cell.mechanism if ratios else _PRIORS[cell.prior], []
        ).append(cell)
    rows = len(panels) // 3
    with drawing(7.5, 0.9 + 1.9 * rows, target) as figure:
        grid = figure.subplots(rows, 3, sharex=True, sharey="row")
        for axes, (title, lines) in zip(grid.flat, panels.items(), strict=True):
            for name, line in lines.items():
                style = ["ERM", "EEM", "IG"].index(name) if ratios else list(lines).index(name)
                n, computed, mean, lower, upper = np.array(
                    [(c.n, c.computed, c.mean, c.lower, c.upper) for c in line]
                ).T
                axes.fill_between(
                    n,
                    [c.computed_lower for c in line],
                    [c.computed_upper for c in line],
                    color=colour(style),
                    alpha=0.25,
                    linewidth=0,
                )
                axes.plot(
                    n,
                    computed,
                    color=colour(style),
                    linestyle=("-", "--", "-.")[style],
                    linewidth=1.3,
                    label=name,
                )
                axes.errorbar(
                    n,
                    mean,
                    np.abs([mean - lower, upper - mean]),
                    fmt=_MARKERS[style],
                    color=colour(style),
                    markerfacecolor="white",
                    markersize=3.5,
                    elinewidth=0.8,
                    capsize=1.5,
                )
            axes.set_title(title, fontsize=9)
            axes.set_xticks(n)
            axes.grid(axis="y", linewidth=0.3)
        for axes in grid[-1]:
            axes.set_xlabel("agents, n")
        figure.supylabel(
            (
                f"{'Bayesian approximation ratio' if ratios else 'Relative error of the ERM'}, "
                f"{_COSTS[cells[0].cost]}"
            ),
            fontsize=10,
        )
        handles, labels = grid[0, 0].get_legend_handles_labels()
        printed = Line2D(
            [], [], marker="o", linestyle="", color="black", markerfacecolor="white", markersize=4
        )
        figure.legend(
            [*handles, printed],
            [*labels, "as printed, with 95% interval (lines: recomputed)"],
            loc="outside upper center",
            ncols=4,
        )
    return figure

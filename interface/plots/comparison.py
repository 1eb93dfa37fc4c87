"""The families' costs side by side, with their intervals."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from capline.plots.canvas import Target, colour, drawing, shortened
from capline.solvers.comparison.pooling import OPTIMUM, ComparedRow

_MARKERS = "os^v<>"
_MOST_LABELS = 8
# Mechanisms stand this far apart, so that equal costs do not hide each other.
_OFFSET = 0.06


def draw_comparison(
    groups: Mapping[str, Sequence[ComparedRow]], along: str, cost_name: str, target: Target
) -> Figure:
    """The ``groups`` stand from left to right, and ``along`` says what they are."""
    points: dict[str, list[tuple[int, ComparedRow]]] = {}
    for place, rows in enumerate(groups.values()):
        for row in rows:
            points.setdefault(row.mechanism, []).append((place, row))
    with drawing(6.5, 3.8, target) as figure:
        axes = target.axes or figure.subplots()
        for index, (name, own) in enumerate(points.items()):
            offset = _OFFSET * (index - (len(points) - 1) / 2) if len(own) > 1 else 0
            costs = np.array([row.cost for _, row in own])
            ends = np.array([row.interval or (row.cost, row.cost) for _, row in own])
            axes.errorbar(
                [place + offset for place, _ in own],
                costs,
                np.abs(ends.T - costs),
                color="black" if name == OPTIMUM else colour(index),
                linestyle=":" if name == OPTIMUM else "-",
                marker=_MARKERS[index % len(_MARKERS)],
                markersize=4,
                elinewidth=0.8,
                label=f"{name} (not truthful)" if name == OPTIMUM else name,
            )
        labels = list(groups)
        shown = range(0, len(labels), math.ceil(len(labels) / _MOST_LABELS))
        axes.set_xticks(shown, [shortened(labels[place]) for place in shown])
        if max(map(len, labels)) * len(shown) > 40:
            axes.tick_params(axis="x", labelrotation=30)
        axes.set(xlabel=along, ylabel=cost_name, title="On held-out agents, with 95% intervals")
        axes.set_xlim(-0.5, len(labels) - 0.5)
        axes.set_ylim(bottom=0)
        if target.axes:
            axes.legend()
        else:
            figure.legend(loc="outside lower center", ncols=len(points), columnspacing=1)
    return figure

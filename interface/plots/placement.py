"""A placement: the agents, the sites, who goes where, and load against capacity."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from capline.files.output.writing import check_output
from capline.files.positions import Positions
from capline.models.arrays import Floats
from capline.models.mechanism import Placement
from capline.plots.canvas import Target, colour, drawing, label_positions

_MOST_TICKS = 400
_MOST_LABELS = 30


class PlacementPicture(NamedTuple):
    agents: Positions
    placement: Placement
    capacities: Sequence[int]
    labels: Sequence[str]
    # For the title.
    figures: str


def draw_placement(picture: PlacementPicture, target: Target) -> Figure:
    agents = picture.agents
    if target.file is not None and agents.table:
        check_output(target.file, inputs=[agents.table.source.path])
    order = np.argsort(picture.placement.sites, kind="stable").tolist()
    served = {j: agents.values[picture.placement.assignment == j] for j in order}
    lanes = min(0.3 * len(order) + 0.3, 8)
    with drawing(8, 2.7 + lanes, target) as figure:
        if target.axes:
            _draw_histogram(target.axes, picture, served)
            label_positions(target.axes, agents.form, agents.column)
            return figure
        grid = figure.add_gridspec(2, 2, height_ratios=[1.8, lanes], width_ratios=[4, 1.2])
        top = figure.add_subplot(grid[0, 0])
        _draw_histogram(top, picture, served)
        top.tick_params(labelbottom=False)
        who = figure.add_subplot(grid[1, 0], sharex=top)
        _draw_lanes(who, figure.add_subplot(grid[1, 1]), picture, served)
    return figure


def _draw_histogram(axes: Axes, picture: PlacementPicture, served: dict[int, Floats]) -> None:
    values = picture.agents.values
    low, high = float(values.min()), float(values.max())
    edges = (
        np.linspace(low, high, min(max(int(2 * len(values) ** 0.5), 10), 60) + 1)
        if high > low
        else np.array([-0.5, 0.5]) * max(abs(low) * 1e-6, 1) + low
    )
    base = np.zeros(len(edges) - 1)
    for lane, (j, members) in enumerate(served.items()):
        heights = base + np.histogram(members, edges)[0]
        axes.stairs(heights, edges, baseline=base, fill=True, color=colour(lane), alpha=0.75)
        base = heights
        axes.axvline(picture.placement.sites[j], color="black", linewidth=0.7, linestyle=":")
    axes.set_ylabel("agents")
    axes.locator_params(axis="y", integer=True)
    axes.set_ylim(0, 1.05 * base.max())
    axes.set_title(f"{len(values):,} agents; {picture.figures}", loc="left")


def _draw_lanes(
    who: Axes, loads: Axes, picture: PlacementPicture, served: dict[int, Floats]
) -> None:
    agents = picture.agents
    for lane, (j, members) in enumerate(served.items()):
        site = picture.placement.sites[j]
        shown = (
            members
            if len(members) <= _MOST_TICKS
            else np.quantile(members, np.linspace(0, 1, _MOST_TICKS), method="nearest")
        )
        reach = np.append(shown, site)
        who.hlines(lane, reach.min(), reach.max(), color=colour(lane), linewidth=0.8)
        who.plot(shown, np.full(len(shown), lane), "|", color=colour(lane), alpha=0.6)
        who.plot(site, lane, "D", color=colour(lane), markeredgecolor="black", markersize=7)
        loads.barh(lane, len(members), 0.6, color=colour(lane))
        seats = min(picture.capacities[j], len(agents.values))
        loads.barh(lane, seats, 0.6, fill=False, edgecolor="black", linewidth=0.7)
    order = list(served)
    labelled = range(0, len(order), math.ceil(len(order) / _MOST_LABELS))
    who.set_yticks(labelled, [picture.labels[order[lane]][:30] for lane in labelled])
    who.set_ylabel("facility (◆ site)")
    label_positions(who, agents.form, agents.column)
    loads.set_yticks([])
    loads.set_xlabel("load, within capacity")
    for axes in (who, loads):
        axes.set_ylim(len(order) - 0.4, -0.6)

"""A placement: the agents, the sites, who goes where, and load against capacity."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from capline.files.positions import Positions
from capline.files.writing import FilePath, check_output
from capline.models.mechanism import Placement
from capline.plots.canvas import colour, drawing, label_positions

_MOST_TICKS = 400
_MOST_LABELS = 30


class PlacementPicture(NamedTuple):
    agents: Positions
    placement: Placement
    capacities: Sequence[int]
    labels: Sequence[str]
    # For the title.
    figures: str


def draw_placement(picture: PlacementPicture, file: FilePath | None) -> Figure:
    agents = picture.agents
    sites, assignment = picture.placement
    count = len(sites)
    if file is not None and agents.table:
        check_output(file, inputs=[agents.table.source.path])
    order = np.argsort(sites, kind="stable").tolist()
    served = [agents.values[assignment == j] for j in order]
    lanes = min(0.3 * count + 0.3, 8)
    with drawing(8, 2.7 + lanes, file) as figure:
        grid = figure.add_gridspec(2, 2, height_ratios=[1.8, lanes], width_ratios=[4, 1.2])
        top = figure.add_subplot(grid[0, 0])
        who = figure.add_subplot(grid[1, 0], sharex=top)
        loads = figure.add_subplot(grid[1, 1])
        low, high = float(agents.values.min()), float(agents.values.max())
        edges = (
            np.linspace(low, high, min(max(int(2 * len(agents.values) ** 0.5), 10), 60) + 1)
            if high > low
            else np.array([-0.5, 0.5]) * max(abs(low) * 1e-6, 1) + low
        )
        base = np.zeros(len(edges) - 1)
        for lane, (j, members) in enumerate(zip(order, served, strict=True)):
            heights = base + np.histogram(members, edges)[0]
            top.stairs(heights, edges, baseline=base, fill=True, color=colour(lane), alpha=0.75)
            base = heights
            top.axvline(sites[j], color="black", linewidth=0.7, linestyle=":")
            shown = (
                members
                if len(members) <= _MOST_TICKS
                else np.quantile(members, np.linspace(0, 1, _MOST_TICKS), method="nearest")
            )
            reach = np.append(shown, sites[j])
            who.hlines(lane, reach.min(), reach.max(), color=colour(lane), linewidth=0.8)
            who.plot(shown, np.full(len(shown), lane), "|", color=colour(lane), alpha=0.6)
            who.plot(
                sites[j],
                lane,
                "D",
                color=colour(lane),
                markeredgecolor="black",
                markersize=7,
            )
            loads.barh(lane, len(members), 0.6, color=colour(lane))
            loads.barh(
                lane,
                min(picture.capacities[j], len(agents.values)),
                0.6,
                fill=False,
                edgecolor="black",
                linewidth=0.7,
            )
        top.set_ylabel("agents")
        top.locator_params(axis="y", integer=True)
        top.set_ylim(0, 1.05 * base.max())
        top.tick_params(labelbottom=False)
        top.set_title(f"{len(agents.values):,} agents; {picture.figures}", loc="left")
        labelled = range(0, count, math.ceil(count / _MOST_LABELS))
        who.set_yticks(labelled, [picture.labels[order[lane]][:30] for lane in labelled])
        who.set_ylabel("facility (◆ site)")
        label_positions(who, agents.form, agents.column)
        loads.set_yticks([])
        loads.set_xlabel("load, within capacity")
        for axes in (who, loads):
            axes.set_ylim(count - 0.4, -0.6)
    return figure

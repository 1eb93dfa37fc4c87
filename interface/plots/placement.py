"""A placement: the agents, the sites, who goes where, and load against capacity."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from capline.files.output.writing import check_output
from capline.files.positions import Positions, files_of
from capline.models.demand.allocation import Allocation
from capline.models.demand.units import Amount, amount_text
from capline.plots.canvas import Target, colour, drawing, label_positions
from capline.plots.route import draw_route

_MOST_TICKS = 400
_MOST_LABELS = 30
_MAP_HEIGHT = 3.0


class PlacementPicture(NamedTuple):
    agents: Positions
    # Without those who wait.
    allocation: Allocation
    capacities: Sequence[Amount]
    labels: Sequence[str]
    # For the title.
    figures: str


def draw_placement(picture: PlacementPicture, target: Target) -> Figure:
    agents = picture.agents
    if target.file is not None:
        check_output(target.file, inputs=files_of(agents))
    parts = picture.allocation
    order = np.argsort(parts.sites, kind="stable").tolist()
    served = {j: parts.only(parts.facility == j) for j in order}
    lanes = min(0.3 * len(order) + 0.3, 8)
    route = agents.form.route
    maps = [_MAP_HEIGHT] if route else []
    with drawing(8, 2.7 + lanes + sum(maps), target) as figure:
        if target.axes:
            _draw_histogram(target.axes, picture, served)
            label_positions(target.axes, agents.form, agents.column)
            return figure
        grid = figure.add_gridspec(
            2 + len(maps), 2, height_ratios=[1.8, lanes, *maps], width_ratios=[4, 1.2]
        )
        top = figure.add_subplot(grid[0, 0])
        _draw_histogram(top, picture, served)
        top.tick_params(labelbottom=False)
        who = figure.add_subplot(grid[1, 0], sharex=top)
        _draw_lanes(who, figure.add_subplot(grid[1, 1]), picture, served)
        if route:
            labels = [picture.labels[j] for j in order]
            rows = agents.row_of_agent()
            points = []
            if agents.coordinates is not None:
                lat, lon = (each[rows] for each in agents.coordinates)
                points = [(lat[own.agent], lon[own.agent]) for own in served.values()]
            draw_route(figure.add_subplot(grid[2, :]), route, parts.sites[order], labels, points)
    return figure


def _draw_histogram(axes: Axes, picture: PlacementPicture, served: dict[int, Allocation]) -> None:
    agents = picture.agents
    values = agents.values[picture.allocation.agent]
    low, high = float(values.min()), float(values.max())
    edges = (
        np.linspace(low, high, min(max(int(2 * len(values) ** 0.5), 10), 60) + 1)
        if high > low
        else np.array([-0.5, 0.5]) * max(abs(low) * 1e-6, 1) + low
    )
    base = np.zeros(len(edges) - 1)
    for lane, (j, members) in enumerate(served.items()):
        heights = (
            base + np.histogram(agents.values[members.agent], edges, weights=members.weight)[0]
        )
        axes.stairs(heights, edges, baseline=base, fill=True, color=colour(lane), alpha=0.75)
        base = heights
        axes.axvline(picture.allocation.sites[j], color="black", linewidth=0.7, linestyle=":")
    axes.set_ylabel("weight" if agents.is_weighted else "agents")
    axes.locator_params(axis="y", integer=not agents.is_weighted)
    axes.set_ylim(0, 1.05 * base.max())
    total = amount_text(picture.allocation.loads.sum().item())
    served_text = f"A weight of {total}" if agents.is_weighted else f"{total} agents"
    axes.set_title(f"{served_text}; {picture.figures}", loc="left")


def _draw_lanes(
    who: Axes, loads: Axes, picture: PlacementPicture, served: dict[int, Allocation]
) -> None:
    agents = picture.agents
    all_loads = picture.allocation.loads
    for lane, (j, own) in enumerate(served.items()):
        members = agents.values[own.agent]
        site = picture.allocation.sites[j]
        shown = (
            members
            if len(members) <= _MOST_TICKS
            else np.quantile(members, np.linspace(0, 1, _MOST_TICKS), method="nearest")
        )
        reach = np.append(shown, site)
        who.hlines(lane, reach.min(), reach.max(), color=colour(lane), linewidth=0.8)
        who.plot(shown, np.full(len(shown), lane), "|", color=colour(lane), alpha=0.6)
        who.plot(site, lane, "D", color=colour(lane), markeredgecolor="black", markersize=7)
        loads.barh(lane, all_loads[j], 0.6, color=colour(lane))
        seats = min(picture.capacities[j], all_loads.sum())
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

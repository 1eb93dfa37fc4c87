"""A lie: the honest outcome above the lying one."""

from collections import Counter, defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from capline.models.random_placement import AnyPlacement, placements_of, probabilities_of
from capline.plots.canvas import Target, colour, drawing
from capline.validation.audit.findings import GroupLie, Lie, listed

_MOST_AGENTS = 300


def _draw_agents(
    axes: Axes, positions: tuple[float, ...], liars: list[int], outcome: AnyPlacement
) -> None:
    """Each with a line to every site that may serve it: the likelier, the darker."""
    shown = range(0, len(positions), -(-len(positions) // _MOST_AGENTS))
    stacked: Counter[float] = Counter()
    for agent in dict.fromkeys([*liars, *shown]):
        own = positions[agent]
        height = 1 + 0.16 * stacked[own]
        stacked[own] += 1
        liar = agent in liars
        chances = _chances(outcome, agent)
        for (facility, site), chance in chances.items():
            axes.plot(
                [own, site],
                [height, 0],
                color="black" if liar else colour(facility),
                alpha=min(0.15 + 0.85 * chance, 1),
                linewidth=1.6 if liar else 0.6,
                zorder=1,
            )
        axes.plot(
            own,
            height,
            "*" if liar else "o",
            color=colour(max(chances, key=chances.__getitem__)[0]),
            markeredgecolor="black" if liar else "white",
            markersize=14 if liar else 7,
            zorder=4 if liar else 2,
        )


def _draw_facilities(axes: Axes, outcome: AnyPlacement) -> None:
    pooled: Counter[float] = Counter()
    for (facility, site), chance in _chances(outcome, None).items():
        height = -0.24 * pooled[site]
        pooled[site] += 1
        axes.plot(site, height, "s", color=colour(facility), markersize=12)
        label = str(facility + 1)
        axes.text(site, height, label, color="white", ha="center", va="center_baseline", fontsize=8)
        if len(placements_of(outcome)) > 1:
            axes.annotate(
                f"{chance:.0%}", (site, height), (9, -3), textcoords="offset points", fontsize=8
            )


def _chances(outcome: AnyPlacement, agent: int | None) -> dict[tuple[int, float], float]:
    """The probability of each facility and site: of all, or of those that serve an agent."""
    chances: dict[tuple[int, float], float] = defaultdict(float)
    for chance, (sites, assignment) in zip(
        probabilities_of(outcome), placements_of(outcome), strict=True
    ):
        for facility in range(len(sites)) if agent is None else [int(assignment[agent])]:
            chances[facility, float(sites[facility])] += chance
    return chances


def _draw_report(axes: Axes, own: float, report: float) -> None:
    axes.annotate(
        "", (report, 0.75), (own, 0.75), arrowprops={"arrowstyle": "->", "linestyle": "--"}
    )
    axes.plot(report, 0.75, "*", color="white", markeredgecolor="black", markersize=12)


def _halves(axes: Axes) -> list[Axes]:
    axes.set_axis_off()
    upper = axes.inset_axes((0, 0.58, 1, 0.42))
    upper.tick_params(labelbottom=False)
    return [upper, axes.inset_axes((0, 0, 1, 0.42), sharex=upper, sharey=upper)]


def draw_lie(lie: Lie | GroupLie, target: Target) -> Figure:
    liars = (
        {lie.agent: lie.report}
        if isinstance(lie, Lie)
        else dict(zip(lie.agents, lie.reports, strict=True))
    )
    with drawing(7.5, 4.6, target) as figure:
        both = (
            _halves(target.axes) if target.axes else figure.subplots(2, 1, sharex=True, sharey=True)
        )
        for axes, outcome, lying in zip(both, lie.outcomes, (False, True), strict=True):
            _draw_agents(axes, lie.positions, list(liars), outcome)
            _draw_facilities(axes, outcome)
            for agent, report in liars.items() if lying else ():
                _draw_report(axes, lie.positions[agent], report)
            distances = outcome.distances(np.array(lie.positions))[list(liars)]
            travelled = ", ".join(f"{distance:.12g}" for distance in distances)
            measure = "expected distance" if len(placements_of(outcome)) > 1 else "distance"
            who = ("agent " if len(liars) == 1 else "agents ") + ", ".join(
                str(agent + 1) for agent in liars
            )
            told = f"reporting {listed(tuple(liars.values()))}" if lying else "honest"
            axes.set_title(f"{who.capitalize()}, {told}: {measure} {travelled}", loc="left")
            axes.set_yticks([0, 1], ["facilities", "agents"])
            axes.margins(0.05, 0.15)
        axes.set_xlabel("position")
        keys = [
            Line2D(
                [], [], marker="*", linestyle="", color=fill, markeredgecolor="black", markersize=12
            )
            for fill in ("grey", "white")
        ]
        labels = ["the liar's true position", "the false report"]
        if target.axes:
            axes.legend(keys, labels)
        else:
            figure.legend(keys, labels, loc="outside lower center", ncols=2)
    return figure

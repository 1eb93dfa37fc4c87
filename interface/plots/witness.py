"""A lie: the honest outcome above the lying one."""

from collections import Counter

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from capline.files.writing import FilePath
from capline.plots.canvas import colour, drawing
from capline.validation.audit.findings import GroupLie, Lie, listed

_MOST_AGENTS = 300


def draw_lie(lie: Lie | GroupLie, file: FilePath | None) -> Figure:
    liars = (
        {lie.agent: lie.report}
        if isinstance(lie, Lie)
        else dict(zip(lie.agents, lie.reports, strict=True))
    )
    others = [
        agent
        for agent in range(0, len(lie.positions), -(-len(lie.positions) // _MOST_AGENTS))
        if agent not in liars
    ]
    with drawing(7.5, 4.6, file) as figure:
        for axes, (sites, assignment), lying in zip(
            figure.subplots(2, 1, sharex=True, sharey=True),
            lie.outcomes,
            (False, True),
            strict=True,
        ):
            stacked: Counter[float] = Counter()
            for agent in [*liars, *others]:
                own, facility = lie.positions[agent], assignment[agent]
                height = 1 + 0.16 * stacked[own]
                stacked[own] += 1
                liar = agent in liars
                axes.plot(
                    [own, sites[facility]],
                    [height, 0],
                    color="black" if liar else colour(facility),
                    linewidth=1.6 if liar else 0.6,
                    zorder=1,
                )
                axes.plot(
                    own,
                    height,
                    "*" if liar else "o",
                    color=colour(facility),
                    markeredgecolor="black" if liar else "white",
                    markersize=14 if liar else 7,
                    zorder=4 if liar else 2,
                )
                if liar and lying:
                    axes.annotate(
                        "",
                        (liars[agent], 0.75),
                        (own, 0.75),
                        arrowprops={"arrowstyle": "->", "linestyle": "--"},
                    )
                    axes.plot(
                        liars[agent],
                        0.75,
                        "*",
                        color="white",
                        markeredgecolor="black",
                        markersize=12,
                    )
            pooled: Counter[float] = Counter()
            for facility, site in enumerate(sites):
                axes.plot(site, -0.24 * pooled[site], "s", color=colour(facility), markersize=12)
                axes.text(
                    site,
                    -0.24 * pooled[site],
                    str(facility + 1),
                    color="white",
                    ha="center",
                    va="center_baseline",
                    fontsize=8,
                )
                pooled[site] += 1
            travelled = listed(
                tuple(abs(lie.positions[agent] - sites[assignment[agent]]) for agent in liars)
            )
            who = ("agent " if len(liars) == 1 else "agents ") + ", ".join(
                str(agent + 1) for agent in liars
            )
            told = f"reporting {listed(tuple(liars.values()))}" if lying else "honest"
            axes.set_title(f"{who.capitalize()}, {told}: distance {travelled}", loc="left")
            axes.set_yticks([0, 1], ["facilities", "agents"])
            axes.margins(0.05, 0.15)
        axes.set_xlabel("position")
        keys = [
            Line2D(
                [], [], marker="*", linestyle="", color=fill, markeredgecolor="black", markersize=12
            )
            for fill in ("grey", "white")
        ]
        figure.legend(
            keys,
            ["the liar's true position", "the false report"],
            loc="outside lower center",
            ncols=2,
        )
    return figure

"""A design: the prior, its sites beside the optimum's, who goes where, and load against share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from capline.files.given_prior import GivenPrior
from capline.files.output.writing import check_output
from capline.models.arrays import Floats
from capline.models.priors.history import History
from capline.models.priors.prior import Prior
from capline.plots.canvas import Target, colour, drawing, label_positions, shortened
from capline.plots.route import draw_route

# Up to so many sites get large markers, and a line each through the density.
_FEW_SITES = 12
_MOST_LABELS = 25
# An unbounded prior is drawn without this much of its mass at each end.
_TAIL = 0.003
_FAR_TAIL = 1e-12


class DesignPicture(NamedTuple):
    """``sites``, ``shares`` and ``labels`` have one entry for each facility."""

    prior: GivenPrior
    sites: Floats
    shares: Floats
    labels: Sequence[str]
    # For the title.
    figures: str
    optimal_sites: Sequence[float] = ()
    # At each different site, from left to right, where not everyone is at a nearest one.
    loads: Sequence[float] = ()


def draw_design(picture: DesignPicture, target: Target) -> Figure:
    law = picture.prior.law
    if target.file is not None:
        check_output(target.file, inputs=[picture.prior.file])
    sites, pool_of = np.unique(picture.sites, return_inverse=True)
    borders = (sites[:-1] + sites[1:]) / 2
    pools = [np.flatnonzero(pool_of == pool).tolist() for pool in range(len(sites))]
    height = 3.6 if len(sites) <= _FEW_SITES else 4.8
    labels = [", ".join(picture.labels[j] for j in pool) for pool in pools]
    route = picture.prior.form.route
    rows = 2 if route else 1

    with drawing(8, height * rows, target) as figure:
        line, bars = target.axes, None
        if line is None:
            grid = figure.add_gridspec(rows, 2, width_ratios=[4, 1.3])
            line, bars = figure.add_subplot(grid[0, 0]), figure.add_subplot(grid[0, 1])
            if route:
                draw_route(figure.add_subplot(grid[1, :]), route, sites, labels)
        _draw_density(line, law, _drawn_range(law, sites, picture.optimal_sites), borders)
        keys = _draw_sites(line, sites, picture.optimal_sites, len(picture.shares))
        label_positions(
            line, picture.prior.form, f"{route.unit} along the route" if route else None
        )
        title = f"Prior: {law.label[:45]}; {picture.figures}"
        if bars is None:
            line.set_title(title)
            line.legend(handles=keys)
            return figure
        _draw_loads(
            bars,
            loads=np.array(picture.loads or np.diff([0, *law.cdf(borders), 1])),
            shares=[picture.shares[pool].sum() for pool in pools],
            labels=labels,
        )
        figure.suptitle(title, fontsize=10)
        figure.legend(handles=keys, loc="outside lower center", ncols=2)
    return figure


def _drawn_range(law: Prior, sites: Floats, optimal_sites: Sequence[float]) -> Floats:
    levels = np.clip(law.cdf(sites), _FAR_TAIL, 1 - _FAR_TAIL)
    outer = law.quantile([min(_TAIL, levels[0] / 2), max(1 - _TAIL, (1 + levels[-1]) / 2)])
    shown = [*np.where(np.isfinite(law.support), law.support, outer), *optimal_sites]
    shown += sites[np.isfinite(sites)].tolist()
    return np.array([min(shown), max(shown)])


def _draw_density(axes: Axes, law: Prior, ends: Floats, borders: Floats) -> None:
    is_history = isinstance(law, History)
    edges = np.linspace(ends[0], ends[1], 61 if is_history else 601)
    below = law.cdf(edges)
    if is_history:
        # The first bar holds the first atom too.
        below[0] = 0
    density = np.diff(below) / np.diff(edges)
    limits = [ends[0], *borders, ends[1]]
    for pool in range(len(limits) - 1):
        served = np.clip(edges, limits[pool], limits[pool + 1])
        axes.stairs(density, served, fill=True, color=colour(pool), alpha=0.6)
    # A pole at an end of the support would flatten everything else.
    ceiling = min(density.max(), 4 * np.quantile(density[density > 0], 0.95))
    axes.set_ylim(0, 1.15 * ceiling)
    axes.set_ylabel("density, coloured by nearest site")


def _draw_sites(
    axes: Axes, sites: Floats, optimal_sites: Sequence[float], facilities: int
) -> list[Line2D]:
    """The mechanism's along the bottom, and the optimum's along the top. Gives their keys."""
    size = 7 if facilities <= _FEW_SITES else 3.5
    style = {"markeredgecolor": "black", "markeredgewidth": size / 8, "linestyle": ""}
    for pool, site in enumerate(sites):
        if len(sites) <= _FEW_SITES:
            axes.axvline(site, color="black", linewidth=0.7, linestyle=":")
        (mark,) = axes.plot(site, 0, "D", color=colour(pool), markersize=size, zorder=5)
        mark.set(clip_on=False, **style)
    keys = [Line2D([], [], marker="D", color="grey", label="the mechanism's sites")]
    if len(optimal_sites):
        heights = [0.97 * axes.get_ylim()[1]] * len(optimal_sites)
        (marks,) = axes.plot(optimal_sites, heights, "v", color="white", markersize=size, zorder=5)
        marks.set(**style)
        keys.append(Line2D([], [], marker="v", color="white", label="the best placement's sites"))
    for key in keys:
        key.set(**style)
    return keys


def _draw_loads(axes: Axes, loads: Floats, shares: Sequence[float], labels: Sequence[str]) -> None:
    pools = range(len(loads))
    axes.barh(pools, loads, 0.7, color=[colour(pool) for pool in pools])
    outline = 0.7 if len(loads) <= _FEW_SITES else 0.3
    axes.barh(pools, shares, 0.7, fill=False, edgecolor="black", linewidth=outline)
    # Both ends are labelled, as the large pools stand there.
    step = math.ceil(len(loads) / _MOST_LABELS)
    shown = np.linspace(0, len(loads) - 1, math.ceil(len(loads) / step)).round().astype(int)
    axes.set_yticks(shown, [shortened(labels[pool]) for pool in shown])
    axes.set_ylim(len(loads) - 0.3, -0.7)
    axes.set_ylabel("facilities, from left to right")
    axes.set_xlabel("load, within share")

"""A design: the prior, where the sites tend to, who goes where, and load against capacity."""

import numpy as np
from matplotlib.figure import Figure

from capline.api.design import Design
from capline.api.design_ranks import RankDesign
from capline.api.wording import distance_name, facility_label
from capline.files.writing import FilePath, check_output
from capline.models.erm import ERM
from capline.models.history import History
from capline.plots.canvas import colour, drawing, label_positions


def draw_design(result: Design | RankDesign, file: FilePath | None) -> Figure:
    mechanism, law, form = result.mechanism, result.prior.law, result.prior.form
    if file is not None:
        check_output(file, inputs=[result.prior.file])
    if isinstance(mechanism, ERM):
        quantiles, shares = (
            np.array(part, dtype=np.float64) for part in (mechanism.quantiles, mechanism.shares)
        )
    else:
        quantiles = (np.array(mechanism.ranks) + 1) / (mechanism.agents + 1)
        shares = np.minimum(np.array(mechanism.capacities) / mechanism.agents, 1)
    levels, pool_of = np.unique(quantiles, return_inverse=True)
    sites = law.quantile(levels)
    ends = np.where(
        np.isfinite(law.support),
        law.support,
        law.quantile([min(0.003, levels[0] / 2), max(0.997, (1 + levels[-1]) / 2)]),
    )
    edges = np.linspace(ends[0], ends[1], 61 if isinstance(law, History) else 601)
    below = law.cdf(edges)
    below[0] *= not isinstance(law, History)
    density = np.diff(below) / np.diff(edges)
    borders = np.array([ends[0], *(sites[:-1] + sites[1:]) / 2, ends[1]])
    loads = np.diff([0, *law.cdf(borders[1:-1]), 1])
    labels = [
        ", ".join(
            facility_label(f.facility, f.name)
            for f in result.facilities
            if pool_of[f.facility] == pool
        )
        for pool in range(len(sites))
    ]

    with drawing(8, 3.3, file) as figure:
        prior, bars = figure.subplots(1, 2, width_ratios=[4, 1.3])
        # A pole at an end of the support would flatten everything else.
        ceiling = min(density.max(), 4 * np.quantile(density[density > 0], 0.95))
        for pool, site in enumerate(sites):
            prior.stairs(
                density,
                np.clip(edges, borders[pool], borders[pool + 1]),
                fill=True,
                color=colour(pool),
                alpha=0.6,
            )
            prior.axvline(site, color="black", linewidth=0.7, linestyle=":")
            prior.plot(
                site,
                0,
                "D",
                color=colour(pool),
                markeredgecolor="black",
                markersize=7,
                clip_on=False,
                zorder=5,
            )
            bars.barh(pool, loads[pool], 0.6, color=colour(pool))
            bars.barh(
                pool,
                shares[pool_of == pool].sum(),
                0.6,
                fill=False,
                edgecolor="black",
                linewidth=0.7,
            )
        cost = result.limit_cost if isinstance(result, Design) else result.expected_cost
        prior.set_title(
            f"Prior: {law.label[:45]}; {distance_name(result.objective)} {form.distance(cost)}",
            loc="left",
        )
        prior.set_ylabel("density, by nearest site (◆)")
        prior.set_ylim(0, 1.08 * ceiling)
        label_positions(prior, form, None)
        shown = range(0, len(sites), -(-len(sites) // 15))
        bars.set_yticks(
            shown,
            [
                labels[pool] if len(labels[pool]) <= 24 else labels[pool][:23] + "…"
                for pool in shown
            ],
        )
        bars.invert_yaxis()
        bars.set_ylabel("facilities")
        bars.set_xlabel("load, within share")
    return figure

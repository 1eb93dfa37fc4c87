"""What ``compare`` should find, by a plain script of ``design`` and ``place``."""

import numpy as np
import pytest

import capline
from capline.models.cost import as_cost


def plain_script(past, today, family, seeds, cost="social", **seats):
    """Each lottery's distances and misses."""
    if family == "optimum":
        placed = capline.optimum(today, cost=cost, **seats)
        placements = [(placed.sites, placed.assignment)]
    else:
        shares = seats.get("shares") or [f"{c}/{len(today)}" for c in seats["capacities"]]
        mechanism = capline.design(past, shares, family=family, cost=cost).mechanism
        lottery = {} if family == "erm" else {"seed": seeds[0]}
        placed = capline.place(today, mechanism, cost=cost, **seats, **lottery)
        others = [mechanism(today, seed=seed) for seed in seeds[1:]] if lottery else []
        placements = [(placed.sites, placed.assignment), *others]
    distances = np.array([np.abs(today - sites[chosen]) for sites, chosen in placements])
    nearest = np.array([np.abs(today[:, None] - sites).min(axis=1) for sites, _ in placements])
    return distances, distances > nearest


def check_against_the_script(result, x, periods, cost="social", **seats):
    seeds = range(result.seed, result.seed + result.lotteries)
    years = np.unique(periods)[1:]
    assert [each.period for each in result.periods] == list(map(str, years))
    for index, row in enumerate(result.rows):
        runs = [
            plain_script(x[periods < year], x[periods == year], row.mechanism, seeds, cost, **seats)
            for year in years
        ]
        costs = [np.mean([as_cost(cost).of(own) for own in distances]) for distances, _ in runs]
        assert [each.rows[index].cost for each in result.periods] == pytest.approx(costs)
        sizes = [each.agents for each in result.periods]
        assert row.cost == pytest.approx(np.average(costs, weights=sizes))
        assert row.ratio == pytest.approx(row.cost / result.rows[-1].cost)
        # Equally good placements differ in the other figures.
        if row.mechanism != "optimum":
            distances, missed = (np.hstack(parts) for parts in zip(*runs, strict=True))
            assert row.p90 == pytest.approx(np.percentile(distances, 90, axis=1).mean())
            assert row.max == pytest.approx(distances.max(axis=1).mean())
            assert row.missed_share == pytest.approx(missed.mean())

"""Histories with ties. CAPLINE_HISTORIES=200 runs the full check."""

import itertools
import math
import os
import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from tied_histories import best_on_grid, cost_on, mean_distance, power_of, tied_problem

import capline
from capline.models.cost import as_cost
from capline.models.priors.history import History
from capline.runtime.progress import Clock
from capline.solvers.erm import site_meshes as refining
from capline.solvers.erm.limit_cost import limit_cost
from capline.solvers.prior_table.table import tabulate
from capline.solvers.ranks.social import SocialRanks
from capline.solvers.ranks.staircase import staircase_part

HISTORIES = int(os.environ.get("CAPLINE_HISTORIES", 18))
HALVES = np.repeat([0.0, 1.0], 500)
RATINGS = np.repeat([1.0, 2, 3, 4, 5], [100, 150, 250, 300, 200])
quiet = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
no_warning = pytest.mark.filterwarnings("error::capline.CaplineWarning")


def draws(past, seed=0):
    return np.sort(np.random.default_rng(seed).choice(past, 100_000))


@no_warning
@pytest.mark.parametrize(
    ("past", "cost", "right", "quantiles"),
    [
        (HALVES, "l2", 0, "0.25,0.75"),
        (RATINGS, "l2", math.sqrt(0.55), "0.2,0.65"),
        (np.repeat([0.0, 1, 5], [300, 400, 300]), "max", 1, None),
    ],
)
def test_the_cost_is_that_of_agents_drawn_from_the_history(past, cost, right, quantiles):
    best = capline.design(past, [0.8, 0.8], cost=cost)
    assert (best.status, best.limit_cost) == ("optimal", pytest.approx(right))
    assert quantiles is None or best.mechanism == capline.ERM([0.8, 0.8], quantiles)
    drawn = cost_on(draws(past), best.mechanism.quantiles, power_of(cost))
    assert drawn == pytest.approx(right, rel=0.01)
    judged = capline.evaluate(past, mechanism=best.mechanism, cost=cost)
    row = capline.simulate(best.mechanism, past, agents=20_000, trials=4, cost=cost).rows[0]
    assert judged.limit_cost == pytest.approx(right)
    assert row.mean_cost == pytest.approx(right, rel=0.02)
    assert row.ratio_of_means == pytest.approx(judged.limit_ratio, rel=0.02)


def test_no_site_stands_on_the_way_to_an_outlier():
    past = np.append(np.random.default_rng(0).normal(size=999), 1e9)
    with pytest.warns(capline.CaplineWarning, match="rests on about 1 of the 1,000"):
        best = capline.design(past, [0.55, 0.4, 0.3], cost="l2")
    assert (best.status, best.limit_cost) == ("optimal", pytest.approx(1e9 / math.sqrt(1000)))
    assert max(best.mechanism.quantiles) < 0.997


@pytest.mark.parametrize("seed", range(HISTORIES))
@pytest.mark.slow_cases
def test_seeded_ties_against_draws_and_a_grid(seed):
    past, shares, cost = tied_problem(seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        best = capline.design(past, shares, cost=cost)
    assert best.status == "optimal"
    drawn = cost_on(draws(past, seed), best.mechanism.quantiles, power_of(cost))
    assert caught or drawn == pytest.approx(best.limit_cost, rel=0.03)
    rival = best_on_grid(past, shares, power_of(cost), 20)
    assert best.lower_bound <= rival
    assert best.limit_cost <= rival * (1 + 1e-6)


@quiet
@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow_cases
def test_against_every_quantile_that_differs(seed):
    """Jumps and shares are multiples of 1/8, so sixteenths hold every ERM that differs."""
    rng = np.random.default_rng(seed)
    past = np.sort(np.append([0.0, 9.0], rng.integers(0, 10, 6)))
    shares = [Fraction(int(seats), 8) for seats in rng.integers(3, 7, 3)]
    cost = ["social", "l2", "max"][seed % 3]
    best = capline.design(past, shares, cost=cost)
    table = tabulate(History(past), as_cost(cost), 3)
    every = itertools.product([Fraction(i, 16) for i in range(17)], repeat=3)
    layouts = {tuple(sorted(v)) for v in every if capline.ERM(shares, v).feasible}
    least = min(limit_cost(table, spots) for spots in layouts)
    assert (best.status, best.limit_cost) == ("optimal", pytest.approx(least, rel=1e-6))
    assert best.lower_bound <= least


@quiet
@pytest.mark.parametrize("seed", range(6))
def test_without_pooling(seed):
    past, _, cost = tied_problem(2 * seed)
    shares = [Fraction(13, 20), Fraction(1, 2), Fraction(2, 5)]
    best = capline.design(past, shares, cost=cost, pooling=False)
    assert best.status == "optimal"
    assert best.limit_cost <= best_on_grid(past, shares, power_of(cost), 40, False) * (1 + 1e-6)


@quiet
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow_cases
def test_the_meshes_discard_no_better_erm(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    past = rng.gamma(2, 20, 200).round(seed % 2)
    shares, cost = rng.integers(25, 50, 4) / 100, ["social", "l2"][seed // 4]
    monkeypatch.setattr(refining, "_LEAST_EXACT_WORK", 10**9)
    exact = capline.design(past, shares, cost=cost)
    monkeypatch.setattr(refining, "_LEAST_EXACT_WORK", 0)
    monkeypatch.setattr(refining, "_EXACT_WORK_RATIO", 1)
    pruned = capline.design(past, shares, cost=cost)
    assert (exact.status, pruned.status) == ("optimal", "optimal")
    assert pruned.limit_cost == pytest.approx(exact.limit_cost, rel=1e-6)


@pytest.mark.parametrize("cost", ["social", "l2"])
def test_sites_on_jumps_cost_their_mean_and_warn(cost):
    past, quantiles = np.repeat([0.0, 5, 11], [35, 30, 35]), [0.35, 0.65]
    with pytest.warns(capline.CaplineWarning, match="margin of only 0 "):
        judged = capline.evaluate(past, [1, 1], quantiles, cost=cost)
    rng, p = np.random.default_rng(0), power_of(cost)
    below = np.cumsum(rng.multinomial(10**8, [0.35, 0.3, 0.35], 4000), axis=1) / 10**8
    sites = np.array([0.0, 5, 11])[(below[:, :, None] < quantiles).sum(axis=1)]
    pooled = np.mean([mean_distance(past, row, p) ** p for row in sites]) ** (1 / p)
    assert judged.limit_cost == pytest.approx(pooled, rel=0.015)


def test_a_thin_margin_warns_in_every_command(cli, write):
    """The second site needs a quantile between 0.5 and 0.505."""
    file = write("past.csv", "x\n" + "0\n" * 500 + "1\n" * 500)
    for line in (
        "design --shares 0.505,0.505",
        "design --shares 0.505,0.505 --agents 2000",
        "evaluate --shares 0.8,0.8 --quantiles 0.25,0.505",
        "simulate --mechanism erm --shares 0.505,0.505 --agents 50 --trials 9",
        "simulate --mechanism innergap --shares 0.505,0.505 --agents 50 --trials 9",
        "spare --facilities 2 --points 30",
    ):
        run = cli(f"{line} --history", file)
        assert (run.status, run.err.count("less than its sampling noise of 0.016")) == (0, 1), line


@no_warning
@pytest.mark.parametrize("cost", ["social", "max"])
@pytest.mark.parametrize("shares", list(itertools.permutations([0.305, 0.31, 0.75])))
def test_of_equally_good_orders_a_safe_one_wins(shares, cost):
    """Alone on the left, a small facility leaves the next site a margin of 0.01 at most."""
    past = np.repeat([0, 1], [300, 700])
    best = capline.design(past, shares, cost=cost)
    assert best.limit_cost == 0
    assert cost_on(draws(past), best.mechanism.quantiles, 1) == 0


@no_warning
def test_spare_on_ties():
    result = capline.spare(HALVES, 2, points=2)
    assert (result.status, result.limit_cost) == ("optimal", 0)
    shares, quantiles = zip(*((f.share, f.quantile) for f in result.facilities), strict=True)
    assert capline.ERM(shares, quantiles).feasible
    assert cost_on(draws(HALVES), quantiles, 1) == 0


def every_set_of_agents(past, agents):
    """Each sorted set that can be drawn, and its chance."""
    values, counts = np.unique(past, return_counts=True)
    picks = np.array(list(itertools.combinations_with_replacement(range(len(values)), agents)))
    taken = (picks[:, :, None] == np.arange(len(values))).sum(axis=1)
    return values[picks], stats.multinomial.pmf(taken, agents, counts / len(past))


def costs_of(drawn, ranks):
    return np.abs(drawn[:, :, None] - drawn[:, None, list(ranks)]).min(axis=2).mean(axis=1)


@pytest.mark.parametrize("seats", [[5, 3], [6, 6], [4, 3, 2]])
def test_known_n_against_every_set_of_agents(seats):
    best = capline.design(RATINGS**2, capacities=seats, agents=7)
    every = itertools.product(range(7), repeat=len(seats))
    rivals = {tuple(sorted(r)) for r in every if capline.RankERM(seats, r, 7).feasible}
    drawn, chances = every_set_of_agents(RATINGS**2, 7)
    least = min(chances @ costs_of(drawn, ranks) for ranks in rivals)
    assert (best.status, best.expected_cost) == ("optimal", pytest.approx(least, rel=1e-6))
    assert best.lower_bound <= least
    assert best.gap <= 1e-6


@no_warning
@pytest.mark.parametrize("cost", ["social", "l2", "max"])
def test_known_n_keeps_clear_of_jumps(cost):
    best = capline.design(HALVES, [0.8, 0.8], agents=2000, cost=cost)
    assert (best.expected_cost, best.mechanism.ranks) == (0, (499, 1499))


@pytest.mark.parametrize(("agents", "a", "b"), [(40, 4, 20), (40, 3, 16), (12, 4, 9), (200, 3, 81)])
def test_each_step_of_a_part_lies_within_its_error(agents, a, b):
    past = np.random.default_rng(88).normal(size=30)
    integrand = tabulate(History(past), as_cost("social"), 3).integrand
    parts = [staircase_part(integrand, agents, 2.0**-k, a, b, Clock().halt) for k in range(7)]
    fine, fine_error = parts[-1]
    assert all(abs(value - fine) <= error + fine_error for value, error in parts)
    assert fine_error < 1e-8 * fine


@pytest.mark.parametrize("seed", range(4))
def test_a_rough_expectation_lies_within_its_error(seed):
    rng = np.random.default_rng(seed)
    past = rng.lognormal(size=int(rng.choice([30, 700]))).round(int(rng.integers(1, 5)))
    agents = int(rng.choice([12, 60, 400]))
    ranks = np.unique(rng.integers(1, agents + 1, 3)).tolist()
    social = SocialRanks(tabulate(History(past), as_cost("social"), 3), agents, True)
    fine, fine_error = social.expected_cost(ranks, 1e-7, Clock())
    assert fine_error < 2e-7 * fine
    for precision in (1.0, 1e-3):
        rough, error = social.expected_cost(ranks, precision, Clock())
        assert abs(rough - fine) <= error + fine_error
    drawn = np.sort(rng.choice(past, (400_000 // agents, agents)), axis=1)
    costs = costs_of(drawn, np.array(ranks) - 1)
    assert costs.mean() == pytest.approx(fine, abs=5 * costs.std() / math.sqrt(len(costs)))


@quiet
@pytest.mark.parametrize("agents", [None, 40])
@pytest.mark.slow_cases
def test_new_data_cost_is_nearer_the_truth_than_the_fitted_cost(agents):
    rng = np.random.default_rng(1)
    fitted, forecast, true, covered = [], [], [], []
    for _ in range(16):
        best = capline.design(rng.normal(size=30), [0.7, 0.6, 0.5], agents=agents)
        if agents is None:
            fitted.append(best.limit_cost)
            true.append(capline.evaluate("norm", mechanism=best.mechanism).limit_cost)
        else:
            fitted.append(best.expected_cost)
            fresh = np.sort(rng.normal(size=(500, agents)), axis=1)
            ranks = list(best.mechanism.ranks)
            true.append(costs_of(fresh, ranks).mean())
        forecast.append(best.new_data_cost)
        if interval := best.new_data_interval:
            covered.append(interval[0] <= true[-1] <= interval[1])
    assert abs(np.mean(forecast) - np.mean(true)) < np.mean(true) - np.mean(fitted)
    assert sum(covered) >= max(0.9 * len(covered), 5)


def test_only_a_history_has_a_forecast(cli, write):
    file = write("past.csv", "x\n" + "\n".join(map(str, RATINGS)))
    keys = {"new_data_cost", "new_data_interval"}
    assert keys <= cli("design --shares 0.8,0.8 --json --history", file).json.keys()
    assert "With 1,000 new agents, expect" in cli("design --shares 0.8,0.8 --history", file).out
    assert not keys & cli("design --shares 0.8,0.8 --json --prior uniform").json.keys()

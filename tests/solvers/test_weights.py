"""Weights against whole counts and an LP, and every lie in small cases."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

import capline
from capline.models.demand.repeated import Repeated
from capline.models.demand.rows import Demand
from capline.models.fixed_sites import FixedSites
from capline.models.priors.history import History
from capline.models.seating import seat_in_turn, split_in_turn
from capline.models.siting import ANYWHERE
from capline.solvers.families.on_weights import run_on_weights

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
COSTS = ("social", "l2", "max", "l3")


def counted_case(seed):
    rng = np.random.default_rng(seed)
    rows, facilities = rng.integers(2, 12), rng.integers(1, 5)
    x = rng.integers(0, 20, rows).astype(float) if seed % 2 else rng.normal(10, 5, rows)
    counts = rng.integers(1, 60, rows)
    room = rng.dirichlet(np.ones(facilities)) * counts.sum() * rng.choice([1, 1.1, 1.6])
    seats = np.maximum(room.astype(int), 1)
    seats[0] += max(counts.sum() - seats.sum(), 0)
    return x, counts, seats


def parts_of(result):
    return np.array([(p.row, p.facility, p.weight or p.agents) for p in result.rows]).T


def assert_is_whole(result, x, weights, capacities, cost):
    """From its rows alone: all the demand is served, within capacity, at the cost it states."""
    row, facility, amount = parts_of(result)
    row, facility = row.astype(int), facility.astype(int)
    assert np.bincount(row, amount) == pytest.approx(weights, rel=1e-12)
    assert (np.bincount(facility, amount, len(capacities)) <= capacities * (1 + 1e-11)).all()
    assert all(each.load <= each.capacity for each in result.facilities)
    distances = np.abs(x[row] - result.sites[facility])
    p = {"social": 1, "l2": 2, "l3": 3}.get(cost)
    own = np.average(distances**p, weights=amount) ** (1 / p) if p else distances.max()
    assert result.cost == pytest.approx(own, rel=1e-12)


def by_lp(x, weights, sites, capacities, cost):
    distances = np.abs(x[:, None] - sites)
    n, m = distances.shape

    def least(prices):
        supply, served = np.kron(np.ones(n), np.eye(m)), np.kron(np.eye(n), np.ones(m))
        return linprog(prices.ravel(), supply, capacities, served, weights).fun / weights.sum()

    if cost == "max":
        return next(r for r in np.unique(distances) if least(distances > r) < 1e-9)
    p = {"social": 1, "l2": 2, "l3": 3}[cost]
    return least(distances**p) ** (1 / p)


def test_repeated_positions_are_those_written_out():
    values, counts = np.array([1.0, 1.0, 4.0, 6.0]), np.array([2, 1, 3, 1])
    lazy, listed = Repeated.of(values, counts), np.repeat(values, counts)
    assert [lazy[k] for k in range(-7, 7)] == [*listed, *listed]
    assert len(lazy) == 7


@pytest.mark.parametrize("cost", COSTS)
def test_the_optimum_is_that_of_whole_counts_in_any_unit(cost):
    for seed in range(24):
        x, counts, seats = counted_case(seed)
        where = {"fixed": {0: 3.0}} if seed % 5 == 0 else {}
        if seed % 7 == 0 and len(seats) > 1:
            where["sites"] = [0, 2, 9, 15]
        listed = capline.optimum(np.repeat(x, counts), seats, cost=cost, **where)
        for unit in (1, 0.01, np.pi, 10**9 + 7):
            best = capline.optimum(x, seats * unit, weights=counts * unit, cost=cost, **where)
            assert best.status == "optimal", (seed, unit)
            assert best.cost == pytest.approx(listed.cost, rel=1e-8, abs=1e-12), (seed, unit)
            assert_is_whole(best, x, counts * unit, seats * unit, cost)


@pytest.mark.parametrize("cost", COSTS)
def test_an_assignment_of_real_weights_is_the_lps(cost):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x, weights, sites = rng.normal(size=9), rng.lognormal(size=9), rng.normal(size=4)
        room = rng.dirichlet(np.ones(4)) * weights.sum() * (1.001 + seed % 3 / 4)
        best = capline.assign(x, sites, room, weights=weights, cost=cost)
        least = by_lp(x, weights, sites, room, cost)
        assert (best.cost, best.lower_bound) == pytest.approx((least, least), rel=1e-7)
        assert best.status == "optimal"
        assert_is_whole(best, x, weights, room, cost)


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_of_real_weights_is_the_least_lp_over_all_sites(seed):
    rng = np.random.default_rng(seed)
    x, weights = rng.normal(size=5), rng.lognormal(size=5)
    room = rng.dirichlet(np.ones(3)) * weights.sum() * 1.05
    every = itertools.product(x, repeat=3)
    least = min(by_lp(x, weights, np.array(sites), room, "social") for sites in every)
    best = capline.optimum(x, room, weights=weights)
    assert (best.status, best.cost) == ("optimal", pytest.approx(least, rel=1e-8))


def test_many_different_capacities_have_a_bound_that_holds():
    rng = np.random.default_rng(0)
    x, counts, seats = rng.normal(size=12), rng.integers(1, 20, 12), np.arange(3, 16)
    seats[-1] += max(counts.sum() - seats.sum(), 0)
    listed = capline.optimum(np.repeat(x, counts), seats)
    best = capline.optimum(x, seats * 1e6, weights=counts * 1e6)
    assert (best.status, best.cost) == ("optimal", pytest.approx(listed.cost, rel=1e-8))


def test_one_unit_too_many_among_a_trillion_must_travel():
    best = capline.optimum([0, 1], [10**12, 10**12], weights=[10**12 + 1, 5], cost="max")
    assert (best.status, best.cost) == ("optimal", 0.5)
    fits = capline.optimum([0, 1], [10**12, 10**12], weights=[10**12, 5], cost="max")
    assert fits.cost == 0


def test_decimals_and_thirds_fill_a_facility_exactly():
    best = capline.optimum([0, 0, 9], ["0.3", "0.7"], weights=[0.1, 0.2, 0.7], cost="max")
    assert (best.cost, [each.load for each in best.facilities]) == (0, [0.3, 0.7])
    thirds = capline.optimum([0] * 3 + [9] * 3, [1, 1], weights=[1 / 3] * 6, cost="max")
    assert (thirds.cost, len(thirds.rows)) == (0, 6)
    shared = capline.optimum([0, 5, 9], shares=["1/3"] * 3, weights=[0.7] * 3)
    assert (shared.cost, len(shared.rows)) == (0, 3)


def test_ten_billion_agents_are_not_written_out():
    x, counts, seats = counted_case(2)
    many = counts * 10**8
    best = capline.optimum(x, seats * 10**8, counts=many)
    assert best.cost == pytest.approx(capline.optimum(x, seats, counts=counts).cost)
    assert sum(part.agents for part in best.rows) == many.sum()
    erm = capline.ERM([0.9, 0.8], [0.3, 0.7])
    placed = capline.place(x, erm, counts=many)
    ends = np.cumsum(many[np.argsort(x)])
    ranks = [int(many.sum() - 1) * tenths // 10 + 1 for tenths in (3, 7)]
    assert placed.sites.tolist() == np.sort(x)[np.searchsorted(ends, ranks)].tolist()
    assert not capline.audit_outcome(placed, mechanism=erm).violated
    with pytest.raises(capline.InputError, match="With weights= instead of counts="):
        capline.place(x, capline.Panel([0.6, 0.6], [0.3, 0.7]), counts=many)


@pytest.mark.parametrize("seed", range(8))
def test_an_erm_builds_at_weighted_quantiles(seed):
    x, counts, _ = counted_case(seed)
    erm = capline.ERM([0.9, 0.7, 0.9], ["1/7", "3/7", "5/7"])
    placed = capline.place(x, erm, weights=counts / 100)
    listed = np.sort(np.repeat(x, counts))
    assert placed.sites.tolist() == [listed[-(-k * len(listed) // 7) - 1] for k in (1, 3, 5)]
    nearest = np.abs(listed[:, None] - placed.sites).min(axis=1).mean()
    assert placed.cost == pytest.approx(nearest)
    assert_is_whole(
        placed, x, counts / 100, np.array([0.9, 0.7, 0.9]) * counts.sum() / 100, "social"
    )


@pytest.mark.parametrize("seed", range(5))
def test_rows_take_seats_in_turn_as_their_agents_would(seed):
    rng = np.random.default_rng(seed)
    x, counts = rng.integers(0, 30, 5000).astype(float), rng.integers(1, 4, 5000)
    sites = rng.integers(0, 12, 7) * 2.0
    free = rng.multinomial(counts.sum() + seed, np.ones(7) / 7)
    row, facility, units = split_in_turn(x, counts, sites, free)
    assert np.array_equal(np.repeat(row, units), np.repeat(np.arange(5000), counts))
    assert np.array_equal(
        np.repeat(facility, units), seat_in_turn(np.repeat(x, counts), sites, free)
    )


def greatest_gain(mechanism, weights, capacities):
    """Over all profiles of three rows on a grid, all their orders and all lies. None overloads."""
    grid = (0.0, 1.0, 3.0, 4.0)
    capacities = list(map(Fraction, capacities))
    gain = 0.0
    for order in itertools.permutations(range(3)):
        runs = {}
        for reports in itertools.product(grid, repeat=3):
            demand = Demand.of(np.array(reports), np.array(weights), capacities)
            run = runs[reports] = run_on_weights(mechanism, demand, np.array(order)).placement
            if (demand.units.amounts(run.loads()) > list(map(float, capacities))).any():
                return np.inf
            assert run.units.sum() == min(demand.total, sum(demand.seats))

        def travel(run, row, x):
            own = run.row == row
            distances = np.abs(x - run.sites[run.facility[own]])
            units = run.units[own]
            return np.array([units @ distances, units @ distances**2, distances.max(initial=0)])

        for truth, row, report in itertools.product(runs, range(3), grid):
            lying = runs[(*truth[:row], report, *truth[row + 1 :])]
            assert (
                lying.units[lying.row == row].sum()
                == runs[truth].units[runs[truth].row == row].sum()
            )
            gains = travel(runs[truth], row, truth[row]) - travel(lying, row, truth[row])
            gain = max(gain, gains.max())
    return gain


RULES = {
    "erm": capline.ERM([0.8, 0.8], [0.3, 0.7]),
    "pooled": capline.ERM([0.5, 0.5], [0.5, 0.5]),
    "panel": capline.Panel([0.6, 0.6], [0.25, 0.75]),
    "standing": capline.Panel([0.6, 0.6], [0.5, None], fixed={1: 3.5}),
    "allowed": capline.Panel([0.6, 0.6], [0, 1], sites=[0.5, 2, 4]),
    "fixed": FixedSites([0.6, 0.6], [1.0, 3.0], ANYWHERE),
}


@pytest.mark.slow_cases
@pytest.mark.parametrize(
    "weights", [(0.5, 1.25, 2.25), (1.0, 1.5, 1.5), (0.1, 0.2, 3.7), (2, 1, 1)]
)
@pytest.mark.parametrize("name", RULES)
def test_no_row_gains_by_a_lie_and_nothing_overloads(name, weights):
    rule = RULES[name]
    assert greatest_gain(rule, weights, [4 * share for share in rule.shares]) == 0
    if name != "erm":
        assert greatest_gain(rule, weights, ["1.75", "1.25"]) == 0


def test_that_search_finds_the_overload_of_an_infeasible_erm():
    assert greatest_gain(capline.ERM([0.5, 0.5], [0.1, 0.9]), (1.0, 1.5, 1.5), [2, 2]) == np.inf
    with pytest.raises(capline.InputError, match="not feasible"):
        capline.place([0, 1, 2], RULES["erm"], [2, 2], weights=[1, 1.5, 1.5])


def test_a_panel_takes_whole_rows_while_they_fit():
    panel = capline.Panel([0.6, 0.6], [0, 1], "1/2")
    placed = capline.place([1, 5, 9, 7], panel, weights=[1, 4, 2, 3], priority=[0, 1, 2, 3])
    assert (placed.panel, placed.sites.tolist()) == (2, [1, 5])
    heavy = capline.place([1, 5, 9, 7], panel, weights=[7, 1, 1, 1], priority=[0, 1, 2, 3])
    assert (heavy.panel, heavy.sites.tolist()) == (1, [1, 1])


def test_the_ratio_over_lotteries_is_that_of_their_own_runs():
    x, counts, _ = counted_case(4)
    runs = [capline.place(x, RULES["panel"], weights=counts / 7, seed=seed) for seed in range(300)]
    assert runs[0].over_lotteries.mean_ratio == pytest.approx(np.mean([r.ratio for r in runs]))


@pytest.mark.parametrize("family", ["erm", "panel", "fixed"])
def test_a_design_on_weights_is_that_on_counts(family):
    rng = np.random.default_rng(1)
    x, counts = rng.normal(size=40), rng.integers(1, 9, 40)
    listed = capline.design(np.repeat(x, counts), [0.7, 0.6], family=family)
    for given in ({"weights": counts * np.pi}, {"counts": counts * 10**8}):
        best = capline.design(x, [0.7, 0.6], family=family, **given)
        assert best.limit_cost == pytest.approx(listed.limit_cost, rel=1e-5)
        assert best.optimal_cost == pytest.approx(listed.optimal_cost, rel=1e-5)
        assert (best.new_data_cost is None) == ("weights" in given or family == "fixed")
        assert "Plan by this figure" in str(best)
    again = capline.place(
        x, best.mechanism, weights=counts * 0.5, seed=None if family == "erm" else 0
    )
    assert not again.truthful


def test_a_weighted_history_is_worth_its_effective_size():
    history = History.weighted(np.array([3.0, 1.0, 2.0]), np.array([0.5, 0.25, 0.25]))
    assert (history.size, history.cdf([1, 2.5, 3]).tolist()) == (3, [0.25, 0.5, 1])
    assert History.weighted(np.arange(3.0), np.array([100.0, 1, 1])).size == 1
    drawn = history.sample(np.random.default_rng(0), 4000)
    assert np.mean(drawn == 3) == pytest.approx(0.5, abs=0.04)


def test_a_comparison_weighs_each_row():
    rng = np.random.default_rng(0)
    x, weights, years = rng.normal(size=120), rng.uniform(1, 3, 120).round(2), np.arange(120) // 60
    weights[x > 0] *= 3
    compared = capline.compare(x, [0.7, 0.6], weights=weights, period=years)
    rows = {row.mechanism: row for row in compared.rows}
    past, today = ({"weights": weights[years == year]} for year in (0, 1))
    best = capline.optimum(x[60:], shares=[0.7, 0.6], **today)
    assert rows["optimum"].cost == pytest.approx(best.cost)
    erm = capline.design(x[:60], [0.7, 0.6], **past).mechanism
    placed = capline.place(x[60:], erm, **today)
    assert rows["erm"].cost == pytest.approx(placed.cost)
    frame = placed.to_frame().sort_values("distance")
    within = frame.weight.cumsum() >= 0.9 * frame.weight.sum()
    assert rows["erm"].p90 == frame.distance[within].iloc[0]
    assert (
        rows["erm"].cost
        != capline.place(x[60:], capline.design(x[:60], [0.7, 0.6]).mechanism, **today).cost
    )


def test_a_few_heavy_rows_withhold_a_comparisons_interval():
    x = np.random.default_rng(0).uniform(size=80)
    compared = capline.compare(x, [0.7, 0.6], weights=np.where(np.arange(80) % 10, 1, 200))
    assert {(row.interval, row.withheld) for row in compared.rows} == {(None, "heavy rows")}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: capline.optimum([1, 2], [1, 1], weights=[1, 1.5]),
            r"2 for a total weight of 2\.5",
        ),
        (lambda: capline.optimum([1, 2], [3, 0], weights=[1, 1]), "capacity 0 is not an amount"),
        (lambda: capline.optimum([1, 2], [3], weights=[1, -1]), "a weight, 0 or more"),
        (lambda: capline.optimum([1, 2], [3], weights=[0, 0]), "no positions"),
        (lambda: capline.optimum([1], [3], weights=[1], counts=[1]), "not both"),
        (lambda: capline.optimum([1], [3], weights=[1], solver="highs"), "no weights"),
        (lambda: capline.assign([1], [0], [3], weights=[1], method="lp"), "no weights"),
        (lambda: capline.place([1, 2], "innerpoint", [1, 1], weights=[1, 1]), "takes no weights"),
        (lambda: capline.place([1], capline.RankERM([1], [0], 1), weights=[1]), "ranks count 1"),
        (lambda: capline.design([1, 2], [1], weights=[1, 2], smooth=True), "with weights"),
        (lambda: capline.design("norm", [1], weights=[1]), "has no effect"),
    ],
)
def test_what_weights_cannot_mean_is_refused(call, message):
    with pytest.raises(capline.InputError, match=message):
        call()


def test_a_model_never_drops_weights_in_silence(write):
    rows = capline.read_positions(write("w.csv", "x,w\n1,2.5\n4,1\n"), weight="w")
    with pytest.raises(capline.InputError, match="no weights"):
        capline.placement_model(rows, [2, 2])

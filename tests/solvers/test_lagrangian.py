"""The search for many facilities, against the plain search and brute force."""

import itertools
import json
import os
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from conftest import ROOT

import capline
from capline.models.cost import as_cost
from capline.models.priors.prior_input import as_prior
from capline.runtime.progress import Clock
from capline.solvers.erm.priced_sites import PricedErm
from capline.solvers.lagrangian import search
from capline.solvers.lagrangian.cost_to_go import cost_to_go_of, cost_to_go_rows
from capline.solvers.lagrangian.master import Master
from capline.solvers.lagrangian.pricing import arrival_rows, solve_onward
from capline.solvers.lagrangian.rounded_capacities import (
    RoundedCapacities,
    count_uses,
    solve_knapsack,
)
from capline.solvers.lagrangian.sets import search_sets
from capline.solvers.placement import sample
from capline.solvers.placement.priced_runs import PricedRuns
from capline.solvers.prior_table.table import tabulate
from capline.solvers.search import size_classes
from capline.solvers.search.bracket import Bracket

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
INSTANCES = int(os.environ.get("CAPLINE_PRICED", 10))
SMOOTH = ["uniform", "norm", "expon", "beta:2,5", "0.3*norm:-2,1+0.7*norm:2,0.7", "t:5"]


def smooth_problem(seed, most=10):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(1, 3, int(rng.integers(3, most + 1)))
    if seed % 5 == 4:
        weights = weights.round()
    shares = np.minimum(weights / weights.sum() * rng.uniform(1.1, 2.1), 1)
    prior = SMOOTH[rng.integers(len(SMOOTH))]
    # Equal shares off every grid are slow to certify.
    decimals = rng.choice([3, 4] if seed % 5 == 4 else [3, 4, 9])
    return prior, shares.round(decimals).tolist(), ["social", "l2"][seed % 2]


@pytest.fixture
def force(monkeypatch):
    """Prices for every problem, or for none."""

    def use(prices):
        monkeypatch.setattr(search, "_MOST_DIRECT_STEPS", 0 if prices else 10**9)
        monkeypatch.setattr(sample, "DIRECT_STATES", 0 if prices else 10**9)
        monkeypatch.setattr("capline.solvers.placement.prior._is_large", lambda _: prices)
        monkeypatch.setattr("capline.solvers.placement.prior._LOOSE_GAP", 5e-7 if prices else 1e-3)

    return use


@pytest.mark.parametrize("seed", range(INSTANCES))
@pytest.mark.slow_cases
def test_against_the_plain_search(seed, force):
    prior, shares, cost = smooth_problem(seed, 10 if INSTANCES > 100 else 7)
    force(False)
    plain = capline.design(prior, shares, cost=cost)
    force(True)
    priced = capline.design(prior, shares, cost=cost)
    assert (plain.status, priced.status) == ("optimal", "optimal")
    assert priced.mechanism.feasible
    assert priced.lower_bound <= plain.limit_cost
    assert priced.limit_cost == pytest.approx(plain.limit_cost, rel=1e-6)
    assert priced.optimal_lower_bound <= plain.optimal_cost
    assert priced.optimal_cost == pytest.approx(plain.optimal_cost, rel=1e-6)


def small_pricing_problem(seed, problem):
    rng = np.random.default_rng(seed)
    shares = [Fraction(int(size), 997) for size in rng.integers(250, 450, 4)]
    table = tabulate(as_prior("beta:2,3"), as_cost("social"), 4)
    pooling = problem is PricedErm
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("capline.solvers.lagrangian.meshes._FEWEST_CELLS", 9)
        patch.setattr("capline.solvers.lagrangian.meshes._CELLS_A_FACILITY", 1)
        pricing = problem(table, shares, pooling, Bracket("design", 1e-6, Clock())).pricing()
    sizes = [share * pricing.end for share in shares]
    rounded = RoundedCapacities.of(sizes, np.ones(4, dtype=np.int64), pricing.end, pooling=pooling)
    return pricing, rounded, rng.uniform(0.002, 0.006, len(rounded.sizes)) * (7 + rounded.sizes)


def every_path(pricing, most_sites):
    """Each path's cost, and the spans of its pools or runs."""
    for sites in range(1, most_sites + 1):
        for path in itertools.combinations_with_replacement(range(len(pricing.low)), sites):
            steps = list(itertools.pairwise(path))
            if np.isinf(pricing.opening[path[0]]) or any(c > pricing.last[b] for b, c in steps):
                continue
            cost = pricing.opening[path[0]] + pricing.closing[path[-1]]
            cost += sum(pricing.pairs[pricing.base[b] + c] for b, c in steps)
            starts = [0, *pricing.high[list(path[1:] if pricing.of_runs else path[:-1])]]
            yield cost, np.append(pricing.low[list(path[1:])], pricing.end) - starts


def shortest_path(pricing, cheapest):
    """By networkx, over (site, reach)."""
    graph = nx.DiGraph()
    for site, reach in itertools.product(range(len(pricing.low)), range(pricing.end + 1)):
        graph.add_edge("start", (site, 0), weight=pricing.opening[site])
        graph.add_edge(
            (site, reach), "end", weight=cheapest[pricing.end - reach] + pricing.closing[site]
        )
        for after in range(site, pricing.last[site] + 1):
            cost = (
                cheapest[max(pricing.low[after] - reach, 0)]
                + pricing.pairs[pricing.base[site] + after]
            )
            level = pricing.high[after if pricing.of_runs else site]
            graph.add_edge((site, reach), (after, level), weight=cost)
    return nx.dijkstra_path_length(graph, "start", "end")


@pytest.mark.parametrize("problem", [PricedErm, PricedRuns])
@pytest.mark.parametrize("seed", range(3))
def test_paths_and_sets_against_brute_force(seed, problem):
    pricing, rounded, prices = small_pricing_problem(seed, problem)
    knapsack = solve_knapsack(rounded.groups, prices, pricing.end)
    rows = arrival_rows(pricing)
    onward = solve_onward(pricing, rows, knapsack, np.zeros(rows.size), Clock().halt)
    paths = list(every_path(pricing, 4))
    bought = shortest_path(pricing, knapsack.cheapest)
    assert onward.starts.min() == pytest.approx(bought)

    # The least price of giving each of the four facilities to a site, for the sizes that result.
    by_sizes = {}
    for items in itertools.product(*zip(rounded.shorter, rounded.longer, strict=True)):
        for slots in itertools.product(range(4), repeat=4):
            is_whole = set(slots) == set(range(max(slots) + 1))
            if is_whole and (rounded.groups.pooling or len(set(slots)) == 4):
                room = tuple(np.bincount(slots, rounded.sizes[list(items)]))
                by_sizes[room] = min(by_sizes.get(room, np.inf), prices[list(items)].sum())
    least = np.inf
    for sites in {len(room) for room in by_sizes}:
        rooms = np.array([room for room in by_sizes if len(room) == sites])
        paid = np.array([by_sizes[tuple(room)] for room in rooms])
        for cost, spans in (path for path in paths if len(path[1]) == sites):
            least = min(least, cost + paid[(rooms >= spans).all(axis=1)].min(initial=np.inf))

    priced = Master(pricing, rounded, [prices], 1.0, Clock()).best
    ceiling = 1.3 * least
    cost_to_go = cost_to_go_of(
        pricing, rounded, priced, cost_to_go_rows(pricing, priced, ceiling), Clock()
    )
    found = search_sets(cost_to_go, ceiling, 10**6, Clock()).bound + priced.refund
    # The last run's rounding is left free, which only lowers the bound.
    assert (
        found == pytest.approx(least)
        if rounded.groups.pooling
        else bought <= found <= least + 1e-12
    )
    if rounded.groups.pooling:
        relaxed = search_sets(cost_to_go, ceiling, 10**6, Clock(), open_first=True)
        assert bought - 1e-12 <= relaxed.bound + priced.refund <= least + 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_the_cheapest_pool_against_every_pool(seed):
    rng = np.random.default_rng(seed)
    exact = [Fraction(int(size), 7) for size in rng.integers(3, 90, 5)]
    rounded = RoundedCapacities.of(exact, np.ones(5, dtype=np.int64), 40, pooling=True)
    assert rounded.supply @ rounded.sizes == pytest.approx(float(sum(exact)))
    prices = rng.uniform(1, 2, len(rounded.sizes)) * (1 + rounded.sizes)
    knapsack = solve_knapsack(rounded.groups, prices, 40)
    choices = [(None, *pair) for pair in zip(rounded.shorter, rounded.longer, strict=True)]
    pools = [[i for i in pool if i is not None] for pool in itertools.product(*choices)][1:]
    for span in range(41):
        fitting = [prices[pool].sum() for pool in pools if rounded.sizes[pool].sum() >= span]
        assert knapsack.cheapest[span] == pytest.approx(min(fitting, default=np.inf))
        if fitting:
            uses = np.zeros(len(prices))
            count_uses(rounded.groups, knapsack, span, uses)
            assert uses @ prices == pytest.approx(knapsack.cheapest[span])
            assert uses @ rounded.sizes >= span


@pytest.mark.parametrize("case", json.loads((ROOT / "tests/cases/many-shares.json").read_text()))
@pytest.mark.slow_cases
def test_many_shares(case):
    gap = 1e-4 if len(case["shares"]) <= 20 else 2e-3
    best = capline.design(case["prior"], case["shares"], cost=case["cost"], gap=gap, time_limit=600)
    assert (best.status, best.mechanism.feasible) == ("optimal", True)
    assert best.lower_bound <= case["feasible_cost"]
    assert best.limit_cost <= case["feasible_cost"] / (1 - gap)


def test_hundreds_of_equal_facilities():
    """With a total of 2 they stand evenly, as if they had no limit."""
    best = capline.design("uniform", [Fraction(2, 250)] * 250, gap=2e-3, time_limit=600)
    assert (best.status, best.limit_cost) == ("optimal", pytest.approx(1 / 1000, rel=2e-3))


@pytest.mark.parametrize("cost", ["social", "max"])
@pytest.mark.parametrize("facilities", [15, 1000])
def test_the_earliest_stop_has_a_good_layout(facilities, cost, monkeypatch):
    """Sites fill a window of 0.6, and so leave a fifth of the line on each side."""
    monkeypatch.setattr(Clock, "remaining", property(lambda _: 0.0))
    shares = np.linspace(1, 3, facilities) * 0.8 / facilities
    best = capline.design("uniform", shares.round(7), cost=cost)
    assert (best.status, best.mechanism.feasible) == ("time_limit", True)
    assert best.limit_cost < (0.065 if cost == "social" else 0.28)


def test_many_facilities_are_designed_before_their_optimum_is_refined():
    states = []
    shares = np.linspace(1, 3, 14).round(2) * 0.05
    best = capline.design("norm", shares.round(4), gap=1e-2, progress=states.append)
    tasks = [task for task, _ in itertools.groupby(state.task for state in states)]
    assert tasks == ["optimum", "design", "optimum"]
    assert best.optimal_lower_bound >= best.optimal_cost * (1 - 1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow_cases
def test_histories_and_ranks_against_the_plain_search(seed, force):
    rng = np.random.default_rng(seed)
    past, shares = rng.gamma(2, 9, 60).round(seed % 2), rng.integers(20, 45, 5) / 100
    problems = [
        lambda: capline.design(past, shares, cost=["social", "l2"][seed // 2]),
        lambda: capline.design("expon", shares, agents=[25, 400][seed % 2]),
    ]
    for solve, cost in zip(problems, ("limit_cost", "expected_cost"), strict=True):
        force(False)
        plain = solve()
        force(True)
        priced = solve()
        assert (plain.status, priced.status) == ("optimal", "optimal")
        assert priced.lower_bound <= getattr(plain, cost)
        assert getattr(priced, cost) == pytest.approx(getattr(plain, cost), rel=1e-6)


@pytest.mark.parametrize("cost", ["social", "l2", "l3"])
def test_given_positions_against_the_plain_search(cost, force, monkeypatch):
    positions, seats = np.random.default_rng(0).normal(size=300), [80, 60, 50, 40, 33, 29, 20]
    exact = capline.optimum(positions, seats, cost=cost)
    force(True)
    monkeypatch.setattr(sample, "MOST_STATES", 0)
    priced = capline.optimum(positions, seats, cost=cost)
    assert all(facility.load <= facility.capacity for facility in priced.facilities)
    assert priced.lower_bound <= exact.cost
    assert (priced.status, priced.cost) == ("optimal", pytest.approx(exact.cost, rel=1e-9))


def test_the_max_cost_with_too_many_sizes(monkeypatch):
    shares = [0.313, 0.297, 0.281, 0.263, 0.151, 0.139, 0.127]
    exact = capline.design("beta:2,2", shares, cost="max")
    for name, value in (("DIRECT_STATES", 10), ("MOST_STATES", 50), ("_RUNGS", (1, 30))):
        monkeypatch.setattr(size_classes, name, value)
    bounded = capline.design("beta:2,2", shares, cost="max")
    assert bounded.mechanism.feasible
    assert 0.9 * exact.limit_cost < bounded.lower_bound <= exact.limit_cost
    assert exact.limit_cost <= bounded.limit_cost * (1 + 1e-6) < 1.1 * exact.limit_cost
    assert bounded.optimal_lower_bound <= exact.optimal_cost <= bounded.optimal_cost * (1 + 1e-6)

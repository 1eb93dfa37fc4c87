"""Problems on which a search from a poor start ends far from the best answer."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, stats

import capline
from capline.solvers.erm import methods

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")


@pytest.mark.parametrize("p", [1, 2, 3])
def test_each_town_gets_the_facility_that_holds_it(p, monkeypatch):
    monkeypatch.setattr("capline.solvers.placement.sample.search_as_history", None)
    rng = np.random.default_rng(p)
    sizes = rng.choice(np.arange(10, 90), 22, replace=False)
    town = np.repeat(np.arange(22), sizes)
    positions = np.cumsum(rng.uniform(5, 10, 22))[town] + rng.uniform(-1, 1, len(town))
    best = capline.optimum(positions, rng.permutation(sizes + sizes // 20), cost=p, time_limit=600)
    centres = np.bincount(town, positions) / sizes
    assert best.status == "optimal"
    assert best.cost <= np.mean(np.abs(positions - centres[town]) ** p) ** (1 / p) * (1 + 1e-12)


@pytest.mark.slow_cases
@pytest.mark.parametrize(("cost", "facilities"), [("max", 30), ("social", 25), ("max", 41)])
def test_tight_shares_have_a_mechanism_without_pooling(cost, facilities, monkeypatch):
    """The shares are a hair above the spans of one ERM. The quick layouts alone find another."""
    monkeypatch.setattr("capline.solvers.erm.methods._search_sums", lambda *_: None)
    monkeypatch.setattr("capline.solvers.erm.methods._search_radius", lambda *_: None)
    planted = stats.beta(2, 5).cdf(np.linspace(0.15, 0.45, facilities)).round(6)
    line = np.concatenate([[0], planted, [1]])
    shares = np.random.default_rng(1).permutation((line[2:] - line[:-2]) * 1.0001).round(9)
    best = capline.design("beta:2,5", shares, cost=cost, pooling=False, time_limit=1)
    assert best.mechanism.feasible
    assert len(set(best.mechanism.quantiles)) > facilities / 2
    if cost == "max":
        assert best.limit_cost < 0.56


def test_a_panel_among_few_choices_reaches_what_brute_force_does():
    atoms = [-118, -88, -81, -68, -66, -58, -28, 10, 21, 251]
    past = np.repeat(atoms, [6, 5, 2, 2, 3, 2, 4, 7, 5, 6]).astype(float)
    shares = [0.26, 0.2, 0.24, 0.26, 0.13]
    sites = [10, 251, -58, -118, -28]
    middles = [Fraction(int((past < y).sum() + (past <= y).sum()), 2 * len(past)) for y in sites]
    known = capline.evaluate(past, mechanism=capline.Panel(shares, middles), cost=2)
    found = capline.design(past, shares, family="panel", cost=2, time_limit=600)
    assert found.limit_cost == pytest.approx(known.limit_cost)


@pytest.mark.parametrize("cost", ["social", "max"])
def test_shares_that_need_pools_are_infeasible_at_once(cost, monkeypatch):
    monkeypatch.setattr("capline.solvers.erm.methods.offer_quick_layouts", None)
    shares = (np.linspace(1, 3, 40) / 48).round(4)
    assert (
        capline.design("uniform", shares, cost=cost, pooling=False, time_limit=1).status
        == "infeasible"
    )


def test_no_shares_that_are_said_to_need_pools_have_a_mechanism_without():
    """Against an LP for each order. Some of the others lie right on the limit, and have one."""
    on_limit = 0
    for tenths in itertools.combinations_with_replacement(range(2, 6), 4):
        has_one = any(map(has_quantiles, set(itertools.permutations(tenths))))
        assert not (has_one and methods._needs_pools([Fraction(size, 10) for size in tenths]))
        on_limit += has_one and sum(tenths) + sum(tenths[-2:]) == 20
    assert on_limit


def has_quantiles(tenths):
    line = np.eye(len(tenths) + 2)
    rows = np.vstack([line[2:] - line[:-2], line[:-1] - line[1:]])
    limits = [*tenths, *[0] * (len(tenths) + 1)]
    bounds = [(0, 0), *[(0, 10)] * len(tenths), (10, 10)]
    return optimize.linprog(np.zeros(len(line)), rows, limits, bounds=bounds).status == 0


@pytest.mark.slowest
def test_exactly_tight_shares_still_reach_the_outliers():
    """Local search ends several times too high, as few orders let the outer sites stand there."""
    rng = np.random.default_rng(0)
    past = np.append(rng.normal(size=98), [-40, 200])
    inner = np.linspace(5, 95, 12).round() * 1000 + rng.integers(1, 999, 12)
    line = [Fraction(int(level), 100_000) for level in (0, 999, *inner, 99_001, 100_000)]
    shares = [after - before for before, after in zip(line, line[2:], strict=False)]
    planted = capline.evaluate(past, shares, line[1:-1])
    found = capline.design(past, sorted(shares), gap=0.2, time_limit=600)
    assert found.lower_bound <= planted.limit_cost
    assert (found.status, found.limit_cost < 1.3 * planted.limit_cost) == ("optimal", True)

"""Fixed sites, against closed forms and brute force."""

import itertools

import numpy as np
import pytest
from conftest import ROOT

import capline

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")


def fixed(prior, shares=None, **options):
    return capline.design(prior, shares, family="fixed", **options)


def in_turn(positions, sites, seats):
    """Each agent's distance, by the rule as it is stated."""
    room, distances = list(seats), []
    for x in positions:
        distance, _, j = min((abs(x - y), y, j) for j, y in enumerate(sites) if room[j])
        room[j] -= 1
        distances.append(distance)
    return distances


@pytest.mark.parametrize(
    ("prior", "shares", "cost", "sites", "limit"),
    [
        ("uniform", [1, 1], "social", [0.25, 0.75], 0.125),
        # No panel can build where nobody reports.
        ([0, 0, 0, 10], [1], "l2", [2.5], 18.75**0.5),
        ("0.5*uniform+0.5*uniform:3,1", [1], "max", [2], 2),
    ],
)
def test_closed_forms(prior, shares, cost, sites, limit):
    best = fixed(prior, shares, cost=cost)
    assert (best.status, best.limit_cost) == ("optimal", pytest.approx(limit))
    assert sorted(best.sites) == pytest.approx(sites)


@pytest.mark.slow_cases
@pytest.mark.parametrize("seed", range(6))
def test_the_best_of_the_allowed_sites(seed):
    rng = np.random.default_rng(seed)
    past, sites = rng.gamma(2, 10, 40).round(), rng.uniform(-10, 70, 5).round(1)
    shares, cost = rng.integers(35, 60, 3) / 100, ["social", "l2"][seed % 2]
    costs = [
        capline.evaluate(
            past, mechanism=capline.Panel(shares, [None] * 3, fixed=dict(enumerate(own))), cost=cost
        ).limit_cost
        for own in itertools.product(sites, repeat=3)
    ]
    assert fixed(past, shares, sites=sites, cost=cost).limit_cost == pytest.approx(min(costs))


@pytest.mark.parametrize("prior", ["norm", "expon", np.random.default_rng(0).gamma(2, size=60)])
def test_no_worse_than_a_panel_in_the_limit(prior):
    panel = capline.design(prior, [0.5, 0.4, 0.2], family="panel")
    assert fixed(prior, [0.5, 0.4, 0.2]).limit_cost <= panel.limit_cost * (1 + 1e-5)


def test_a_known_n_against_every_set_of_agents():
    past, seats = [0.0, 1.0, 1.0, 5.0, 9.0], (2, 2)

    def expected(sites):
        return np.mean([in_turn(x, sites, seats) for x in itertools.product(past, repeat=4)])

    best = fixed(past, capacities=seats, agents=4)
    least = min(map(expected, itertools.product(np.unique(past), repeat=2)))
    assert best.expected_cost == pytest.approx(expected(best.mechanism.sites), rel=0.005)
    assert expected(best.mechanism.sites) <= least * 1.002


def test_place_seats_in_turn_and_compares_with_free_sites():
    today = np.random.default_rng(0).normal(3, 1, 50)
    mechanism = fixed("norm", [0.6, 0.3, 0.2]).mechanism
    outcome = capline.place(today, mechanism, seed=1)
    seats = [each.capacity for each in outcome.facilities]
    assert outcome.cost == pytest.approx(
        np.mean(in_turn(today[np.argsort(outcome.turn)], mechanism.sites, seats))
    )
    assert outcome.optimal_cost == pytest.approx(capline.optimum(today, seats).cost)


@pytest.mark.parametrize("kind", ["fixed", "fixed-seats"])
def test_version_3_opens_whole(kind, tmp_path):
    file = ROOT / "tests" / "saved" / f"{kind}-v3.json"
    mechanism = capline.load_mechanism(file)
    assert (mechanism.sites[1], mechanism.restrictions.allowed) == (0.9, (0.2, 0.35, 0.5))
    capline.save_mechanism(mechanism, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == file.read_text()
    (tmp_path / "moved.json").write_text(file.read_text().replace('"fixed": 0.9', '"fixed": 1'))
    with pytest.raises(capline.InputError, match="not the fixed one"):
        capline.load_mechanism(tmp_path / "moved.json")


@pytest.mark.parametrize("shares", [(0.7, 0.3), (0.6, 0.4), (0.5, 0.3, 0.2)])
def test_the_max_cost_without_spare_seats_is_that_of_one_site(shares):
    assert fixed("uniform", shares, cost="max").limit_cost == pytest.approx(0.5)


@pytest.mark.parametrize("sites", [(9, 3, 27), (9, 21, 3), (4.5, 7.5, 21)])
def test_an_agent_midway_misses_nothing_while_either_site_is_open(sites):
    past = np.repeat([3.0, 6.0, 15.0, 27.0], [3, 3, 7, 4])
    mechanism = capline.Panel([0.5, 0.3, 0.3], [None] * 3, 0.001, fixed=dict(enumerate(sites)))
    outcome = capline.place(np.tile(past, 5_000), mechanism, seed=0)
    missed = capline.evaluate(past, mechanism=mechanism).missed_share
    assert missed == pytest.approx(1 - outcome.at_nearest / len(outcome.assignment), abs=0.005)

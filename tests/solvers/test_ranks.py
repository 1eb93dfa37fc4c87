"""Designs for a known number of agents."""

import itertools
from functools import cache

import numpy as np
import pytest

import capline
from capline.models.cost import as_cost
from capline.solvers.trials.site_costs import costs_at_sites
from capline.validation.brute_force import forced_overload, lie_on_grid
from capline.validation.instances import crowding_instances


@pytest.mark.parametrize(
    ("prior", "agents", "seats", "ranks", "ratio"),
    [
        ("uniform", 10, [8, 8], [[3, 8]], 1.056),
        ("uniform", 10, [8, 4], [[2, 5], [6, 9]], 1.628),
        ("expon", 10, [9, 9], [[4, 9]], 1.102),
        ("expon", 20, [16, 16], [[7, 17]], 1.042),
    ],
)
def test_reference_ranks(prior, agents, seats, ranks, ratio):
    best = capline.design(prior, capacities=seats, agents=agents)
    assert best.status == "optimal"
    assert sorted(f["rank"] for f in best.to_json()["facilities"]) in ranks
    row = capline.simulate(best.mechanism, prior, agents=agents, trials=100_000).rows[0]
    assert row.ratio_of_means == pytest.approx(ratio, abs=0.006)
    assert row.mean_cost == pytest.approx(best.expected_cost, rel=0.005)


@cache
def exact_part(prior, agents, before, after):
    """The expected summed distance between two ranks, from the laws of the spacings."""
    inside = range(before + 1, after)
    # Spacing k lies after rank k. Exponential spacings are independent, with rates n − k.
    means = np.array(
        [0, *(1 / (agents + 1 if prior == "uniform" else agents - k) for k in range(1, agents))]
    )
    if before == 0 or after > agents:
        return sum(means[i:after].sum() if before == 0 else means[before:i].sum() for i in inside)

    @cache
    def least(left, right, middle):
        """E min of two sums of exponentials, by racing their next stages.

        Uniform spacings scale alike.
        """
        if left == middle or right == after:
            return 0.0
        a, b = 1 / means[left], 1 / means[right]
        return (1 + a * least(left + 1, right, middle) + b * least(left, right + 1, middle)) / (
            a + b
        )

    return sum(least(before, i, i) for i in inside)


def exact_cost(prior, agents, ranks):
    line = [0, *sorted({rank + 1 for rank in ranks}), agents + 1]
    return sum(exact_part(prior, agents, *pair) for pair in itertools.pairwise(line)) / agents


def feasible_ranks(seats, agents):
    return [
        ranks
        for ranks in itertools.product(range(agents), repeat=len(seats))
        if capline.RankERM(seats, ranks, agents).feasible
    ]


@pytest.mark.parametrize("prior", ["uniform", "expon"])
@pytest.mark.parametrize("agents", range(1, 13))
@pytest.mark.slow_cases
def test_against_all_ranks(prior, agents):
    rng = np.random.default_rng(agents)
    for facilities in (1, 2, 2, 3, 3):
        seats = rng.integers(1, agents + 1, facilities)
        seats[0] += max(agents - seats.sum(), 0)
        seats = seats.tolist()
        least = min(exact_cost(prior, agents, ranks) for ranks in feasible_ranks(seats, agents))
        best = capline.design(prior, capacities=seats, agents=agents)
        assert best.status == "optimal"
        assert (
            best.expected_cost,
            exact_cost(prior, agents, best.mechanism.ranks),
        ) == pytest.approx((least, least), rel=1e-6)
        assert best.lower_bound <= least * (1 + 1e-9)


def test_cells_of_ranks_lose_nothing():
    agents, seats = 140, [100, 75]
    best = capline.design("expon", capacities=seats, agents=agents)
    assert best.expected_cost == pytest.approx(
        exact_cost("expon", agents, best.mechanism.ranks), rel=1e-7
    )
    for shift in itertools.product((-2, -1, 0, 1, 2), repeat=2):
        ranks = (np.array(best.mechanism.ranks) + shift).tolist()
        assert (
            not capline.RankERM(seats, ranks, agents).feasible
            or exact_cost("expon", agents, ranks) >= best.lower_bound
        )


def test_large_n_approaches_the_limit_design():
    limit = capline.design("expon", "0.5,0.4,0.3,0.2")
    best = capline.design("expon", "0.5,0.4,0.3,0.2", agents=10_000)
    assert best.status == "optimal"
    assert best.expected_cost == pytest.approx(limit.limit_cost, rel=1e-3)
    assert np.array(best.mechanism.ranks) / 10_000 == pytest.approx(
        [float(v) for v in limit.mechanism.quantiles], abs=1e-3
    )


def test_a_history_with_ties():
    past = np.random.default_rng(0).poisson(4, 200)
    best = capline.design(past, capacities=[9, 6, 4], agents=14)
    assert best.status == "optimal"
    assert capline.simulate(best.mechanism, past, agents=14, trials=100_000).rows[
        0
    ].mean_cost == pytest.approx(best.expected_cost, rel=0.005)


@pytest.mark.parametrize(
    ("prior", "cost", "seats"),
    [("expon", "l2", [9, 9]), ("beta:3,1", "max", [8, 4]), ("norm", "l3", [5, 4, 3])],
)
def test_the_sampled_search_against_all_ranks(prior, cost, seats):
    best = capline.design(prior, capacities=seats, agents=10, cost=cost)
    assert (best.status, best.lower_bound) == ("estimated", None)
    samples = np.sort(best.prior.law.sample(np.random.default_rng(9), (20_000, 10)), axis=1)
    mean = cache(lambda ranks: costs_at_sites(samples, samples[:, ranks], as_cost(cost)).mean())
    own = mean(tuple(sorted(best.mechanism.ranks)))
    assert own <= 1.005 * min(mean(tuple(sorted(ranks))) for ranks in feasible_ranks(seats, 10))
    assert best.interval[0] < best.expected_cost < best.interval[1]
    assert best.expected_cost == pytest.approx(own, rel=0.015)


@pytest.mark.parametrize("agents", range(1, 7))
def test_the_rank_rule_in_both_directions(agents):
    profiles = np.array(list(itertools.combinations_with_replacement([0.0, 1.0, 3.0], agents)))
    for facilities in (2, 3):
        for seats in itertools.product(range(1, min(agents, 4) + 1), repeat=facilities):
            for ranks in (
                itertools.combinations_with_replacement(range(agents), facilities)
                if agents <= sum(seats) <= agents + 2
                else ()
            ):
                mechanism = capline.RankERM(seats, ranks, agents)
                tried = profiles if mechanism.feasible else crowding_instances(mechanism)
                assert mechanism.feasible != any(
                    forced_overload(x, x[list(ranks)], seats) for x in tried
                )
                if mechanism.feasible:
                    assert all((mechanism(x).loads() <= seats).all() for x in profiles[::3])


def test_a_designed_mechanism_works_everywhere(cli, write):
    assert cli("design --prior expon --shares 0.9,0.5 --agents 5 -o m.json").status == 0
    mechanism = capline.load_mechanism("m.json")
    assert lie_on_grid(mechanism, mechanism.capacities, 5, (0, 1, 3, 7)) is None
    # As a plain function it gets no proof, only the search.
    assert (
        capline.audit_mechanism(lambda x, c: mechanism(x, c), mechanism.capacities, 5, calls=3000)[
            "truthful"
        ].verdict
        == "not_found"
    )
    assert cli("audit mechanism m.json --calls 50").status == 0
    assert cli("place --mechanism m.json", write("five.txt", "1 5 2 9 4")).status == 0
    refused = cli("place --mechanism m.json", write("four.txt", "1 5 2 9"))
    assert refused.status == 2
    assert "exactly 5 agents, not 4" in refused.err

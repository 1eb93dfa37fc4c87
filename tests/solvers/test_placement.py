"""Every route to an assignment or an optimum, on the same cases."""

import itertools

import numpy as np
import pytest

import capline
from capline.models.cost import as_cost
from capline.models.mechanism import assign_runs, assign_sorted_runs
from capline.solvers.assignment.certificate import certify
from capline.solvers.simulation.trial_optima import optimal_costs
from capline.validation.brute_force import optimal_cost

COSTS = ["social", "l2", "max", "l1.5", "l4"]


def random_case(seed, agents):
    rng = np.random.default_rng(seed)
    positions = (
        rng.integers(0, 6, agents)
        + rng.choice([0, 1]) * rng.random(agents).round(2)
        + rng.choice([0, 1.7e9])
    )
    seats = rng.integers(1, agents, rng.integers(1, 4))
    seats[0] += max(agents - seats.sum(), 0)
    return rng, positions, seats.tolist(), as_cost(COSTS[seed % 5])


def assert_valid(result, positions, seats, cost):
    loads = np.bincount(result.assignment, minlength=len(seats))
    assert (loads <= seats).all()
    assert result.cost == pytest.approx(cost.of(positions - result.sites[result.assignment]))
    assert result.cost == pytest.approx(
        capline.wasserstein(positions, result.sites, cost, other_weights=loads), abs=1e-9
    )


@pytest.mark.parametrize("seed", range(40))
def test_assignments_agree(seed):
    rng, positions, seats, cost = random_case(seed, 6)
    sites = rng.choice(positions, len(seats)) + rng.integers(-2, 3, len(seats))
    allowed = [
        np.array(a)
        for a in itertools.product(range(len(seats)), repeat=6)
        if (np.bincount(a, minlength=len(seats)) <= seats).all()
    ]
    least = min(cost.of(positions - sites[a]) for a in allowed)
    for method in ("line", "flow", "lp"):
        result = capline.assign(positions, sites, seats, cost=cost, method=method)
        assert (result.cost, result.lower_bound) == pytest.approx((least, least), abs=1e-9)
    assert_valid(capline.assign(positions, sites, seats, cost=cost), positions, seats, cost)
    assert all(
        certify(positions, sites, seats, cost, a).bound <= least + 1e-9 for a in allowed[::7]
    )


@pytest.mark.parametrize("cost", COSTS)
def test_assignments_agree_with_a_far_outlier(cost):
    rng = np.random.default_rng(5)
    positions, sites = np.append(rng.random(60), 1e7), np.append(rng.random(5), 1e7)
    line, flow, lp = (
        capline.assign(positions, sites, [14, 12, 20, 9, 8, 1], cost=cost, method=m)
        for m in ("line", "flow", "lp")
    )
    assert (flow.cost, lp.cost, line.lower_bound) == pytest.approx((line.cost,) * 3, rel=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_optima_agree_with_brute_force(seed):
    _, positions, seats, cost = random_case(seed, 6)
    least = optimal_cost(positions, seats, cost)
    # Near 1.7e9 a site itself is rounded to 2e-7.
    for solver in ("dp", "highs"):
        result = capline.optimum(positions, seats, cost=cost, solver=solver)
        assert result.status == "optimal"
        assert result.cost == pytest.approx(least, abs=3e-7)
        assert result.lower_bound <= least + 1e-9
        assert_valid(result, positions, seats, cost)
    assert optimal_costs(np.sort(positions)[None], seats, cost)[0] == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_pruning_loses_nothing(seed):
    """Large enough for several rounds of cells, against the plain programme."""
    rng = np.random.default_rng(seed)
    cost, agents = as_cost(COSTS[seed % 3]), int(rng.integers(150, 420))
    positions = [
        rng.standard_t(2, agents),
        rng.integers(0, 12, agents) * 1.0,
        np.arange(agents) * 1.0,
    ][seed // 3 % 3]
    weights = rng.uniform(1, 4, 4)
    seats = (
        np.ceil(weights / weights.sum() * agents * rng.choice([1, 1.1, 1.5])).astype(int).tolist()
    )
    best = capline.optimum(positions, seats, cost=cost)
    assert best.status == "optimal"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("capline.solvers.simulation.trial_optima._MOST_PLAIN_STEPS", 10**12)
        assert best.cost == pytest.approx(
            optimal_costs(np.sort(positions)[None], seats, cost)[0], rel=2e-9
        )


@pytest.mark.parametrize("cost", ["social", "l2"])
def test_distant_clusters_do_not_cancel(cost):
    rng = np.random.default_rng(2)
    near, far = rng.random(40) * 1e-3, 1.7e9 + rng.random(50)
    parts = [
        capline.optimum(near, [40], cost=cost),
        capline.optimum(far - 1.7e9, [25, 25], cost=cost),
    ]
    whole = capline.optimum(np.append(near, far), [25, 40, 25], cost=cost)
    assert whole.status == "optimal"
    assert whole.cost == pytest.approx(
        as_cost(cost).of([part.cost for part in parts], [40, 50]), rel=1e-9
    )


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize(
    ("positions", "seats"),
    [([5], [1]), ([2, 2, 2], [2, 2]), ([1, 9], [5, 5, 5]), ([0.1] * 50 + [0.7] * 50, [50, 60])],
)
def test_an_optimum_of_zero(positions, seats, cost):
    best = capline.optimum(positions, seats, cost=cost)
    assert (best.status, best.cost) == ("optimal", 0)


@pytest.mark.parametrize("values", [1, 3, 40, 10**9])
def test_assigning_by_value_equals_an_argsort(values):
    rng = np.random.default_rng(values)
    positions = rng.integers(0, values, 3000) * 0.1
    loads = rng.multinomial(3000, [0, 0.2, 0.01, 0, 0.01, 0.5, 0.28, 0])
    facilities = rng.permutation(8)
    plain = assign_runs(np.argsort(positions, kind="stable"), facilities, loads)
    assert (assign_sorted_runs(positions, np.sort(positions), facilities, loads) == plain).all()


def test_no_run_pays_for_a_gap_in_the_prior():
    best = capline.prior_optimum("0.5*uniform+0.5*uniform:3,1", [0.6, 0.3, 0.3], cost="max")
    assert (best.status, best.cost) == ("optimal", pytest.approx(0.5))


def test_an_erm_never_overloads_on_ties():
    mechanism = capline.ERM("0.5,0.4,0.3,0.2", "0.4,0.8,0.6,0.5")
    for agents in range(1, 40):
        for positions in (
            np.zeros(agents),
            np.arange(agents) // 7 * 1.0,
            np.arange(agents) % 3 * 1.0,
        ):
            outcome = capline.place(positions, mechanism)
            assert all(f.load <= f.capacity for f in outcome.facilities)
            assert outcome.cost == pytest.approx(
                np.abs(positions[:, None] - outcome.sites).min(axis=1).mean()
            )


@pytest.mark.filterwarnings("ignore:the quantile")
def test_place_warns_when_the_history_is_the_same_data():
    past = np.random.default_rng(0).normal(size=50)
    mechanism = capline.design(past, [0.7, 0.7]).mechanism
    with pytest.warns(capline.CaplineWarning, match="same data"):
        assert not capline.place(past[::-1], mechanism).truthful
    assert capline.place(past + 1, mechanism).truthful

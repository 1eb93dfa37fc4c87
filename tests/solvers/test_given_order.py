"""``order="given"``: the facilities stand from left to right as they are listed."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import capline
from capline.models.capacity import as_shares
from capline.models.cost import as_cost
from capline.models.priors.history import History
from capline.runtime.progress import Clock
from capline.solvers.erm.history.cost import cost_at_steps

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")


def neighbours_pooled(facilities):
    for cuts in itertools.product((False, True), repeat=facilities - 1):
        pools = [[0]]
        for facility, cut in enumerate(cuts, 1):
            if cut:
                pools.append([])
            pools[-1].append(facility)
        yield pools


def is_sorted(values):
    return list(values) == sorted(values)


@pytest.mark.parametrize("seed", range(6))
def test_against_cvxpy_on_every_pooling_of_neighbours(seed):
    shares = np.random.default_rng(seed).integers(26, 55, 4) / 100
    cost = ["social", "l2", "max"][seed % 3]
    best = capline.design("uniform", shares, cost=cost, order="given")
    least = min(
        capline.layout_model("uniform", shares, pools, cost=cost).solve().limit_cost
        for pools in neighbours_pooled(4)
    )
    assert (best.status, is_sorted(best.mechanism.quantiles)) == ("optimal", True)
    assert best.lower_bound <= least
    assert best.limit_cost == pytest.approx(least, rel=2e-6)


@pytest.mark.parametrize(
    ("prior", "cost"), [("expon", "social"), ("beta:2,5", "max"), ("norm", "l2")]
)
def test_the_best_of_all_given_orders_is_the_free_design(prior, cost):
    orders = itertools.permutations([0.62, 0.45, 0.31])
    costs = [capline.design(prior, order, cost=cost, order="given").limit_cost for order in orders]
    free = capline.design(prior, [0.62, 0.45, 0.31], cost=cost).limit_cost
    assert min(costs) == pytest.approx(free, rel=2e-6)
    assert max(costs) > 1.01 * free


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow_cases
def test_a_history_against_every_quantile_of_a_grid(seed):
    """Jumps and shares are tenths, so quantiles in fortieths reach every case."""
    rng = np.random.default_rng(seed)
    past = rng.gamma(2, 9, 10).round()
    shares = as_shares(rng.integers(4, 7, 3) / 10)
    cost = ["social", "l2", "max"][seed % 3]
    history = History(past)
    grid = [Fraction(i, 40) for i in range(41)]
    steps = {
        tuple(history.steps_at(quantiles))
        for quantiles in itertools.combinations_with_replacement(grid, 3)
        if capline.ERM(shares, quantiles).feasible
    }
    least = min(cost_at_steps(history, each, as_cost(cost)) for each in steps)
    best = capline.design(past, shares, cost=cost, order="given")
    assert (best.status, is_sorted(best.mechanism.quantiles)) == ("optimal", True)
    assert best.limit_cost == pytest.approx(least, rel=2e-6)


def test_ranks_against_every_sorted_choice():
    """Each choice is costed on the same samples; the best leads by far more than their noise."""
    seats, agents = [3, 6], 7
    samples = np.sort(np.random.default_rng(0).exponential(size=(40_000, agents)), axis=1)
    costs = {
        ranks: np.abs(samples[:, :, None] - samples[:, None, ranks]).min(axis=2).mean()
        for ranks in itertools.combinations_with_replacement(range(agents), 2)
        if capline.RankERM(seats, ranks, agents).feasible
    }
    best = capline.design("expon", capacities=seats, agents=agents, order="given")
    assert (best.status, best.mechanism.ranks) == ("optimal", min(costs, key=costs.get))
    assert (
        best.expected_cost > 1.1 * capline.design("expon", capacities=seats, agents=7).expected_cost
    )
    sampled = capline.design("expon", capacities=[3, 6, 2], agents=9, cost="l2", order="given")
    assert is_sorted(sampled.mechanism.ranks)


def test_the_earliest_stop_keeps_the_order_and_spreads_out(monkeypatch):
    monkeypatch.setattr(Clock, "remaining", property(lambda _: 0.0))
    shares = np.random.default_rng(0).uniform(0.02, 0.044, 50).round(4)
    best = capline.design("uniform", shares, order="given")
    assert is_sorted(best.mechanism.quantiles)
    assert best.limit_cost < 0.1


def test_the_summary_says_who_chose_the_order(cli):
    line = "design --prior expon --shares 40%,50%,60% --names West,Centre,East"
    free, given = cli(line).out, cli(f"{line} --order given").out
    assert free.index("East") < free.index("West")
    assert "add --order given" in free
    assert given.index("West") < given.index("Centre") < given.index("East")
    assert "--order" not in given
    assert "add order='given'" in str(capline.design("expon", [0.4, 0.5, 0.6]))
    assert "needs --solver search" in cli(f"{line} --order given --solver highs").err
    assert "leave out --order" in cli(f"{line} --order given --write-model m.lp").err

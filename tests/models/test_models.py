from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import capline
from capline.models.capacity import as_shares, exact_text, seats_for
from capline.models.cost import as_cost
from capline.models.priors.prior_input import as_prior
from capline.solvers.prior_table.curve import make_rows
from capline.solvers.prior_table.moments import best_site, build_tree
from capline.validation.brute_force import best_group_cost


def test_shares_are_exact():
    assert as_shares([0.8, "1/3", "40%", np.float32(0.1)]) == tuple(
        map(Fraction, ("4/5", "1/3", "2/5", "1/10"))
    )
    assert seats_for(as_shares("0.29,0.8"), 101) == (30, 81)
    assert capline.ERM([0.8, 0.2], [0.8, 0.8]).feasible
    assert [exact_text(Fraction(text)) for text in ("1/8", "2/3", "0", "1e-30")] == [
        "0.125",
        "2/3",
        "0",
        "0." + "0" * 29 + "1",
    ]


def test_violations_name_the_inequality():
    assert capline.ERM("0.8,0.4", "0.6,0.8").feasible
    assert capline.ERM("0.8,0.4", "0.6,0.800000000000000001").violations() == (
        (
            "facility 1 at quantile 0.6: 0.800000000000000001 - 0 = 0.800000000000000001 "
            "exceeds the share 0.8"
        ),
    )


def test_costs_do_not_overflow():
    assert as_cost("l2").of([3e200, -4e200]) == pytest.approx(12.5**0.5 * 1e200)
    assert (as_cost("social").of([1, -3]), as_cost("max").of([1, -3])) == (2, 3)


@pytest.mark.parametrize("name", ["uniform", "norm", "expon"])
def test_elementary_priors_equal_scipys(name):
    own, theirs = as_prior(f"{name}:-2,3"), as_prior(getattr(stats, name)(-2, 3))
    assert (own.label, own.support) == (theirs.label, theirs.support)
    for method, points in (
        ("quantile", np.linspace(0, 1, 11)),
        *((m, np.linspace(-9, 40, 50)) for m in ("cdf", "sf", "logpdf")),
    ):
        assert getattr(own, method)(points) == pytest.approx(
            getattr(theirs, method)(points), rel=1e-12, abs=1e-300
        )
    assert own.sample(np.random.default_rng(1), (2, 3)) == pytest.approx(
        theirs.sample(np.random.default_rng(1), (2, 3))
    )


def test_a_history_is_the_law_of_one_past_position():
    past = [3, 1, 1, 1, 8]
    levels = np.linspace(0, 1, 17)
    expected = np.quantile(past, levels, method="inverted_cdf")
    assert as_prior(past).quantile(levels).tolist() == expected.tolist()
    assert as_prior(past).cdf([0, 1, 2, 3, 8, 9]).tolist() == [0, 0.6, 0.6, 0.8, 1, 1]


@pytest.mark.parametrize(
    ("prior", "cost", "reason"),
    [
        ("cauchy", "social", "finite moment of order 1"),
        ("t:2", "l2", "finite moment of order 2"),
        ("pareto:3", "l3", "only below order 3"),
        ("0.999*norm+0.001*cauchy", "social", "finite moment"),
        (stats.make_distribution(stats.t)(df=1.5), "l2", "finite moment"),
        ("expon", "max", "unbounded"),
        ("poisson:3", "social", "discrete"),
        (stats.poisson(3), "social", "not a continuous"),
        ("norm:0,-1", "social", "outside their range"),
        ("beta:1", "social", "takes a, b"),
        ("vonmises:2", "social", "not a prior on a line"),
        ("0.5*norm+0.4*expon", "social", "add up to 0.9"),
        ([4, 4, 4], "social", "two different positions"),
    ],
)
def test_unusable_priors_are_refused(prior, cost, reason):
    with pytest.raises(capline.InputError, match=reason):
        capline.design(prior, [0.8, 0.4], cost=cost)


@pytest.mark.parametrize(
    ("prior", "points", "p", "expected"),
    [
        ("norm", [0], 1, (2 / np.pi) ** 0.5),
        ("norm:1.7e9,2", [1.7e9], 2, 2),
        ("t:3", [0], 2, 3**0.5),
        ("arcsine", [0.5], 2, 0.125**0.5),
        ("mielke:10.4,4.6", [0], 1, stats.mielke(10.4, 4.6).mean()),
        ("uniform", [0.25, 0.75], 3, 0.25 / 4 ** (1 / 3)),
        ("0.5*uniform+0.5*uniform:3,1", [0.5, 3.25], np.inf, 0.75),
        ([0, 0, 1], [0], 1, 1 / 3),
    ],
)
def test_distance_to_a_prior(prior, points, p, expected):
    assert capline.wasserstein_to_prior(prior, points, p) == pytest.approx(expected, rel=1e-7)


def test_discrete_distance_against_scipy():
    rng = np.random.default_rng(0)
    for _ in range(50):
        x, y, a, b = rng.integers(0, 9, 7), rng.normal(size=4), rng.random(7), rng.random(4)
        assert capline.wasserstein(x, y, weights=a, other_weights=b) == pytest.approx(
            stats.wasserstein_distance(x, y, a, b)
        )
    assert (
        capline.wasserstein(
            [0, 0, 100], [0, 100], "max", weights=[0.1, 0.2, 0.7], other_weights=[0.3, 0.7]
        )
        == 0
    )


@pytest.mark.parametrize("p", [1, 1.01, 1.5, 2, 3, 7.5, 25])
def test_the_moment_tree_against_plain_sums(p):
    rng = np.random.default_rng(1)
    x = np.sort(np.append(rng.standard_t(3, 300).round(2), 50.0))
    rows = make_rows(x, x, np.ones(len(x)), with_sums=False)
    tree = build_tree(rows, float(p))
    for start, end in np.sort(rng.integers(0, len(x), (15, 2))) + np.array([0, 1]):
        power = best_site(rows, tree, float(p), float(start), float(end))[0]
        assert (power / (end - start)) ** (1 / p) == pytest.approx(
            best_group_cost(x[start:end], as_cost(p)), rel=1e-9
        )

from fractions import Fraction

import pyomo.environ as pyo
import pytest
from scipy import stats

import capline

EIGHT = "0.3,0.25,0.22,0.19,0.16,0.13,0.11,0.08"


@pytest.mark.parametrize(
    ("prior", "shares", "cost", "best_erm", "optimum"),
    [
        ("uniform", "0.8,0.4", "social", 0.21, 0.13),
        ("uniform", "0.8,0.3", "social", 0.25, 0.145),
        ("uniform", "0.9,0.5", "social", 1 / 6, 0.125),
        ("uniform", "0.7,0.6,0.5", "social", 1 / 12, 1 / 12),
        ("norm", "0.6,0.5,0.3", "social", 0.500058686, 0.339716628),
        ("expon", "0.5,0.4,0.3,0.2", "social", 0.355267893, 0.223143551),
        ("beta:2,5", "0.45,0.4,0.3,0.25", "l2", 0.092890558, 0.048937410),
        ("norm", "0.5,0.4,0.35,0.3", "l2", 0.519139367, 0.342756251),
        ("uniform", "0.8,0.4", "max", 0.5, 0.3),
        ("beta:3,1", "0.7,0.7", "max", 0.5, 0.334716475),
    ],
)
def test_reference_values(prior, shares, cost, best_erm, optimum):
    best = capline.design(prior, shares, cost=cost)
    assert best.status == "optimal"
    assert best.limit_cost == pytest.approx(best_erm, abs=1e-6)
    assert best.optimal_cost == pytest.approx(optimum, abs=1e-6)
    assert best.lower_bound <= best_erm + 1e-9
    judged = capline.evaluate(prior, mechanism=best.mechanism, cost=cost)
    assert (judged.limit_cost, judged.limit_ratio) == pytest.approx(
        (best.limit_cost, best.limit_ratio)
    )


@pytest.mark.parametrize(
    "levels", [[0.452780035, 1.510417608], [0.245094179, 0.756005281, 1.343909279, 2.151945705]]
)
def test_lloyd_max_levels(levels):
    """As tabulated in FAISS."""
    expected, shares = sorted([*levels, *(-level for level in levels)]), [1] * 2 * len(levels)
    for result in (
        capline.prior_optimum("norm", shares, cost="l2"),
        capline.design("norm", shares, cost="l2"),
    ):
        assert sorted(f.position for f in result.facilities) == pytest.approx(expected, abs=1e-6)


def test_eight_shares_need_pooling(cli):
    best = cli(f"design --prior norm --shares {EIGHT} --json").json
    assert best["limit_cost"] <= 0.3737503
    shares, quantiles = (
        [Fraction(str(f[key])) for f in best["facilities"]] for key in ("share", "quantile")
    )
    line = [0, *sorted(set(quantiles)), 1]
    for before, spot, after in zip(line, line[1:], line[2:], strict=False):
        assert after - before <= sum(q for q, v in zip(shares, quantiles, strict=True) if v == spot)
    refused = cli(f"design --prior norm --shares {EIGHT} --no-pooling --json")
    assert (refused.status, refused.json["status"]) == (1, "infeasible")


def test_without_pooling():
    assert capline.design(
        "beta:2,5", "0.45,0.4,0.3,0.25", cost="l2", pooling=False
    ).limit_cost == pytest.approx(0.0935470, abs=1e-7)


@pytest.mark.parametrize(
    ("prior", "scale"),
    [
        (stats.norm(1.7e9, 60), 60),
        (stats.Normal(), 1),
        (stats.Normal(mu=5, sigma=1e-3), 1e-3),
        (stats.norm(scale=1e-9), 1e-9),
        (stats.norm, 1),
    ],
)
def test_both_kinds_of_distribution_at_any_scale(prior, scale):
    best = capline.design(prior, [0.6, 0.5, 0.3])
    assert best.status == "optimal"
    assert best.limit_cost / scale == pytest.approx(0.500058686, abs=1e-7)


def test_mixtures_of_either_kind_agree():
    new = stats.Mixture([stats.Normal(mu=-3), stats.Normal(mu=3)], weights=[0.3, 0.7])
    priors = (
        new,
        "0.3*norm:-3+0.7*norm:3",
        capline.mixture([stats.norm(-3), stats.Normal(mu=3)], [0.3, 0.7]),
    )
    first, *others = (capline.design(prior, [0.6, 0.5, 0.3]).limit_cost for prior in priors)
    assert others == pytest.approx([first, first])


@pytest.mark.parametrize("cost", ["l7.5", "l40"])
def test_high_powers(cost):
    p = float(cost[1:])
    best = capline.design("uniform:0,1000", [0.8, 0.8], cost=cost)
    assert best.status == "optimal"
    assert best.limit_cost == pytest.approx(250 / (p + 1) ** (1 / p))


@pytest.mark.parametrize("solver", ["highs", "cvxpy", "scip"])
@pytest.mark.parametrize(
    ("shares", "cost", "pooling"),
    [
        ("0.8,0.3", "social", True),
        ("0.8,0.3", "social", False),
        ("0.6,0.5,0.3", "l2", True),
        ("0.6,0.5,0.3", "max", True),
    ],
)
def test_every_back_end_agrees(solver, shares, cost, pooling):
    expected = capline.design("uniform:2,3", shares, cost=cost, pooling=pooling)
    best = capline.design("uniform:2,3", shares, cost=cost, pooling=pooling, solver=solver)
    assert best.status == "optimal"
    assert best.limit_cost == pytest.approx(expected.limit_cost, rel=1e-6)
    assert best.lower_bound <= expected.limit_cost * (1 + 1e-9)


@pytest.mark.parametrize("solver", ["highs", "cvxpy", "scip"])
def test_every_back_end_reports_infeasible(solver):
    assert (
        capline.design("uniform", "0.4,0.4,0.3", pooling=False, solver=solver).status
        == "infeasible"
    )


def test_scip_agrees_on_five_shares():
    shares = "0.47,0.36,0.29,0.21,0.17"
    assert capline.design("uniform", shares, solver="scip").limit_cost == pytest.approx(
        capline.design("uniform", shares).limit_cost, rel=1e-6
    )


def test_a_grid_optimum_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr("capline.solvers.erm.grid_milp.default_grid", lambda _: 2)
    best = capline.design("norm", "0.6,0.5,0.3", solver="highs")
    assert (best.status, best.stopped_by) == ("feasible", "grid")
    assert best.lower_bound <= 0.500058686 < best.limit_cost


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_model_takes_constraints_and_exports(tmp_path, suffix):
    import highspy

    built = capline.erm_model("uniform", [0.8, 0.8], grid=20)
    assert built.solve().limit_cost == pytest.approx(0.125)
    built.model.right_of = pyo.Constraint(
        built.model.facilities, rule=lambda m, j: m.position[j] >= 0.4
    )
    solved = built.solve()
    assert (solved.status, sorted(solved.mechanism.quantiles)) == (
        "grid_optimal",
        [Fraction(2, 5), Fraction(4, 5)],
    )
    built.write(tmp_path / f"model.{suffix}")
    reader = highspy.Highs()
    reader.silent()
    reader.readModel(str(tmp_path / f"model.{suffix}"))
    reader.run()
    assert reader.getObjectiveValue() == pytest.approx(pyo.value(built.model.cost))
    built.model.impossible = pyo.Constraint(expr=built.model.quantile[0] <= 0.1)
    assert built.solve().status == "grid_infeasible"


def test_spare_capacity():
    result = capline.spare("uniform", 3, points=3)
    assert [f.share for f in result.facilities] == [Fraction(1, 2), Fraction(2, 3), Fraction(1, 2)]
    assert [point.ratio_to_unlimited for point in result.curve] == pytest.approx(
        [3, 1.5, 1], abs=1e-3
    )
    for facility in range(3):
        less = [f.share - Fraction(1, 50) * (f.facility == facility) for f in result.facilities]
        assert capline.design("uniform", less).limit_ratio > 1.0001


@pytest.mark.parametrize(
    ("mechanism", "prior", "shares", "cost"),
    [
        ("innergap", "norm", "0.8,0.8", "social"),
        ("extended-innergap", "expon", "0.8,0.6", "l2"),
        ("eem", "truncexpon:3", "0.8,0.4", "social"),
        ("eem", "beta:2,1", "0.7,0.7", "max"),
    ],
)
def test_limits_of_built_ins_against_simulation(mechanism, prior, shares, cost):
    row = capline.simulate(mechanism, prior, shares, agents=100_000, trials=4, cost=cost).rows[0]
    assert row.ratio_of_means == pytest.approx(
        capline.evaluate(prior, shares, mechanism=mechanism, cost=cost).limit_ratio, rel=0.04
    )

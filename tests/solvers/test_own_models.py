"""The models that users extend, each with a side constraint, against brute force."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import ROOT

import capline
from capline.models.capacity import as_shares
from capline.models.cost import as_cost
from capline.models.formulations import grid_erm

COSTS = ("social", "l2", "max")


def uniform_cost(quantiles, p):
    line = np.unique(np.array(quantiles, dtype=float))
    reaches = np.array([line[0], *np.repeat(np.diff(line) / 2, 2), 1 - line[-1]])
    return reaches.max() if math.isinf(p) else (np.sum(reaches ** (p + 1)) / (p + 1)) ** (1 / p)


@pytest.mark.parametrize("seed", range(12))
def test_the_grid_model_against_every_erm_of_its_grid(seed, monkeypatch):
    """The last seeds leave out the rows that only a few facilities get."""
    if seed >= 9:
        monkeypatch.setattr(grid_erm, "_MOST_FOR_SETS", 0)
    if seed == 11:
        monkeypatch.setattr(grid_erm, "_MOST_FOR_SUMS", 0)
    rng = np.random.default_rng(seed)
    shares = as_shares(rng.integers(34, 75, 3) / 100)
    cost, pooling, closed = COSTS[seed % 3], seed % 4 != 3, int(rng.integers(3, 8))
    built = capline.erm_model("uniform", shares, cost=cost, pooling=pooling, grid=10)
    built.model.closed = pyo.Constraint(range(3), rule=lambda m, j: m.at[j, closed] == 0)
    built.model.after = pyo.Constraint(expr=built.model.quantile[1] >= built.model.quantile[0])
    costs = [
        uniform_cost(quantiles, as_cost(cost).p)
        for quantiles in itertools.product(
            [Fraction(i, 10) for i in range(11) if i != closed], repeat=3
        )
        if quantiles[1] >= quantiles[0]
        and (pooling or len(set(quantiles)) == 3)
        and capline.ERM(shares, quantiles).feasible
    ]
    solved = built.solve()
    assert solved.status == ("grid_optimal" if costs else "grid_infeasible")
    assert solved.limit_cost == pytest.approx(min(costs, default=math.inf))


def test_the_grid_models_bound_holds_off_the_grid(tmp_path):
    """The best ERM has the quantiles 1/2 and 5/6, and the cost 1/6."""
    solved = capline.erm_model("uniform", [0.9, 0.5], grid=10).solve()
    assert solved.limit_cost == pytest.approx(0.1675)
    assert 1 / 6 - 1e-6 < solved.lower_bound <= 1 / 6
    assert solved.gap == pytest.approx(1 - 1 / 6 / 0.1675, abs=2e-6)
    assert solved.limit_ratio == pytest.approx(0.1675 / 0.125)
    solved.plot(tmp_path / "grid.png")
    assert (tmp_path / "grid.png").stat().st_size


@pytest.mark.parametrize("cost", ["social", "max"])
def test_a_changed_objective_is_not_cut_short_by_the_bound(cost):
    built = capline.erm_model("uniform", [0.8, 0.8], cost=cost, grid=20)
    built.model.cost.set_value(built.model.quantile[0] + built.model.quantile[1])
    assert built.solve().mechanism.quantiles == (0, 0)


def test_a_layout_with_a_side_constraint():
    """With v_2 = 0.7, the cost v_1² / 2 + (0.7 − v_1)² / 4 + 0.045 is least at v_1 = 7/30."""
    built = capline.layout_model("uniform:0,100", [1, 1])
    assert built.solve().limit_cost == pytest.approx(12.5)
    built.constraints.append(built.positions[1] <= 70)
    solved = built.solve()
    assert (solved.status, solved.mechanism.quantiles) == (
        "layout_optimal",
        (Fraction(7, 30), Fraction(7, 10)),
    )
    assert solved.lower_bound == pytest.approx(12.5, rel=1e-6)
    built.constraints.append(built.positions[0] >= 80)
    assert (built.solve().status, built.solve().found) == ("layout_infeasible", None)
    built.constraints[-1] = built.quantiles[0] ** 2 >= 0.1
    with pytest.raises(capline.InputError, match="not convex"):
        built.solve()


@pytest.mark.parametrize(
    ("prior", "pools", "message"),
    [
        ("norm", None, "only for a uniform prior"),
        ("uniform", [[0], [0]], "pools: name each facility"),
        ("uniform", [[0, 1], []], "no empty pool"),
        ("uniform", [0, 1], "pools: give lists"),
        ("uniform", [[0], [2]], "from 0 to 1, not 2"),
    ],
)
def test_bad_layouts(prior, pools, message):
    with pytest.raises(capline.InputError, match=message):
        capline.layout_model(prior, [0.8, 0.8], pools)


def every_assignment(agents, seats):
    for chosen in itertools.product(range(len(seats)), repeat=agents):
        if all(chosen.count(j) <= size for j, size in enumerate(seats)):
            yield np.array(chosen)


@pytest.mark.parametrize("seed", range(6))
def test_the_assignment_lp_and_the_graph_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    positions, sites, seats = rng.uniform(0, 9, 6), rng.uniform(0, 9, 3), [3, 2, 3]
    cost = as_cost(COSTS[seed % 3])
    free = capline.assign(positions, sites, seats, cost=cost)
    farthest = int(np.abs(positions - sites[free.assignment]).argmin())
    banned = int(free.assignment[farthest])
    allowed = [each for each in every_assignment(6, seats) if each[farthest] != banned]
    least = min(cost.of(positions - sites[each]) for each in allowed)

    model = capline.assignment_model(positions, sites, seats, cost=cost)
    assert (model.solve().status, model.solve().cost) == ("optimal", pytest.approx(free.cost))
    model.model.assigned[farthest, banned].fix(0)
    solved = [model.solve()]
    if not cost.is_max:
        built = capline.assignment_graph(positions, sites, seats, cost=cost)
        built.graph.remove_edge(("agent", farthest), ("facility", banned))
        solved.append(built.solve())
    for each in solved:
        assert each.cost == pytest.approx(least)
        assert each.lower_bound == pytest.approx(free.cost)
        assert each.status == ("model_optimal" if least > free.cost * 1.001 else "optimal")


def test_a_graph_can_limit_a_group_and_is_checked():
    built = capline.assignment_graph([0, 1, 2, 9], [0, 9], [3, 3])
    graph, home = built.graph, ("facility", 0)
    graph.add_edge("gate", home, capacity=1)
    for agent in (("agent", 0), ("agent", 1)):
        graph.add_edge(agent, "gate", **graph.edges[agent, home])
        graph.remove_edge(agent, home)
    assert built.solve().placement.assignment.tolist() == [0, 1, 0, 1]
    graph.edges[("facility", 1), "served"]["capacity"] = 0
    assert built.solve().status == "model_infeasible"
    graph.edges["gate", home]["capacity"] = 1.5
    with pytest.raises(capline.InputError, match="whole weight and capacity"):
        built.solve()

    wider = capline.assignment_graph([0, 1, 2, 9], [0, 9], [2, 2])
    wider.graph.edges[home, "served"]["capacity"] = 3
    with pytest.raises(capline.InputError, match="3 agents for its 2 seats"):
        wider.solve()
    with pytest.raises(capline.InputError, match="max cost"):
        capline.assignment_graph([0, 1], [0], [2], cost="max")


@pytest.mark.parametrize("seed", range(6))
def test_the_placement_model_against_every_split(seed, tmp_path):
    positions, seats = np.random.default_rng(seed).exponential(size=9), [5, 4, 6]
    cost = as_cost(COSTS[seed % 3])
    built = capline.placement_model(positions, seats, cost=cost)
    free = capline.optimum(positions, seats, cost=cost).cost
    assert (built.solve().status, built.solve().cost) == ("optimal", pytest.approx(free))

    model = built.model
    model.crowded = pyo.Constraint(expr=model.agents_at[2] == 6)
    model.rightmost_one = pyo.Constraint(expr=model.leftmost[2] >= np.sort(positions)[3] - 1e-9)
    centre = {1: np.median, 2: np.mean, math.inf: lambda run: (run[0] + run[-1]) / 2}[cost.p]
    splits = (np.split(np.sort(positions), [first, 3]) for first in (1, 2))
    least = min(cost.of(np.concatenate([run - centre(run) for run in runs])) for runs in splits)
    solved = built.solve()
    assert (solved.status, solved.cost) == ("model_optimal", pytest.approx(least))
    assert solved.lower_bound == pytest.approx(free)
    assert solved.placement.sites[2] == pytest.approx(pyo.value(model.position[2]))
    built.write(tmp_path / "placement.lp")
    assert "crowded" in (tmp_path / "placement.lp").read_text()

    model.impossible = pyo.Constraint(expr=model.agents_at[0] >= 3)
    with pytest.raises(capline.InputError, match="no placement: the status is model_infeasible"):
        _ = built.solve().placement


@pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
@pytest.mark.parametrize(("low", "high"), [(37.5, 38), (31.5, 35), (34.8, 37), (20, 23)])
def test_a_site_on_a_history_meets_the_constraint_on_it(low, high):
    built = capline.erm_model(ROOT / "examples" / "synthetic-past.csv", [0.8, 0.8])
    built.model.window = pyo.Constraint(expr=(low, built.model.position[1], high))
    solved = built.solve()
    history = solved.prior.law
    (step,) = history.steps_at(solved.mechanism.quantiles[1:])
    assert (step % 2, history.atoms[step // 2]) == (0, solved.facilities[1].position)
    assert low <= solved.facilities[1].position <= high


def test_a_quantile_that_cannot_leave_its_jump_is_warned_of():
    built = capline.erm_model([0, 0, 1, 1], [1], grid=2)
    built.model.middle = pyo.Constraint(expr=built.model.quantile[0] == 0.5)
    built.model.anywhere = pyo.Constraint(expr=built.model.position[0] >= 0)
    with pytest.warns(capline.CaplineWarning) as warned:
        assert built.solve().mechanism.quantiles == (0.5,)
    assert any("cannot leave it" in str(each.message) for each in warned)


@pytest.mark.parametrize("cost", ["social", "l2", "max"])
def test_a_constraint_chooses_among_allowed_sites(cost):
    positions = [0, 1, 2, 10, 11, 12]

    def solved(**options):
        built = capline.placement_model(positions, [5, 5], cost=cost, **options)
        built.model.far = pyo.Constraint(
            built.model.facilities, rule=lambda m, j: m.position[j] >= 9
        )
        return built.solve()

    assert (solved().status, "with sites=" in str(solved())) == ("needs_sites", True)
    found = solved(sites=range(13))
    assert found.cost == pytest.approx(
        capline.optimum(positions, [5, 5], cost=cost, sites=range(9, 13)).cost
    )
    assert found.lower_bound == pytest.approx(
        capline.optimum(positions, [5, 5], cost=cost, sites=range(13)).cost
    )
    assert found.status == "model_optimal"

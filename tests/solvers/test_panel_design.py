"""Designing panel mechanisms, and their limit costs against simulation and plain searches."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize

import capline
from capline import Panel, RankPanel
from capline.models.cost import Cost, as_cost
from capline.models.priors.history import History
from capline.models.priors.prior_input import as_prior
from capline.solvers.panel.limit import cost_by_quadrature, cost_on_atoms, panel_limit_cost
from capline.solvers.panel.objective import Objective, cost_and_gradient
from capline.solvers.panel.sides import side_chances
from capline.solvers.panel.site_domain import without_gaps
from capline.solvers.prior_table.table import tabulate
from capline.solvers.simulation.trial_costs import mechanism_costs

PAST = np.random.default_rng(5).gamma(3, 10, 600).round(1)
quiet = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")


def simulated(mechanism, prior, cost, agents, trials):
    law = History(prior) if isinstance(prior, np.ndarray) else as_prior(prior)
    drawn = law.sample(np.random.default_rng(1), (trials, agents))
    seats = mechanism.for_agents(agents).capacities
    return mechanism_costs(mechanism, drawn, np.sort(drawn), seats, as_cost(cost))


@pytest.mark.parametrize(
    ("prior", "shares", "cost", "known", "status"),
    [
        ("uniform", [0.8, 0.4], "social", 0.135, "feasible"),
        ("uniform", [0.8, 0.3], "social", 0.1631535, "feasible"),
        ("uniform", [0.5, 0.5], "social", 0.125, "optimal"),
        ("norm", [0.6, 0.5, 0.3], "social", 0.3397207, "feasible"),
        ("expon", [0.5, 0.4, 0.3, 0.2], "social", 0.2231436, "optimal"),
        ("expon", [0.7, 0.7], "l2", 0.6286753, "feasible"),
    ],
)
def test_known_limit_costs(prior, shares, cost, known, status):
    best = capline.design(prior, shares, family="panel", cost=cost)
    assert (best.status, best.limit_cost) == (status, pytest.approx(known, abs=5e-8))
    assert best.lower_bound <= capline.prior_optimum(prior, shares, cost=cost).cost
    judged = capline.evaluate(prior, mechanism=best.mechanism, cost=cost)
    assert judged.limit_cost == pytest.approx(best.limit_cost)
    costs = simulated(best.mechanism, prior, cost, 100_000, 12)
    assert costs.mean() == pytest.approx(best.limit_cost, rel=0.01)


def test_of_two_mirror_images_the_first_facility_stands_left():
    for shares, quantiles in (([0.8, 0.4], ["0.35", "0.85"]), ([0.4, 0.8], ["0.15", "0.65"])):
        found = capline.design("uniform", shares, family="panel").mechanism.quantiles
        assert found == tuple(map(Fraction, quantiles))


@pytest.mark.parametrize(
    ("prior", "capacities", "agents", "known"),
    [
        ("uniform", [8, 4], 10, 0.1370),
        ("uniform", [10, 10], 20, 0.1424),
        ("expon", [35, 20], 50, 0.4224),
    ],
)
def test_known_expected_costs(prior, capacities, agents, known):
    best = capline.design(prior, capacities=capacities, agents=agents, family="panel")
    assert best.status == "feasible"
    assert best.interval[0] < known
    costs = simulated(best.mechanism, prior, "social", agents, 40_000)
    assert costs.mean() == pytest.approx(best.expected_cost, abs=5 * costs.std() / 200)
    assert 0 < best.expected_missed < agents - best.panel


@pytest.mark.parametrize(("cost", "siting"), [("l2", {}), ("social", {"fixed": {1: 0.9}})])
def test_a_known_n_against_every_size_and_rank(cost, siting):
    best = capline.design(
        "beta:2,5", capacities=[4, 3], agents=6, family="panel", cost=cost, **siting
    )
    means = {}
    for size in range(1, 7):
        for ranks in itertools.product(range(size), [None] if siting else range(size)):
            each = RankPanel([4, 3], ranks, 6, size, **siting)
            if each.feasible:
                means[each] = simulated(each, "beta:2,5", cost, 6, 8000).mean()
    assert means[best.mechanism] <= 1.01 * min(means.values())


def test_where_no_panel_is_better_the_erm_is_kept():
    ranks = capline.design("expon", capacities=[9, 9], agents=10)
    best = capline.design("expon", capacities=[9, 9], agents=10, family="panel")
    assert (best.panel, best.expected_cost) == (10, pytest.approx(ranks.expected_cost))
    # Without spare seats, the last agents may have to go anywhere.
    tight = capline.design("uniform", [0.5, 0.5], family="panel", cost="max")
    assert (tight.panel_share, tight.limit_cost) == (1, pytest.approx(0.5))
    assert "all get a nearest facility" in str(tight)


def random_shares(rng, facilities):
    weights = rng.uniform(0.3, 1, facilities)
    return np.minimum(np.ceil(100 * rng.uniform(1, 1.5) * weights / weights.sum()) / 100, 1)


@quiet
@pytest.mark.parametrize("seed", range(15))
@pytest.mark.slow_cases
def test_never_worse_than_the_erm_nor_better_than_the_optimum(seed):
    rng = np.random.default_rng(seed)
    prior = ["beta:2,5", PAST, "0.6*uniform+0.4*uniform:3,1", PAST // 15, "triang:0.3"][seed % 5]
    how = {"cost": ["social", "l2", "max"][seed % 3], "order": "given" if seed % 4 == 0 else "best"}
    shares = random_shares(rng, int(rng.integers(2, 5)))
    erm = capline.design(prior, shares, **how)
    best = capline.design(prior, shares, family="panel", **how)
    assert erm.optimal_lower_bound <= best.limit_cost <= erm.limit_cost * (1 + 1e-6)
    assert (best.status == "optimal") == (best.gap <= 1e-6)
    if how["order"] == "given":
        assert list(best.sites) == sorted(best.sites)


@quiet
@pytest.mark.parametrize(
    ("prior", "shares", "how"),
    [
        ("uniform", [0.8, 0.4], {"cost": "max"}),
        ("triang:0.3", [0.5, 0.4, 0.3], {"cost": "max"}),
        ("0.5*uniform+0.5*uniform:3,1", [0.7, 0.35, 0.2], {"cost": "l2"}),
        ("norm", [0.45, 0.4, 0.2], {"fixed": {1: 1.5}}),
        ("expon", [0.45, 0.4, 0.2], {"fixed": {2: 0.1}, "sites": [0.5, 1, 3, 40], "cost": "l3"}),
        ("norm", [0.7, 0.4], {"fixed": {0: 1, 1: -0.2}}),
        (PAST // 10, [0.4, 0.35, 0.3], {}),
        (PAST, [0.4, 0.35, 0.3], {"sites": range(0, 100, 8), "cost": "l2"}),
    ],
)
def test_simulation_agrees_with_the_limit(prior, shares, how):
    best = capline.design(prior, shares, family="panel", **how)
    cost = how.get("cost", "social")
    costs = simulated(best.mechanism, prior, cost, 100_000, 12)
    assert costs.mean() == pytest.approx(best.limit_cost, rel=0.015)
    assert best.optimal_cost == pytest.approx(
        capline.prior_optimum(prior, shares, **how).cost, rel=2e-6
    )


def test_a_facility_that_is_just_full_counts_under_the_max_cost():
    def limit(shares, quantiles):
        return capline.evaluate(
            "uniform", shares, quantiles, mechanism="panel", cost="max"
        ).limit_cost

    assert limit([0.6, 0.51], [0.25, 0.75]) == pytest.approx(0.25)
    assert limit([0.6, 0.5], [0.25, 0.75]) == pytest.approx(0.75)
    assert limit([0.5, 0.5], [0.1, 0.9]) == pytest.approx(0.9)
    costs = simulated(Panel([0.6, 0.5], [0.25, 0.75]), "uniform", "max", 20_000, 40)
    assert 0.2 < np.mean(costs > 0.7) < 0.8


def test_a_closed_form_with_a_closing():
    # The left site takes half of the line, and is full at time 0.4.
    judged = capline.evaluate("uniform", [0.2, 0.9], [0.25, 0.75], mechanism="panel")
    assert judged.limit_cost == pytest.approx(0.4 * 0.125 + 0.6 * (0.75**2 + 0.25**2) / 2)
    assert judged.missed_share == pytest.approx(0.6 * 0.5)
    endless = capline.evaluate("norm", [0.5, 0.6], [0, 0.5], mechanism="panel")
    assert endless.limit_cost == np.inf


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_against_plain_sums_and_its_gradient_against_differences(seed):
    rng = np.random.default_rng(seed)
    cost = Cost([1, 2, 2.5, np.inf][seed % 4])
    shares = random_shares(rng, int(rng.integers(2, 8)))
    panel = Panel(shares, (1 + rng.choice(999, len(shares), replace=False)) / 1000)
    table = tabulate(as_prior("beta:2,3"), cost, len(shares))
    assert panel_limit_cost(table, panel) == pytest.approx(
        cost_by_quadrature(table, panel).value, rel=1e-6
    )
    sites = (table.positions(panel.quantiles) - table.centre) / table.scale
    objective = Objective(without_gaps(table.rows), table.tree, cost.p, shares, False, 6.0, 3.0)
    if cost.is_max:
        sharp = cost_and_gradient(objective._replace(norm=1e12, lateness=1e6), sites)[0]
        assert table.scale * sharp == pytest.approx(panel_limit_cost(table, panel), rel=1e-6)
    steps = 1e-5 * np.eye(len(sites))
    values = [[cost_and_gradient(objective, sites + s * h)[0] for h in steps] for s in (1, -1)]
    differences = np.subtract(*values) / 2e-5
    assert cost_and_gradient(objective, sites)[1] == pytest.approx(differences, abs=1e-3)


def test_the_search_against_a_global_optimiser():
    shares = np.array([0.45, 0.3, 0.2, 0.1])
    table = tabulate(as_prior("expon"), Cost(2), 4)
    objective = Objective(table.rows, table.tree, 2.0, shares, False, 1.0, 1.0)
    span = (table.positions([0, 0.9999]) - table.centre) / table.scale
    found = optimize.differential_evolution(
        lambda sites: cost_and_gradient(objective, sites)[0], [span] * 4, rng=0, tol=1e-6
    )
    best = capline.design("expon", shares, family="panel", cost="l2")
    assert best.limit_cost <= table.scale * found.fun * (1 + 1e-7)


@quiet
@pytest.mark.parametrize("seed", range(6))
def test_a_short_history_against_every_choice_of_sites(seed):
    rng = np.random.default_rng(seed)
    history = History(rng.choice(rng.uniform(0, 50, 9), 40))
    shares, cost = random_shares(rng, 3), Cost([1, 2][seed % 2])
    some = Panel(shares, [0.2, 0.5, 0.8])
    least = min(
        cost_on_atoms(history.atoms, history.counts, some, np.array(sites), cost)
        for sites in itertools.product(history.atoms, repeat=3)
    )
    best = capline.design(history.values, shares, family="panel", cost=cost)
    assert best.limit_cost == pytest.approx(least)
    if not best.withheld:
        low, high = best.new_data_interval
        assert low <= best.new_data_cost <= high


def test_a_quantile_beside_a_jump_is_warned_of():
    past = np.concatenate([np.linspace(0, 1, 50), np.linspace(100, 101, 50)])
    with pytest.warns(capline.CaplineWarning, match="jump from 1 to 100"):
        capline.evaluate(past, mechanism=Panel([0.6, 0.6], [0.2, 0.495]))


@pytest.mark.parametrize("how", [{}, {"agents": 40}, {"cost": "max"}, {"fixed": {0: 20}}])
@quiet
def test_a_stop_leaves_a_feasible_panel(how):
    best = capline.design(PAST, [0.5, 0.4, 0.3], family="panel", time_limit=1e-9, **how)
    assert (best.status, best.stopped_by) == ("time_limit", "time limit")
    assert best.mechanism.feasible


def test_simulating_both_families_and_fixed_sites():
    erm, panel = capline.simulate(
        ["erm", "panel"], "uniform", [0.8, 0.4], agents=2000, trials=60
    ).rows
    assert panel.limit_ratio == pytest.approx(0.135 / 0.13)
    assert panel.limit_ratio < panel.ratio_of_means < 1.1 < erm.ratio_of_means
    held = capline.design("norm", [0.6, 0.5], family="panel", fixed={0: 2})
    row = capline.simulate(held.mechanism, "norm", agents=2000, trials=40).rows[0]
    assert row.limit_ratio == pytest.approx(held.limit_ratio, rel=1e-5)
    assert row.ratio_of_means == pytest.approx(held.limit_ratio, rel=0.02)
    with pytest.raises(capline.InputError, match="different fixed or allowed sites"):
        capline.simulate([held.mechanism, "erm"], "norm", [0.6, 0.5], agents=10)


def test_spare_shows_both_families():
    result = capline.spare("uniform", 2, points=3)
    assert [each.load for each in result.facilities] == pytest.approx([0.5, 0.5])
    assert [each.limit_ratio for each in result.curve] == pytest.approx([2, 1.25, 1], abs=1e-3)
    assert [each.panel_limit_ratio for each in result.curve] == pytest.approx([1, 1, 1], abs=1e-3)
    assert len(result.plot().axes[0].get_legend().get_texts()) == 4


def test_from_the_command_line(cli, write):
    write("sites.csv", "0.3\n0.5\n0.9\n")
    line = (
        "design --family panel --prior uniform --shares 0.5,0.4,0.3 --fixed 2=0.1 --sites sites.csv"
    )
    limit = cli(f"{line} --json -o m.json --plot m.png").json
    assert limit["family"] == "panel"
    assert [each["position"] for each in limit["facilities"]] == [0.5, 0.1, 0.9]
    assert limit["facilities"][1]["quantile"] is None
    assert {"panel_share", "lower_bound", "gap", "optimal_cost", "limit_ratio"} <= limit.keys()
    assert "at the allowed site nearest to this quantile" in cli(line).out
    write("today.csv", "x\n" + "\n".join(map(str, np.linspace(0, 1, 50))))
    placed = cli("place today.csv --mechanism m.json --seed 2 --json").json
    same = cli("optimum today.csv --shares 0.5,0.4,0.3 --fixed 2=0.1 --sites sites.csv --json").json
    assert placed["optimal_cost"] == pytest.approx(same["cost"])
    known = cli(f"{line} --agents 20 --json -o k.json --plot k.png").json
    assert known["facilities"][1] == {"facility": 2, "capacity": 8, "rank": None, "position": 0.1}
    assert capline.load_mechanism("k.json").panel == known["panel"] <= 8
    assert "fixed at 0.1" in cli(f"{line} --agents 20").out


def test_a_costly_erm_points_to_panels(cli):
    assert "--family panel" in cli("design --prior uniform --shares 0.8,0.4").out
    assert "panel" not in cli("design --prior uniform --shares 0.8,0.8").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--fixed 1=0.5", "more agents can be nearest to a fixed one than it holds"),
        ("--sites s.csv --agents 9", "it builds each facility at a report"),
        ("--family lottery", "unknown family 'lottery': choose erm, panel"),
        ("--family panel --no-pooling", "--no-pooling has no effect"),
        ("--family panel --solver highs", "--solver has no effect"),
        ("--family panel --write-model m.lp", "--write-model has no effect"),
        ("--family panel --seed 1", "--seed has no effect"),
        ("--family panel --agents 9 --gap 0.1", "--gap has no effect"),
        ("--family panel --agents 200000", "at most 100,000 agents"),
        ("--family panel --fixed 1=0.5 --order given", "cannot be kept beside --fixed"),
    ],
)
def test_what_a_family_refuses(cli, write, flags, message):
    write("s.csv", "0.3\n0.5\n")
    run = cli(f"design --prior uniform --shares 0.8,0.4 {flags}")
    assert run.status == 2
    assert message in run.err


STEPS = np.repeat([1.0, 2, 3, 4, 10], 20)


@pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
@pytest.mark.parametrize("cost", ["social", "l2", "max"])
@pytest.mark.parametrize(
    ("prior", "panel"),
    [
        (STEPS, capline.Panel([0.7, 0.6], [0.3, 0.8], "1/2")),
        (STEPS, capline.Panel([0.8, 0.8], [0.4, 0.8], "1/2")),
        (STEPS, capline.Panel([0.9] * 3, [0.2, 0.4, 0.8], "1/2")),
        (STEPS, capline.Panel([0.9] * 4, [0.2, 0.4, 0.6, 0.8], "1/2")),
        ("uniform", capline.Panel([1, 1], [0.25, 0.75], sites=[0.2, 0.3, 0.6, 0.9])),
        ("uniform", capline.Panel([1], [0.75], sites=[0.5, 1])),
        ("uniform", capline.Panel([1], [0], sites=[-0.25, 0.25])),
    ],
)
def test_a_site_on_a_jump_or_a_border_against_simulation(prior, panel, cost):
    rng = np.random.default_rng(0)
    shape = (600, 4001)
    drawn = rng.random(shape) if isinstance(prior, str) else rng.choice(prior, shape)
    seats = panel.for_agents(shape[1]).capacities
    costs = mechanism_costs(panel, drawn, np.sort(drawn), seats, as_cost(cost))
    limit = capline.evaluate(prior, mechanism=panel, cost=cost).limit_cost
    assert limit == pytest.approx(as_cost(cost).of(costs), rel=0.04)


def test_the_chances_of_sides_against_drawn_bridges():
    levels = np.array([0.2, 0.4, 0.8])
    below = np.random.default_rng(0).multinomial(10**9, np.diff([0, *levels, 1]), 10**5).cumsum(1)
    sides = below[:, :3] < levels * 10**9
    for choice, chance in zip(*side_chances(levels), strict=True):
        assert (sides == choice).all(axis=1).mean() == pytest.approx(chance, abs=0.006)

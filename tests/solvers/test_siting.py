"""The optimum with fixed and allowed sites, against routes that know nothing of runs."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import capline
from capline.models.cost import Cost
from capline.models.siting import as_siting
from capline.runtime.progress import Clock
from capline.solvers.back_ends.highs import solve_milp
from capline.solvers.simulation.trial_optima import optimal_costs
from capline.validation.brute_force import best_group_cost

pytestmark = pytest.mark.filterwarnings("ignore:.* is far from the agents")
COSTS = [1, 2, np.inf, 1.5, 4]


def small_case(seed, most_agents=6):
    rng = np.random.default_rng(seed)
    agents, facilities = int(rng.integers(1, most_agents + 1)), int(rng.integers(1, 4))

    def draw(size, low=0, high=9):
        return rng.integers(low, high, size) * 1.0 if seed % 2 else rng.uniform(low, high, size)

    seats = rng.integers(1, agents + 1, facilities)
    seats[0] += max(agents - seats.sum(), 0)
    standing = rng.permutation(facilities)[: rng.integers(facilities + 1)].tolist()
    fixed = dict(zip(standing, draw(len(standing), -3, 12).tolist(), strict=True))
    is_held = len(fixed) < facilities and (not fixed or rng.random() < 0.5)
    sites = draw(rng.integers(1, 5), -3, 12) if is_held else None
    return draw(agents), seats.tolist(), fixed, sites


def brute_force(positions, seats, fixed, sites, cost):
    def served(facility, group):
        options = [fixed[facility]] if facility in fixed else sites
        if options is None:
            return best_group_cost(group, cost)
        return min(cost.of(group - site) for site in options)

    best = np.inf
    for assignment in itertools.product(range(len(seats)), repeat=len(positions)):
        loads = np.bincount(assignment, minlength=len(seats))
        if (loads <= seats).all():
            used = np.flatnonzero(loads)
            costs = [served(j, positions[np.equal(assignment, j)]) for j in used]
            best = min(best, cost.of(costs, loads[used]))
    return best


def assert_obeys(sites_built, fixed, sites):
    for facility, site in enumerate(sites_built):
        if facility in fixed:
            assert site == fixed[facility]
        elif sites is not None:
            assert site in sites


@pytest.mark.parametrize("p", COSTS)
def test_against_brute_force(p):
    for seed in range(40):
        positions, seats, fixed, sites = small_case(seed, 5)
        least = brute_force(positions, seats, fixed, sites, Cost(p))
        best = capline.optimum(positions, seats, fixed=fixed, sites=sites, cost=p)
        assert (best.status, best.cost) == ("optimal", pytest.approx(least, abs=1e-9)), seed
        assert best.lower_bound <= least + 1e-12
        assert all(each.load <= each.capacity for each in best.facilities)
        assert_obeys(best.sites, fixed, sites)
        siting = as_siting(fixed, sites, len(seats))
        plain = optimal_costs(np.sort(positions)[None], seats, Cost(p), siting=siting)
        assert plain[0] == pytest.approx(least, abs=1e-9), seed


def location_allocation(positions, seats, options, p):
    """The textbook model, with a binary for each facility and site, and for each agent and both."""
    pairs = [(j, k) for j, own in enumerate(options) for k in range(len(own))]
    agents = range(len(positions))
    model = pyo.ConcreteModel()
    model.built = pyo.Var(pairs, domain=pyo.Binary)
    model.goes = pyo.Var(agents, pairs, domain=pyo.Binary)
    model.radius = pyo.Var(domain=pyo.NonNegativeReals)
    model.rows = pyo.ConstraintList()
    for j, own in enumerate(options):
        model.rows.add(sum(model.built[j, k] for k in range(len(own))) == 1)
    for j, k in pairs:
        model.rows.add(sum(model.goes[i, j, k] for i in agents) <= seats[j] * model.built[j, k])
    power = 1 if p == np.inf else p
    terms = []
    for i in agents:
        model.rows.add(sum(model.goes[i, j, k] for j, k in pairs) == 1)
        terms.append(
            sum(abs(positions[i] - options[j][k]) ** power * model.goes[i, j, k] for j, k in pairs)
        )
        if p == np.inf:
            model.rows.add(terms[-1] <= model.radius)
    model.cost = pyo.Objective(expr=model.radius if p == np.inf else sum(terms) / len(positions))
    assert solve_milp(model, Clock(), 1e-9).has_solution
    return pyo.value(model.cost) ** (1 / power)


@pytest.mark.parametrize("p", [1, 2, np.inf])
@pytest.mark.parametrize("seed", range(2))
def test_against_two_pyomo_models(p, seed):
    rng = np.random.default_rng(seed)
    positions, sites = rng.normal(0, 10, 24).round(1), rng.normal(0, 10, 5).round()
    seats, fixed = [9, 8, 6, 4], {1: 12.5, 3: -2.0}
    least = location_allocation(positions, seats, [sites, [12.5], sites, [-2.0]], p)
    for solver in ("dp", "highs"):
        best = capline.optimum(positions, seats, fixed=fixed, sites=sites, cost=p, solver=solver)
        assert (best.status, best.cost) == ("optimal", pytest.approx(least, rel=1e-6))
        assert_obeys(best.sites, fixed, sites)


@pytest.mark.parametrize("p", [1, 2, 3, np.inf])
def test_many_agents_against_the_best_assignment_to_every_choice_of_sites(p):
    positions = np.random.default_rng(3).gamma(2, 10, 3000)
    seats, sites = [1500, 1100, 900], [3, 11, 19.5, 42, 70]
    least = min(
        capline.assign(positions, [first, 30, last], seats, cost=p).cost
        for first, last in itertools.product(sites, repeat=2)
    )
    best = capline.optimum(positions, seats, fixed={1: 30}, sites=sites, cost=p)
    assert (best.status, best.cost) == ("optimal", pytest.approx(least, rel=1e-9))


@pytest.mark.parametrize("p", [1, 2, 7, np.inf])
@pytest.mark.parametrize(
    ("positions", "far"), [([5, 5, 5], 1e140), ([0, 1, 3], -1e140), ([1e9, 1e9 + 1, 1e9 + 3], 0)]
)
def test_a_far_site_is_used_only_if_it_must_be(p, positions, far):
    alone = capline.optimum(positions, [3], cost=p).cost
    idle = capline.optimum(positions, [3, 3], fixed={0: far}, cost=p)
    assert (idle.status, idle.cost) == ("optimal", pytest.approx(alone))
    needed = capline.optimum(positions, [3, 2], fixed={0: far}, cost=p)
    assert needed.status == "optimal"
    assert needed.cost == pytest.approx(abs(far - positions[0]) / 3 ** (1 / p))


def test_with_many_different_sizes_the_bound_stays_true():
    rng = np.random.default_rng(0)
    positions, seats = rng.uniform(0, 100, 100), list(range(1, 19))
    free = capline.optimum(positions, [18] * 18)
    # With unlimited seats a fixed site that the optimum uses anyway changes nothing.
    held = capline.optimum(positions, [18] * 18, fixed={4: free.sites[7]})
    assert held.cost == pytest.approx(free.cost)
    best = capline.optimum(positions, seats, fixed={17: free.sites[7]}, time_limit=3)
    assert best.lower_bound <= best.cost
    assert best.cost >= free.cost
    assert best.sites[17] == free.sites[7]
    assert all(each.load <= each.capacity for each in best.facilities)


@pytest.mark.parametrize(
    ("shares", "siting", "cost", "least"),
    [
        # One at 0 serves [0, t] for t²/2, and the other the rest for (1 − t)²/4: t = 1/3.
        ([1, 1], {"fixed": {0: 0}}, "social", 1 / 6),
        ([1, 0.5], {"fixed": {0: 0}}, "social", 1 / 8 + 1 / 16),
        ([1, 1], {"fixed": {0: 0}}, "max", 1 / 3),
        ([1, 1], {"sites": [0, 0.5, 1]}, "social", 3 / 16),
        ([0.5, 0.5], {"sites": [0.1, 2]}, "l2", (0.1**3 / 3 + 0.9**3 / 3) ** 0.5),
        ([0.9, 0.3], {"fixed": {0: 2, 1: 0.5}}, "max", 1.7),
    ],
)
def test_closed_forms_on_the_uniform_prior(shares, siting, cost, least):
    best = capline.prior_optimum("uniform", shares, cost=cost, **siting)
    assert (best.status, best.cost) == ("optimal", pytest.approx(least, rel=1e-6))
    assert best.lower_bound <= least * (1 + 1e-12)
    assert_obeys(best.sites, siting.get("fixed", {}), siting.get("sites"))


@pytest.mark.parametrize("seed", range(12))
def test_a_history_against_its_own_positions(seed):
    positions, seats, fixed, sites = small_case(seed + 100, 12)
    positions = np.append(positions, [0.5, 8.5])
    seats[0] += 2
    shares = [f"{min(size, len(positions))}/{len(positions)}" for size in seats]
    cost = COSTS[seed % len(COSTS)]
    least = capline.optimum(positions, seats, fixed=fixed, sites=sites, cost=cost).cost
    best = capline.prior_optimum(positions, shares, fixed=fixed, sites=sites, cost=cost)
    assert (best.status, best.cost) == ("optimal", pytest.approx(least, rel=1e-6))
    assert best.lower_bound <= least * (1 + 1e-12)


@pytest.mark.parametrize("cost", ["social", "l2", "l3"])
@pytest.mark.parametrize("siting", [{"fixed": {1: 2.5}}, {"fixed": {0: -4}, "sites": [-1, 0.2, 1]}])
@pytest.mark.parametrize("gap", [1e-6, 0.05])
def test_a_smooth_prior_against_its_quantiles(cost, siting, gap):
    positions = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    near = capline.optimum(positions, [100_000, 80_000, 60_000], cost=cost, **siting).cost
    best = capline.prior_optimum("norm", [0.5, 0.4, 0.3], cost=cost, gap=gap, **siting)
    assert best.status == "optimal"
    assert best.lower_bound * (1 - 2e-4) <= near <= best.cost * (1 + 2e-4)


def test_on_the_command_line(cli, write):
    write("day.csv", "time\n8:00\n8:10\n9:00\n12:00\n")
    write("rooms.csv", "opens,closes\n8:05,10:00\n11:00,13:00\n")
    line = "optimum day.csv --capacities 2,2,2 --fixed 3=12:30 --sites rooms.csv"
    assert "choose one with --site-column" in cli(line).err
    run = cli(f"{line} --site-column opens --json")
    assert [each["position"] for each in run.json["facilities"]] == ["08:05", "08:05", "12:30"]
    assert run.json["cost"] == pytest.approx((5 + 5 + 55 + 30) / 4)
    summary = cli(f"{line} --site-column opens").out
    assert "facility 3 is fixed, and only 2 sites are allowed" in summary
    assert "is an input" in cli(f"{line} --site-column opens -o rooms.csv").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--fixed 3=1", "--fixed: there is no facility 3: the facilities run from 1 to 2"),
        ("--fixed 0=1", "there is no facility 0"),
        ("--fixed 1=2,1=3", "facility 1 is given twice"),
        ("--fixed 1=2,5", "'2,5' is not one position"),
        ("--fixed 1=abc", "--fixed: "),
        ("--fixed 1=nan", "--fixed: "),
        ("--fixed 1=8:30", "these are clock times, but the agents' positions are numbers"),
        ("--fixed 1=1,2=2 --sites x.csv", "every facility is fixed"),
        ("--sites none.csv", "--sites: "),
        ("--site-column x", "has no effect without --sites"),
    ],
)
def test_bad_sites(cli, write, flags, message):
    write("x.csv", "x\n1\n2\n4\n")
    run = cli(f"optimum x.csv --capacities 2,2 {flags}")
    assert run.status == 2
    assert message in run.err

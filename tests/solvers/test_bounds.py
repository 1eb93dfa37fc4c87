"""Bounds on every truthful mechanism, against an LP with named agents and against the built-ins."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest
from labelled_lp import labelled_value, optimum

import capline
from capline.files.certificate_file import content_of
from capline.models.catalogue import BUILTINS
from capline.models.lottery import Lottery
from capline.models.profiles.deals import deals_of, variable_count
from capline.models.profiles.setting import Setting
from capline.runtime.progress import Clock
from capline.solvers.bounds import generation, point_search
from capline.solvers.bounds.certificate import certificate_of
from capline.solvers.bounds.profile_lp import Multipliers, solve_profiles
from capline.validation.best_builtin import best_builtin
from capline.validation.check_certificate import check

# Agents, capacities, evenly spaced points, and the bounds on the whole line and within them.
KNOWN = [
    (3, (3,), 5, "1", "1"),
    (4, (3, 1), 5, "19/16", "6/5"),
    (4, (4, 4), 7, "12/11", "12/11"),
    (6, (3, 3), 4, "14/11", "4/3"),
    (6, (3, 3), 5, "11/8", "10/7"),
    (8, (4, 4), 4, "3/2", "5/3"),
]


def setting_of(agents, capacities, points, within=False, probabilities=None):
    return Setting(agents, tuple(capacities), tuple(map(Fraction, points)), within, probabilities)


def solved(setting, **options):
    return solve_profiles(setting, list(setting.profiles()), 600, **options)


def proved(found):
    return check(content_of(certificate_of(found)))


def random_setting(seed, agents, points):
    rng = random.Random(seed)
    capacities = [0]
    while sum(capacities) < agents:
        capacities = [rng.randint(1, agents) for _ in range(rng.choice([1, 2, 2, 2, 3]))]
    line = range(points) if seed % 2 else sorted(rng.sample(range(-5, 9), points))
    weights = [rng.randint(1, 4) for _ in line] if seed % 4 < 2 else [1] * points
    prior = tuple(Fraction(each, sum(weights)) for each in weights) if seed % 3 == 0 else None
    return setting_of(agents, capacities, line, rng.random() < 0.5, prior)


@pytest.mark.parametrize(("agents", "capacities", "points", "line", "within"), KNOWN)
def test_the_known_bounds_are_exact(agents, capacities, points, line, within):
    for is_within, known in ((False, line), (True, within)):
        found = solved(setting_of(agents, capacities, range(points), is_within))
        shorter = generation.simplified(found, Clock())
        assert proved(found) == proved(shorter) == Fraction(known)
        assert len(shorter.support) <= 8


@pytest.mark.slow_cases
@pytest.mark.parametrize(
    "setting",
    [
        *(random_setting(seed, 3, 4) for seed in range(6)),
        *(random_setting(seed, 4, 3) for seed in range(6, 12)),
        *(
            setting_of(4, *case, within)
            for case in (([3, 1], [0, 1, 2, 3]), ([3, 2], [0, 2, 3, 7]), ([3, 1], range(5)))
            for within in (False, True)
        ),
    ],
)
def test_an_lp_with_named_agents_agrees(setting):
    arguments = (setting.capacities, setting.agents, setting.points, setting.within)
    other = labelled_value(*arguments, setting.probabilities)
    bound = proved(solved(setting))
    assert bound <= other + 1e-7
    assert float(bound) == pytest.approx(other, abs=1e-7 if setting.within else 1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_the_pyomo_model_and_the_mirror_agree(seed):
    setting = random_setting(seed, 5, 4)
    built = capline.bound_model(
        setting.capacities,
        setting.agents,
        points=setting.points,
        probabilities=setting.probabilities,
        within=setting.within,
    )
    value = built.solve(time_limit=600).value
    for mirror in (False, True):
        assert float(proved(solved(setting, mirror=mirror))) == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_deals_are_the_assignments_without_names(seed):
    setting = random_setting(seed, 5, 3)
    capacities = setting.capacities
    everyone = itertools.product(range(len(capacities)), repeat=5)
    fitting = [a for a in everyone if all(a.count(j) <= c for j, c in enumerate(capacities))]
    line = np.array(setting.points, dtype=float)
    variables = 0
    for profile in setting.profiles():
        at = np.repeat(range(3), profile)
        named = {
            tuple(sorted(tuple(np.bincount(at[a == j], minlength=3)) for j in set(a)))
            for a in np.array(fitting)
        }
        deals = deals_of(profile, capacities)
        dealt = [tuple(map(tuple, np.repeat(deals.groups, row, axis=0))) for row in deals.uses]
        assert sorted(dealt) == sorted(named)
        assert deals.least(abs(line[:, None] - line)) == optimum(line[at], np.array(fitting))
        variables += len(dealt) + len(deals.groups) * (4 - setting.within)
    assert variable_count(setting, 10**9) == variables


@pytest.mark.parametrize("seed", range(12))
def test_spoiled_multipliers_still_prove_a_true_bound(seed):
    rng = np.random.default_rng(seed)
    prior = (Fraction(1, 4),) * 4 if seed % 2 else None
    found = solved(setting_of(5, [4, 1] if seed % 3 else [3, 2], range(4), False, prior))
    noise = 10.0 ** -(seed // 2 + 1)
    lies = {lie: each * (1 + noise * rng.uniform(-1, 1)) for lie, each in found.lies.items()}
    bound = proved(Multipliers(found.setting, 0.0, found.weights, lies))
    assert found.value * (1 - 100 * noise) < bound <= found.value + 1e-9


def test_generated_profiles_end_with_the_whole_programmes_value(monkeypatch):
    monkeypatch.setattr(generation, "_FIRST_SIZE", 200)
    monkeypatch.setattr(generation, "_ONE_LIAR_TRIES", 5)
    steps = list(generation.generated(setting_of(6, [3, 3], range(5)), Clock()))
    bounds = [proved(found) for found, _ in steps]
    assert [is_whole for _, is_whole in steps] == [False] * (len(steps) - 1) + [True]
    assert (len(steps) > 2, bounds, bounds[-1]) == (True, sorted(bounds), Fraction(11, 8))


@pytest.mark.parametrize(("symmetric", "within"), [(False, False), (True, True)])
def test_the_search_passes_evenly_spaced_points(symmetric, within, monkeypatch):
    monkeypatch.setattr(point_search, "_WHOLE_SIZE", 0)
    monkeypatch.setattr(generation, "_ONE_LIAR_TRIES", 0)
    start = setting_of(6, [3, 3], range(4), within)
    steps = point_search.PointSearch(start, symmetric, Clock(600)).improvements()
    first, last = itertools.islice(steps, 2)
    assert proved(first) == Fraction("4/3" if within else "14/11") < proved(last)
    assert last.setting.within == within


@pytest.mark.slow_cases
@pytest.mark.parametrize(
    ("agents", "capacities"),
    [(3, [3]), (3, [2, 1]), (4, [2, 2]), (4, [3, 3]), (4, [4, 4]), (5, [3, 2]), (6, [2, 2, 2])],
)
@pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
def test_no_bound_exceeds_a_proved_ratio_and_the_best_is_named(agents, capacities):
    for within in (False, True):
        setting = setting_of(agents, capacities, range(5), within)
        ratios = {}
        for name, builtin in BUILTINS.items():
            if builtin.accepts(agents, capacities) and not (within and builtin.may_leave_range):
                wanted = ["truthful", "ratio"]
                audit = capline.audit_mechanism(
                    name, capacities, agents, properties=wanted, prove=True, budget=600, calls=20
                )
                if audit.worst_ratio_proved and audit["truthful"].verdict == "holds":
                    ratios[name] = audit.worst_ratio
        best = best_builtin(setting, Clock(600))
        assert proved(solved(setting)) <= min(ratios.values()) == float(best.ratio or "inf")


@pytest.mark.parametrize("name", BUILTINS)
def test_a_builtin_says_whether_it_can_leave_the_range(name):
    builtin, rng, leaves = BUILTINS[name], np.random.default_rng(0), False
    for agents, capacities in ((5, [5]), (5, [3, 2]), (6, [3, 3]), (6, [2, 2, 2]), (4, [4, 4])):
        for _ in range(60 * builtin.accepts(agents, capacities)):
            reports = rng.exponential(size=agents) ** 2 * rng.choice([-1, 1], agents)
            result = builtin(reports, capacities)
            outcomes = (
                [each[1] for each in result.outcomes]
                if isinstance(result, Lottery)
                else [result[0]]
            )
            leaves |= np.min(outcomes) < reports.min() or np.max(outcomes) > reports.max()
    assert leaves == builtin.may_leave_range

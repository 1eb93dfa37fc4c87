"""A proof never says more than the function does on floats."""

import functools
import math
import re
import sys
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from generated_mechanisms import brute_force, compiled, generated
from hidden_faults import sound

import capline
from capline.validation.proofs import float_checks, proving
from capline.validation.proofs.forms import meant_by

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
PROVABLE = ["valid_output", "capacity", "truthful", "group_truthful", "anonymous", "nearest"]
BATCH = 10


def proved(mechanism, seats, agents, properties=PROVABLE, **options):
    """With one call, the search cannot cover for the proof."""
    options = {"calls": 1, "budget": 600} | options
    return capline.audit_mechanism(
        mechanism, seats, agents, prove=True, properties=properties, **options
    )


def holding(audit):
    return {each.property for each in audit.findings if each.verdict == "holds"}


def line_in(function, offset):
    return f"(test_proof_soundness.py, line {function.__code__.co_firstlineno + offset})"


@pytest.mark.slow_cases
@pytest.mark.parametrize(
    "batch", [*range(6), *(pytest.param(k, marks=pytest.mark.slowest) for k in range(6, 30))]
)
def test_generated_mechanisms_against_brute_force_on_floats(batch):
    seen = set()
    for seed in range(BATCH * batch, BATCH * (batch + 1)):
        source, seats, agents, grid = generated(seed)
        audit = proved(compiled(source), seats, agents, [*PROVABLE, "ratio"])
        failing, worst = brute_force(compiled(source), seats, agents, grid)
        assert not holding(audit) & failing, source
        for exact in audit.worst_ratios or ():
            assert worst[exact.cost] <= exact.value * (1 + 1e-6), source
        seen |= {each.verdict for each in audit.findings}
    assert {"holds", "violated"} <= seen


def test_an_unstable_sort_is_followed_as_this_processor_runs_it():
    def two_tie_breaks(x, c):
        order = np.argsort(x)
        assignment = np.ones(4, int)
        assignment[[np.argmin(x), order[1]]] = 0
        assert x[order[1]] <= x[order[2]] + 1e-9
        return x[order[1:3]], assignment

    failing, _ = brute_force(two_tie_breaks, [2, 2], 4, (0.0, 1.0, 2.0, 3.0))
    audit = proved(two_tie_breaks, [2, 2], 4)
    assert set(audit.violated) == failing
    assert holding(audit) == set(PROVABLE) - failing
    assert "as it does on this processor" in audit["valid_output"].detail
    assert "processor" not in proved(sound, [2, 2], 3)["valid_output"].detail


def test_a_sort_that_the_symbols_do_not_see_is_caught_at_its_ties(monkeypatch):
    sort = np.argsort

    def last_tie_first(x):
        is_flipped = x.dtype != object and x[0] == x[1] > x[2] == x[3]
        return sort(x, kind="stable")[[1, 0, 3, 2] if is_flipped else slice(None)]

    last_tie_first = type(last_tie_first)(
        last_tie_first.__code__, {"__name__": "numpy"}, closure=last_tie_first.__closure__
    )
    monkeypatch.setattr(np, "library_sort", last_tie_first, raising=False)

    def mechanism(x, c):
        order = np.library_sort(x)
        assignment = np.ones(4, int)
        assignment[[np.argmin(x), order[1]]] = 0
        return x[order[1:3]], assignment

    audit = proved(mechanism, [2, 2], 4)
    assert "a sort that is not stable" in audit.not_proved
    assert (holding(audit), audit["capacity"].witness.load) == (set(), 3)


def test_a_piece_that_is_only_a_tie_runs_on_floats():
    def indexes_by_a_float(x, c, prediction=0.37):
        sites, assignment = [np.median(x)] * 2, np.zeros_like(x)
        assignment[2] = 1
        if x[0] == prediction:
            sites[assignment[0]] = sites[0]
        return sites, assignment

    for prediction in (0.37, 1 - 0.7, 2.0):
        audit = proved(functools.partial(indexes_by_a_float, prediction=prediction), [2, 2], 3)
        assert audit["valid_output"].witness.positions[0] == prediction
        assert not holding(audit)


@pytest.mark.parametrize(
    ("as_reports", "verdict"), [("x.tolist()", "violated"), ("list(x)", "holds")]
)
def test_booleans_add_as_they_do_on_floats(as_reports, verdict):
    mechanism = compiled(
        "def mechanism(x, c):\n"
        f"    p = {as_reports}\n"
        "    is_inside = p[0] == 0.37 and min(p[1:]) > 0.37\n"
        "    above = (p[1] > 0.37) + (p[2] > 0.37) if is_inside else 1\n"
        "    return [sorted(p)[1]] * 2, [0, 0, above % 2]"
    )
    audit = proved(mechanism, [2, 2], 3, ["capacity"])
    assert (audit["capacity"].verdict, audit.not_proved) == (verdict, None)


def overloads_by_rounding(x, c):
    ordered = np.sort(x)
    if (x <= 0.1 * ordered[0] + 0.9 * ordered[1]).any():
        return ordered[[0, 2]], [0, 0, 1]
    return [x.mean()] * 2, [0, 0, 0]


def test_an_overload_that_rounding_causes_is_not_hidden():
    audit = proved(overloads_by_rounding, [2, 2], 3, ["capacity", "ratio"], calls=3000)
    positions = np.array(audit["capacity"].witness.positions)
    assert overloads_by_rounding(positions, [2, 2])[1] == [0, 0, 0]
    assert (holding(audit), audit.worst_ratios, audit.worst_ratio_proved) == (set(), None, False)


def test_a_witness_withdraws_the_proof_and_its_ratios(monkeypatch):
    def fails_far_out(x, c):
        sites, assignment = sound(x, c)
        # In real arithmetic the difference is always 1.
        return sites, assignment if (x.max() + 1e-9) - x.max() > 0 else [0, 0, 0]

    monkeypatch.setattr(float_checks.FloatChecks, "compare_ties", lambda *_: None)
    assert proved(fails_far_out, [2, 2], 3, ["ratio"]).worst_ratio_proved
    for asked in (["ratio"], ["capacity", "truthful", "ratio"]):
        audit = proved(fails_far_out, [2, 2], 3, asked, calls=3000)
        assert audit.not_proved.startswith("the proof was withdrawn, as on floats capacity is")
        assert (holding(audit), audit.worst_ratios, audit.worst_ratio_proved) == (
            set(),
            None,
            False,
        )


def test_a_larger_ratio_withdraws_the_exact_one(monkeypatch):
    exact = proving.worst_ratio

    def too_low(*arguments):
        found = exact(*arguments)
        return type(found)(found.cost, Fraction(3, 2), True, found.case)

    assert proved("innerpoint", [3, 3], 6, ["ratio"], calls=2000).worst_ratio_proved
    monkeypatch.setattr(proving, "worst_ratio", too_low)
    audit = proved("innerpoint", [3, 3], 6, ["ratio"], calls=2000)
    assert "have the social ratio" in audit.not_proved
    assert (audit.worst_ratio > 1.5, audit.worst_ratio_proved) == (True, False)


def test_a_function_that_fails_where_all_tie_has_no_exact_ratio():
    def two_means(x, c):
        is_right = x > x.mean()
        return np.minimum([np.mean(x[~is_right]), np.mean(x[is_right])], x.max()), is_right * 1

    with pytest.warns(RuntimeWarning):
        assert np.isnan(two_means(np.zeros(3), [3, 3])[0][1])
    audit = proved(two_means, [3, 3], 3, ["capacity", "ratio"])
    assert (audit.violated, audit.worst_ratios, holding(audit)) == (["valid_output"], None, set())


@pytest.mark.parametrize(
    "least",
    [
        lambda gaps: np.sort(gaps)[0],
        lambda gaps: gaps[np.argsort(gaps, kind="stable")[0]],
        lambda gaps: np.unique(gaps)[0],
        lambda gaps: np.fmin.reduce(gaps),
        lambda gaps: np.fmin(gaps[1], np.nan),
        lambda gaps: np.nan_to_num(gaps, nan=np.inf).min(),
        lambda gaps: gaps[1] + np.nan_to_num(gaps)[0],
        lambda gaps: gaps.sort() or gaps[0],
        lambda gaps: gaps[1] * (np.nan_to_num(gaps)[0] == 0),
    ],
)
def test_a_nan_hides_no_branch(least):
    def masked(x, c):
        gap = least(np.array([np.nan, abs(x[1] - x[0]), np.nan]))
        return [x.max() if 7.25 < gap < 7.26 else np.median(x)], [0, 0, 0]

    assert masked(np.array([0, 7.255, 20]), [3])[0] == [20]
    audit = proved(masked, [3], 3)
    assert (audit.not_proved.startswith("a NaN beside the reports"), holding(audit)) == (
        True,
        set(),
    )


def test_a_tie_at_the_mean_is_tried_on_decimals():
    audit = proved(lambda x, c: ([x[x <= x.mean()].min()], [0, 0, 0]), [3], 3)
    positions = np.array(audit["valid_output"].witness.positions)
    assert (positions > positions.mean()).all()


def test_an_iterator_is_no_valid_output():
    def reversing(x, c):
        sites, assignment = sound(x, c)
        return reversed(sites) if x[0] == 7.25 else sites, assignment

    positions = proved(reversing, [2, 2], 3)["valid_output"].witness.positions
    with pytest.raises(capline.InputError, match="not two lists of numbers"):
        capline.place(positions, reversing, [2, 2])


def test_a_piece_that_floats_cannot_reach_is_named():
    def too_fine(x, c):
        if 0 < x[0] - 1 < 1e-30:
            return sound(x[::-1], c)
        return sound(x, c)

    audit = proved(too_fine, [2, 2], 3)
    assert audit.not_proved.startswith("floats cannot reach a piece near the sorted positions")
    assert not holding(audit)


@pytest.mark.parametrize(
    ("number", "fraction"),
    [
        (1 - 1 / 3, "2/3"),
        (1 - 0.7, "3/10"),
        (0.1 + 0.2, "3/10"),
        (1 - 0.9999, "1/10000"),
        (1e-9, "1e-9"),
        (7 + 1e-9, "7.000000001"),
        (1e-300, "1e-300"),
        (1e15 + 0.5, "1000000000000000.5"),
    ],
)
def test_a_constant_near_a_simple_fraction_is_that_fraction(number, fraction):
    assert meant_by(number) == Fraction(fraction)


@pytest.mark.parametrize(("weight", "ratios"), [(1 / 3, ["5/3", "4/3"]), (0.7, ["17/10", "7/5"])])
def test_a_weight_and_one_minus_it(weight, ratios):
    audit = proved(
        lambda x, c: ([weight * x.min() + (1 - weight) * x.max()], [0] * 3), [3], 3, ["ratio"]
    )
    assert [str(each.ratio) for each in audit.worst_ratios] == ratios


def test_a_worst_case_within_rounding_is_not_believed():
    weight = math.sqrt(2) / 7
    other = 1 - weight + 1e-15
    audit = proved(lambda x, c: ([weight * x.min() + other * x.max()], [0] * 3), [3], 3, ["ratio"])
    assert "floats do not reproduce the worst case" in audit.not_proved
    assert not audit.worst_ratio_proved


def test_witnesses_replay_as_they_are_printed():
    def narrow(x, c):
        return [x.max() if 1000 < x[0] < 1000 + 1e-9 else np.median(x)], [0, 0, 0]

    audit = proved(narrow, [3], 3, ["truthful"])
    shown = re.search(r"positions (.*): agent (\d) .* reporting (\S+)\.$", str(audit), re.MULTILINE)
    positions, agent = np.array(shown[1].split(", "), dtype=float), int(shown[2]) - 1
    told = np.where(np.arange(3) == agent, float(shown[3]), positions)
    honest, lying = (abs(positions[agent] - narrow(each, [3])[0][0]) for each in (positions, told))
    assert lying < honest

    how = {"agents": [2], "prove": True, "budget": 600, "cases": 50}
    refuted = capline.conjecture(lambda x, c: not 7 < x[0] < 7 + 1e-12, **how)
    assert 7 < float(re.search(r"positions \((.*?),", str(refuted))[1]) < 7 + 1e-12

    searched = capline.audit_mechanism(
        lambda x, c: ([x[0]], [0] * 3), [3], 3, properties=["ratio"], calls=200, budget=600
    )
    printed = re.search(r"at positions (.*)\.$", str(searched), re.MULTILINE)[1].split(", ")
    assert tuple(map(float, printed)) == searched.worst_case.positions


def test_the_largest_float_may_stand_for_infinity():
    def phantoms(x, c):
        return [sorted([*x, -sys.float_info.max, sys.float_info.max])[2]], [0, 0, 0]

    def sentinel(x, c):
        best, site = sys.float_info.max, None
        for report in x:
            if (cost := sum(abs(report - other) for other in x)) < best:
                best, site = cost, report
        return [site], [0, 0, 0]

    for function in (phantoms, sentinel):
        audit = proved(function, [3], 3, ["truthful", "ratio"])
        assert "the reports lie within ±1e+150" in audit["truthful"].detail
        assert (audit["truthful"].verdict, audit.worst_ratio) == ("holds", 1)


def test_obstacles_are_told_apart():
    @functools.lru_cache
    def rank(is_falling):
        return 1

    def cached(x, c):
        return [sorted(x)[rank(bool(x[0] > x[1]))]], [0, 0, 0]

    def rounding(x, c):
        distances = np.abs(x[:, None] - np.array([1 / 3, 2 / 3]))
        assignment = np.ones(len(x), int)
        assignment[np.argsort(distances[:, 0] - distances[:, 1], kind="stable")[:2]] = 0
        return [1 / 3, 2 / 3], assignment

    def with_pandas(x, c):
        return [pd.Series(x).min()], [0, 0, 0]

    for function, seats, agents, cause, offset in (
        (cached, [3], 3, "a cache miss", 1),
        (rounding, [2, 2], 4, "rounding decides the outcome", 3),
        (with_pandas, [3], 3, "a call into pandas", 1),
    ):
        said = proved(function, seats, agents, ["capacity"]).not_proved
        assert said.startswith(cause)
        assert line_in(function, offset) + "; " in said


def test_an_array_without_dimensions_is_a_site():
    audit = proved(lambda x, c: ([np.where(x[0] < 0, np.median(x), np.median(x))], [0] * 3), [3], 3)
    assert holding(audit) == set(PROVABLE)


def test_an_assertion_fails_unless_all_that_it_asks_is_proved():
    how = {"prove": True, "budget": 600, "calls": 300}
    capline.assert_mechanism(sound, [2, 2], 3, properties=["group_truthful", "ratio"], **how)
    with pytest.raises(AssertionError, match="input_unchanged was not proved: it can only be"):
        capline.assert_mechanism(sound, [2, 2], 3, properties=["input_unchanged"], **how)
    with pytest.raises(AssertionError, match="pareto was not proved"):
        capline.assert_mechanism("all-median", [3], 3, properties=["pareto"], **how)
    with pytest.raises(AssertionError, match="ratio was not proved: only the social and the max"):
        capline.assert_mechanism(sound, [2, 2], 3, properties=["ratio"], cost="l2", **how)


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("innerpoint --prove --strict", 0),
        ("innerpoint --prove --strict --properties truthful,ratio", 0),
        ("innerpoint --prove --strict --properties truthful,pareto", 3),
        ("innerpoint --strict --properties truthful", 3),
        ("innerpoint --properties truthful", 0),
        ("erm --quantiles 0.4,0.7 --strict --properties truthful,capacity", 0),
        ("ranking --ranks 1,4 --prove --strict --properties truthful,pareto", 1),
    ],
)
def test_strict(cli, flags, status):
    run = cli(f"audit mechanism {flags} --capacities 2,2 --agents 4 --calls 200 --budget 600")
    assert run.status == status
    assert ("Neither proved nor refuted" in run.out) == ("pareto" in flags or status == 3)

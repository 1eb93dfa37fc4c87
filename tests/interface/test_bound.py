"""``bound`` and ``bound_model``, as people use them."""

import itertools
import signal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import capline
from capline.solvers.bounds.bounding import Bounded

SIX = "bound --capacities 3,3 --agents 6"


def test_a_bound_is_saved_shown_and_checked(cli):
    run = cli(f"{SIX} --points 13,10,11.0,12 --certificate proof.json --json")
    shown = [run.json[key] for key in ("status", "lower_bound", "points", "best_builtin_ratio")]
    assert shown == ["points_optimal", "14/11", [10, 11, 12, 13], 2]
    assert cli("check proof.json --json").json["lower_bound"] == "14/11"


def test_the_table_of_profiles_adds_up_to_the_bound():
    found = capline.bound([3, 1], 4, points=np.arange(5) / 4)
    frame = found.to_frame()
    assert frame.least.sum() / (frame.weight * frame.optimum).sum() == pytest.approx(19 / 16)
    for profile in found.profiles:
        for lie in profile.lies:
            reported = found.profiles[lie.reported].positions
            assert sorted([*profile.positions, lie.false]) == sorted([*reported, lie.true])
    assert "No built-in mechanism was proved truthful" in str(found)


@pytest.mark.parametrize(("agents", "capacities"), [(3, [3]), (4, [2, 2]), (2, [1, 1]), (1, [5])])
def test_a_search_ends_at_once_where_a_builtin_is_optimal(agents, capacities, monkeypatch):
    monkeypatch.setattr("capline.solvers.bounds.bounding.run_in_subprocess", None)
    found = capline.bound(capacities, agents, time_limit=600)
    assert (found.status, found.lower_bound, "tight" in str(found)) == ("optimal", 1, True)


def test_ctrl_c_ends_a_search_with_its_bound_so_far(tmp_path):
    pressed = []

    def press(state):
        if state.bound > 1.38 and not pressed:
            pressed.append(state)
            signal.raise_signal(signal.SIGINT)

    file = tmp_path / "proof.json"
    found = capline.bound([3, 3], 6, time_limit=600, progress=press, certificate=file)
    assert (found.status, found.stopped_by) == ("lower_bound", "interrupt")
    assert Fraction(11, 8) < found.lower_bound == capline.check(file).lower_bound < 2


def test_a_prior_has_the_known_ratios(cli):
    found = cli(f"{SIX} --points 0,1,2,3,4 --probabilities {','.join(['1/5'] * 5)} --json").json
    erm, panel = found["rivals"]
    sets = np.sort(list(itertools.product(range(5), repeat=6)))
    optimum = np.mean(sets[:, 2] - sets[:, 0] + sets[:, 5] - sets[:, 3]) / 6
    assert found["optimal_cost"] == pytest.approx(optimum)
    assert (round(found["ratio"], 5), round(erm["cost"] / optimum, 3)) == (1.02948, 1.535)
    assert found["lower_bound"] < panel["interval"][0] < erm["cost"]


def test_a_history_is_a_prior_and_is_not_overwritten(cli, write):
    past = write("past.csv", "km,people\n0,2\n1,1\n3.1,3\n2.9,2\n")
    line = "bound --capacities 2,1 --agents 3 --json"
    stated = cli(f"{line} --points 0,1,3 --probabilities 2/8,1/8,5/8").json
    run = cli(f"{line} --points 0,1,2,3 --count people --history", past)
    assert (run.json, "nearest point" in run.err, "left out" in run.err) == (stated, True, True)
    found = capline.bound([2, 1], 3, history=past, count="people")
    assert found.points == tuple(map(Fraction, ("0", "1", "2.9", "3.1")))
    assert "one prior alone" in " ".join(str(found).split())
    with pytest.raises(capline.InputError, match="never overwritten"):
        found.write(past)


def test_points_may_be_times_and_a_segment_is_named_in_the_table(cli, write):
    past = write("past.csv", "time\n8:50\n9:10\n12:00\n16:30\n")
    line = "bound --capacities 2,1 --agents 3 --within --points"
    shown = " ".join(cli(f"{line} 9:00,12:00,17:00 --history", past).out.split())
    assert "agents from 540 to 1020" in shown
    assert "any truthful mechanism on the segment" in shown
    assert "the points are 09:00, 12:00, 17:00" in shown
    assert "run from 08:50 to 16:30" in cli(f"{line} 9,12,17 --history", past).err


def test_rounding_never_takes_a_bound_below_the_optimum():
    found = capline.bound([2, 2], 4, points=[0, 1, 7], probabilities="97/103,5/103,1/103")
    assert found.lower_bound == found.optimal_cost
    assert found.optimal_cost.denominator > 10**7


def test_a_model_refuses_a_scale_that_highs_cannot_solve():
    with pytest.raises(capline.InputError, match="scale them"):
        capline.bound_model([3, 3], 6, points=[0, 1e-9, 2e-9, 3e-9])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--points 0,1,1", "each only once"),
        ("--points 3", "at least two"),
        ("--points 0,1,x", "'x' is not a number"),
        ("--points 0,1,1e7", "a millionth"),
        ("--points 0,1e200", "1e100"),
        ("--points 0,1 --probabilities 0.5,0.4", "add up to 0.9"),
        ("--points 0,1 --probabilities 1", "each of the 2 points"),
        ("--points 0,1 --probabilities 2,-1", "below 0"),
        ("--points 0,1 --probabilities 1,0", "two points with a probability"),
        ("--probabilities 0.5,0.5", "give the --points"),
        ("--points 0,1 --column km", "no effect"),
        ("--agents 7", "too little capacity"),
        (f"--points {','.join(map(str, range(30)))}", "1,623,160 profiles"),
        ("--agents 12 --capacities 12,12 --points 0,1,2,3,4,5,6", "variables"),
        ("--points 0,1 --certificate nowhere/proof.json", "does not exist"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, message, cli, monkeypatch):
    monkeypatch.setattr("capline.api.bounds.bound.best_builtin", None)
    run = cli(f"{SIX} {options}")
    assert (run.status, message in run.err) == (2, True)


def test_a_wrong_bound_never_leaves_the_function(monkeypatch, tmp_path):
    right = capline.bound([3, 3], 6, points=range(4))._certificate
    wrong = type(right)(right.setting, Fraction(3, 2), right.terms, right.lies)
    monkeypatch.setattr("capline.api.bounds.bound.bound_of", lambda *_: Bounded(wrong, None))
    with pytest.raises(capline.SolverError, match="proves only 14/11"):
        capline.bound([3, 3], 6, points=range(4), certificate=tmp_path / "proof.json")
    assert not list(Path(tmp_path).iterdir())


def test_added_constraints_hold_and_raise_the_value(tmp_path):
    built = capline.bound_model([3, 3], 6, points=range(4))
    model = built.model
    model.no_detours = pyo.Constraint(model.reports, rule=lambda m, x, s: m.detour[x, s] == 0)
    assert built.solve().value == pytest.approx(4 / 3)
    x = built.profiles.index((0, 0, 0, 3, 3, 3))
    assert [model.served[x, s, s].value for s in (0, 3)] == pytest.approx([1, 1])
    built.write(tmp_path / "model.lp")
    assert "no_detours" in (tmp_path / "model.lp").read_text()
    model.better = pyo.Constraint(expr=model.ratio <= 1.3)
    assert (built.solve().status, built.solve().value) == ("model_infeasible", None)

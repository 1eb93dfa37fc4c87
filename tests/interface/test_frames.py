"""Python as people use it: frames and their index, ``column=``, ``ax=``, and paths as text."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import ROOT
from matplotlib.figure import Figure

import capline

PAST = ROOT / "examples" / "synthetic-past.csv"
MECHANISM = capline.ERM([0.6, 0.5, 0.4], [0.3, 0.6, 0.8])
RUNS = {
    "place": lambda x, **how: capline.place(x, MECHANISM, **how),
    "optimum": lambda x, **how: capline.optimum(x, shares=MECHANISM.shares, **how),
    "assign": lambda x, **how: capline.assign(x, [15, 35, 55], [900] * 3, **how),
    "graph": lambda x, **how: capline.assignment_graph(x, [15, 35, 55], [900] * 3, **how).solve(),
}


@pytest.fixture
def people():
    today = pd.read_csv(ROOT / "examples" / "synthetic-today.csv")
    return today[today.milepost > 5].sample(frac=1, random_state=0)


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_a_result_keeps_the_index(run, people):
    expected = run(people.milepost.tolist()).to_frame()["facility"].tolist()
    for result in (run(people.milepost), run(people[["milepost"]]), run(people, column="milepost")):
        joined = people.assign(depot=result.to_frame()["facility"])
        assert joined.depot.tolist() == expected
    polars = run(pl.from_dict(people.to_dict("list")), column="milepost")
    assert polars.to_frame()["facility"].tolist() == expected


def test_counts_repeat_a_label_and_a_skipped_row_has_none():
    frame = pd.DataFrame({"at": [1.0, 5, np.nan, 9], "people": [2, 0, 1, 1]}, index=list("abcd"))
    whole = frame.dropna()
    for result in (
        capline.optimum(whole, [3], column="at", counts="people"),
        capline.optimum(whole["at"], [3], counts=whole.people),
    ):
        assert result.to_frame().index.tolist() == ["a", "a", "d"]
    with pytest.raises(capline.InputError, match="the frame"):
        capline.optimum(frame, [4], column="at")
    with pytest.warns(capline.CaplineWarning):
        read = capline.read_positions(frame, "at", skip_missing=True)
    assert read.to_frame().position.to_dict() == {"a": 1, "b": 5, "d": 9}


def test_a_frame_names_its_priorities_and_ids_and_is_written_whole(people, tmp_path):
    people = people.assign(turn_of=np.arange(len(people)) * 7 % len(people), note="kept")
    panel = capline.Panel([0.6, 0.5], [0.3, 0.8])
    by_name = capline.place(people, panel, column="milepost", id_column="id", seed=1)
    by_value = capline.place(people.milepost, panel, ids=people.id, seed=1)
    assert by_name.turn.tolist() == by_value.turn.tolist()
    ranked = capline.place(people, panel, column="milepost", priority="turn_of")
    assert ranked.turn.tolist() == people.turn_of.tolist()
    by_name.write(tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").note.tolist() == ["kept"] * len(people)


def test_times_in_a_frame_come_back_as_they_do_from_a_column():
    frame = pd.DataFrame(
        {"id": [1, 2, 3], "at": pd.to_datetime(["2025-01-02 08:00"] * 2 + ["2025-01-03 09:30"])}
    )
    from_frame = capline.optimum(frame, [2, 1], column="at")
    assert from_frame.facilities == capline.optimum(frame["at"], [2, 1]).facilities


@pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
def test_a_prior_may_be_a_path_as_text_or_a_frame(cli):
    expected = capline.evaluate(PAST, mechanism=MECHANISM).limit_cost
    assert capline.evaluate(str(PAST), mechanism=MECHANISM).limit_cost == expected
    frame = pd.read_csv(PAST).assign(other=0.5)
    assert capline.evaluate(frame, mechanism=MECHANISM, column="milepost").limit_cost == expected
    assert (
        capline.design(frame, [1], column="milepost").limit_cost
        == capline.design(str(PAST), [1]).limit_cost
    )
    assert "give it as --history" in cli("design --shares 1 --prior", PAST).err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: capline.design("missing.csv", [1]), "cannot read missing.csv"),
        (lambda: capline.design("nrm", [1]), "did you mean 'norm'"),
        (lambda: capline.design("norm", [1], column="x"), "column= has no effect"),
        (lambda: capline.optimum([1, 2], [2], column="x"), "column= has no effect"),
        (lambda: capline.optimum(pd.DataFrame({"a": [1.5], "b": [2.5]}), [2]), "column="),
        (lambda: capline.optimum([1], [1], fixed={"Centre": 1}), "give its number, or names="),
        (lambda: capline.optimum([1], [1], names=["A"], fixed={"B": 1}), "the names are A"),
        (lambda: capline.optimum([1], [1], names=["A"], fixed={"A": 1, 0: 2}), "given twice"),
        (lambda: capline.optimum([1], [1]).plot(ax="left"), "ax: give one of"),
    ],
)
def test_what_cannot_work_says_why(call, message):
    with pytest.raises(capline.InputError, match=message):
        call()


def test_a_fixed_facility_goes_by_its_name(cli, write):
    write("x.csv", "x\n1\n2\n40\n44\n")
    run = cli("optimum x.csv --capacities 2,2 --names West,Centre --fixed Centre=41.5 --json")
    assert run.json["facilities"][1]["position"] == 41.5
    designed = capline.design(
        "uniform", [0.8, 0.4], family="panel", names=["A", "B"], fixed={"B": 0.9}
    )
    assert designed.mechanism.siting.fixed == ((1, 0.9),)


@pytest.mark.parametrize(
    "make",
    [
        lambda: capline.optimum(pd.DataFrame({"$a$": [1, 2, 9]}), [2, 2], column="$a$"),
        lambda: capline.design("uniform", [0.8, 0.4]),
        lambda: capline.design("uniform", [0.8, 0.4], family="panel"),
        lambda: capline.design("uniform", capacities=[4, 4], agents=6),
        lambda: capline.spare("uniform", 2, points=2),
        lambda: capline.simulate("eem", "uniform", [0.8, 0.8], agents=[4, 6], trials=20),
        lambda: capline.audit_mechanism("eem", [3, 1], 4, calls=2000, budget=600),
    ],
)
def test_a_plot_goes_on_the_callers_axes(make, tmp_path):
    figure = Figure()
    other, own = figure.subplots(1, 2)
    other.set_title("$x$")
    assert make().plot(tmp_path / "both.png", ax=own) is figure
    assert all(each.has_data() for each in own.child_axes or [own])
    assert (figure.axes, other.has_data(), other.title.get_parse_math()) == (
        [other, own],
        False,
        True,
    )
    assert own.get_xlabel() != "$a$" or not own.xaxis.label.get_parse_math()
    assert (tmp_path / "both.png").stat().st_size


def test_an_outcome_in_a_frame_may_count_from_0_or_from_1(tmp_path):
    mechanism = capline.Panel([0.5, 0.5, 0.5], [0.1, 0.5, 0.9])
    outcome = capline.place(np.arange(12.0) ** 2, mechanism, seed=3)
    outcome.write(tmp_path / "out.csv")
    for frame in (outcome.to_frame(), pd.read_csv(tmp_path / "out.csv")):
        audit = capline.audit_outcome(frame, mechanism=mechanism, seed=3)
        assert (audit["mechanism"].verdict, audit["order"].verdict) == ("holds", "holds")
    unclear = pd.DataFrame({"x": [0.5, 2.5], "facility": 1, "facility_position": 1.5})
    with pytest.raises(capline.InputError, match="from 0 or from 1"):
        capline.audit_outcome(unclear, [1, 2])
    for names, verdict in (("0,1", "holds"), ("1,2", "violated")):
        assert capline.audit_outcome(unclear, [1, 2], names=names)["capacity"].verdict == verdict


@pytest.mark.parametrize("keyword", ["counts", "priority", "ids"])
def test_a_column_with_another_index_is_warned_of(keyword):
    frame = pd.DataFrame({"x": [1.0, 5.0, 9.0], "k": [3, 1, 2]})
    with pytest.warns(capline.CaplineWarning, match=f"{keyword}= has another index"):
        capline.place(frame.x, capline.Panel([1], [0.5]), **{keyword: frame.k.sort_values()})
    with pytest.raises(capline.InputError, match="counts="):
        capline.optimum(frame, [9], column="x", counts="kk")

"""capline as a library: results, errors, progress and priors as a Python caller meets them."""

import io
import itertools
import math
import sys

import numpy as np
import pytest
from scipy import stats

import capline
from capline import progress_bar
from capline.models.priors.prior_input import as_prior

POSITIONS = [1, 2, 4, 7, 8, 15]
RESULTS = {
    "Design": (lambda: capline.design("uniform", [0.8, 0.4]), 2, "quantile"),
    "RankDesign": (lambda: capline.design("norm", capacities=[4, 4], agents=6), 2, "rank"),
    "ModelDesign": (lambda: capline.erm_model("uniform", [0.8, 0.4], grid=5).solve(), 2, "share"),
    "Outcome": (lambda: capline.place(POSITIONS, "innerpoint", [3, 3]), 6, "distance"),
    "Optimum": (lambda: capline.optimum(POSITIONS, [4, 4]), 6, "facility"),
    "Assignment": (lambda: capline.assign(POSITIONS, [2, 8], [4, 4]), 6, "facility_position"),
    "ModelPlacement": (lambda: capline.placement_model(POSITIONS, [4, 4]).solve(), 6, "row"),
    "PriorOptimum": (lambda: capline.prior_optimum("norm", [0.8, 0.4]), 2, "load"),
    "Evaluation": (lambda: capline.evaluate("uniform", [0.8, 0.4], [0.6, 0.8]), None, None),
    "SpareCapacity": (lambda: capline.spare("uniform", 2, points=3), 3, "limit_ratio"),
    "Simulation": (
        lambda: capline.simulate("eem", "uniform", [0.8, 0.8], agents=[6, 9], trials=20),
        2,
        "ratio_of_means_upper",
    ),
    "Reproduction": (lambda: capline.reproduce(9, trials=100), 60, "agrees"),
    "Verification": (lambda: capline.verify("ranking-truthful"), 1, "correction"),
    "OutcomeAudit": (lambda: capline.audit_outcome(([0, 9], [0, 9], [0, 1]), [2, 2]), 4, "verdict"),
    "MechanismAudit": (
        lambda: capline.audit_mechanism("eem", [3, 3], 4, calls=50, properties=["capacity"]),
        3,
        "property",
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_exported_brief_and_a_table(name):
    make, rows, column = RESULTS[name]
    result = make()
    assert type(result) is getattr(capline, name)
    assert repr(result).startswith(f"{name}(")
    assert len(repr(result)) <= 110
    if rows:
        assert len(result.to_frame()[column]) == rows


def test_frames_hold_plain_numbers_indexed_from_zero():
    frame = capline.design("uniform", [0.8, 0.4], names=["a", "b"]).to_frame()
    assert frame[["facility", "share", "quantile", "name"]].to_numpy().tolist() == [
        [0, 0.8, 0.6, "a"],
        [1, 0.4, 0.8, "b"],
    ]
    outcome = capline.place([9, 1, 4], "innerpoint", [2, 2], counts=[1, 2, 1])
    assert outcome.to_frame().to_numpy().tolist() == [
        [0, 9, 1, 4, 5],
        [1, 1, 0, 1, 0],
        [1, 1, 0, 1, 0],
        [2, 4, 1, 4, 0],
    ]
    assert outcome.to_frame("facilities")["load"].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("call", "in_python", "command", "on_command_line"),
    [
        (
            lambda: capline.design("norm", ["120%"]),
            "shares: share 120% is",
            "design --prior norm --shares 120%",
            "--shares: share 120% is",
        ),
        (
            lambda: capline.design("norm", [1], time_limit=-1),
            "time_limit: ",
            "design --prior norm --shares 1 --time-limit -1",
            "--time-limit: ",
        ),
        (
            lambda: capline.design("norm", [1], seed=3),
            "seed= has no effect without agents=",
            "design --prior norm --shares 1 --seed 3",
            "--seed has no effect without --agents",
        ),
        (
            lambda: capline.simulate("ranking", "norm", capacities=[2, 2], agents=4, ranks=[0, 4]),
            "ranks: rank 4 does not exist among 4 agents, whose ranks run from 0 to 3",
            "simulate --mechanism ranking --prior norm --capacities 2,2 --agents 4 --ranks 1,5",
            "--ranks: rank 5 does not exist among 4 agents, whose ranks run from 1 to 4",
        ),
        (
            lambda: capline.read_positions("gaps.csv", "x"),
            "give skip_missing=True",
            "optimum gaps.csv --column x --capacities 9",
            "give --skip-missing",
        ),
        (
            lambda: capline.reproduce(10),
            "tables: the table must be",
            "reproduce --table 10",
            "--table: the table must be",
        ),
    ],
)
def test_an_error_speaks_as_its_caller_does(cli, write, call, in_python, command, on_command_line):
    write("gaps.csv", "x,y\n1,2\nNA,3\n5,4\n")
    assert on_command_line in cli(command).err
    with pytest.raises(capline.InputError) as error:
        call()
    assert in_python in str(error.value)
    assert "--" not in str(error.value)


def test_a_damaged_file_names_no_argument(write):
    text = '{"format": "capline-mechanism", "format_version": 1, "kind": "erm", "facilities": '
    file = write("bad.json", text + '[{"share": "2", "quantile": "0.5"}]}')
    with pytest.raises(capline.InputError, match="is damaged: share 2 is"):
        capline.load_mechanism(file)


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(progress_bar, "_QUIET_SECONDS", 0.0)


@pytest.mark.usefixtures("at_once")
def test_a_log_gets_only_news(cli):
    lines = cli("design --prior norm --shares 0.61,0.52,0.33").err.splitlines()
    lines = [line for line in lines if "compiling" not in line]
    assert any("design: best cost" in line and "gap" in line for line in lines)
    assert all(line != before for before, line in itertools.pairwise(lines))
    assert not any(line.endswith("gap 1") or "inf" in line for line in lines)


@pytest.mark.usefixtures("at_once")
@pytest.mark.parametrize(
    ("is_terminal", "progress", "shown"),
    [(True, None, True), (True, False, False), (False, None, False), (False, True, True)],
)
def test_when_progress_is_shown(monkeypatch, is_terminal, progress, shown):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    capline.design("uniform", [0.8, 0.4], progress=progress, time_limit=math.inf)
    capline.design("uniform", [0.8, 0.4], progress=progress)
    capline.simulate(
        "eem", "uniform", [0.8, 0.8], agents=6, trials=20_000, progress=progress, workers=1
    )
    assert ("best cost" in stream.getvalue()) == ("of 20,000 trials" in stream.getvalue()) == shown
    assert ("\r" in stream.getvalue()) == (shown and is_terminal)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("norm:loc=40,scale=15", stats.norm(40, 15)),
        ("uniform:20,scale=80", stats.uniform(20, 80)),
        ("expon:scale=3", stats.expon(0, 3)),
        ("beta:2,b=5,scale=3", stats.beta(2, 5, 0, 3)),
        ("1*gamma:scale=2, a=3", stats.gamma(3, 0, 2)),
    ],
)
def test_named_arguments_of_a_prior(text, law):
    levels = [0.1, 0.5, 0.8]
    assert as_prior(text).quantile(levels) == pytest.approx(law.ppf(levels))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("norm:mean=3", "nothing named 'mean'"),
        ("norm:1,loc=3", "loc was given twice"),
        ("norm:loc=1,loc=3", "gives loc twice"),
        ("norm:loc=1,3", "must come last"),
        ("beta:a=1,scale=3", "takes a, b, then"),
        ("norm:scale=-1", "outside their range"),
    ],
)
def test_bad_arguments_of_a_prior(text, message):
    with pytest.raises(capline.InputError, match=message):
        as_prior(text)


@pytest.mark.parametrize(
    ("prior", "sentence"),
    [
        ("uniform:20,80", "runs from 20 to 100."),
        ("norm:40,15", "has mean 40 and standard deviation 15."),
        ("expon:2,3", "has mean 5 and standard deviation 3."),
        ("logistic", f"has median 0, and 90% of it lies from -{math.log(19):.6g}"),
        (np.arange(3, 300), "positions run from 3 to 299."),
    ],
)
def test_a_summary_shows_how_the_prior_was_understood(prior, sentence):
    assert sentence in str(capline.prior_optimum(prior, [1]))


def test_plots_show_the_optimum_and_wide_ranges():
    figure = capline.design("uniform", [0.8, 0.4]).plot()
    assert "ratio 1.615" in figure.get_suptitle()
    marked = [line.get_xdata() for line in figure.axes[0].lines if line.get_marker() == "v"]
    assert sorted(marked[0]) == pytest.approx([0.3, 0.8], abs=1e-3)
    for agents, scale in (([10, 50], "linear"), ([10, 1000], "log")):
        result = capline.simulate("eem", "uniform", [0.8, 0.8], agents=agents, trials=20)
        assert result.plot().axes[0].get_xscale() == scale

"""More agents than seats."""

import itertools

import numpy as np
import pandas as pd
import pytest

import capline
from capline.api.outcomes.running import run_on
from capline.api.supply import Supply
from capline.models.catalogue import BUILTINS
from capline.models.fixed_sites import FixedSites
from capline.models.siting import ANYWHERE

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
PANEL = capline.Panel([0.6, 0.6], [0.25, 0.75])
PANEL_FLAGS = "--mechanism panel --quantiles 0.25,0.75"


def test_the_first_are_admitted_and_the_mechanism_runs_on_them_alone():
    x, priority = np.array([5.0, 1, 9, 3, 7, 2]), [3, 5, 0, 4, 1, 2]
    placed = capline.place(x, "innerpoint", [2, 2], waitlist=True, priority=priority)
    alone = capline.place(x[[0, 2, 4, 5]], "innerpoint", [2, 2])
    assert placed.assignment.tolist() == [0, None, 1, None, 1, 0]
    assert (placed.waiting.tolist(), placed.seed) == ([3, 1], None)
    assert (placed.cost, placed.optimal_cost) == (alone.cost, alone.optimal_cost)
    printed = placed.to_json()
    assert (printed["assignment"], printed["waiting"]) == ([1, None, 2, None, 2, 1], [4, 2])
    frame = placed.to_frame()
    assert frame.waiting.tolist() == [pd.NA, 1, pd.NA, 0, pd.NA, pd.NA]
    assert frame.facility.isna().tolist() == frame.distance.isna().tolist()
    assert "2 of the 6 agents wait" in str(placed)


def test_a_lottery_admits_everyone_equally_often():
    runs = [capline.place(range(5), "all-median", [2], waitlist=True, seed=s) for s in range(200)]
    waits = np.bincount(np.concatenate([run.waiting for run in runs])) / 200
    assert waits == pytest.approx([0.6] * 5, abs=0.12)


def test_a_mechanisms_own_draw_does_not_depend_on_who_was_admitted():
    """The first agent's ticket would otherwise be the draw, and be low whenever it got in."""
    runs = [
        capline.place(range(6), "random-dictator", [2], waitlist=True, seed=s) for s in range(300)
    ]
    is_dictator = [run.sites[0] == 0 for run in runs if run.assignment[0] is not None]
    assert np.mean(is_dictator) == pytest.approx(0.5, abs=0.15)


def test_a_row_at_the_end_of_the_room_is_admitted_in_part():
    placed = capline.place(
        [1, 5, 9], PANEL, [2, 2], weights=[1.5, 3, 2], waitlist=True, priority=[0, 1, 2]
    )
    waits = [(part.row, part.weight) for part in placed.rows if part.facility is None]
    assert (waits, placed.waiting.tolist()) == ([(1, 0.5), (2, 2)], [1, 2])
    assert placed.assignment[2] is None
    assert [each.load for each in placed.facilities] == [2, 2]


def test_with_enough_seats_nobody_waits_and_nothing_changes():
    x = np.random.default_rng(0).normal(size=20)
    listed, plain = (capline.place(x, PANEL, [12, 12], seed=3, waitlist=on) for on in (True, False))
    assert (listed.waiting.tolist(), listed.assignment.tolist()) == ([], plain.assignment.tolist())
    assert "waiting" not in plain.to_json()


def test_ranks_for_n_agents_admit_n():
    placed = capline.place(range(9), capline.RankERM([3, 3], [1, 2], 4), waitlist=True, seed=0)
    assert len(placed.waiting) == 5


def greatest_gain(mechanism, seats, order):
    grid = (0.0, 1.0, 3.0)
    supply = Supply(mechanism, seats, sum(seats))
    runs = {
        reports: run_on(capline.Positions(np.array(reports)), supply, order, 0.0, own_shares=False)
        for reports in itertools.product(grid, repeat=len(order))
    }
    gain = 0.0
    for truth, agent, report in itertools.product(runs, range(len(order)), grid):
        honest = runs[truth].allocation
        lying = runs[(*truth[:agent], report, *truth[agent + 1 :])].allocation
        assert (np.bincount(honest.facility + 1)[1:] <= seats).all()
        assert (honest.facility[agent] < 0) == (lying.facility[agent] < 0) == (agent == order[-1])
        if agent != order[-1]:
            own, other = (abs(truth[agent] - a.sites[a.facility[agent]]) for a in (honest, lying))
            gain = max(gain, own - other)
    return gain


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (3, 0, 4, 2, 1)])
@pytest.mark.parametrize(
    "mechanism",
    [
        PANEL,
        capline.Panel([0.6, 0.6], [0.5, None], fixed={1: 2.5}),
        FixedSites([0.6, 0.6], [1.0, 3.0], ANYWHERE),
        capline.ERM([0.5, 0.5], [0.5, 0.5]),
        BUILTINS["innerpoint"],
    ],
)
def test_no_lie_pays_and_nothing_overloads(mechanism, order):
    assert greatest_gain(mechanism, (2, 2), np.array(order)) == 0


def test_that_search_finds_a_lie_against_the_mean():
    def mean(x, seats):
        return [x.mean()], [0] * len(x)

    assert greatest_gain(mean, (3,), np.arange(4)) > 0


def test_what_a_list_cannot_do_is_refused():
    with pytest.raises(capline.InputError, match="shares grow with the agents"):
        capline.place(range(9), PANEL, waitlist=True)
    with pytest.raises(capline.InputError, match=r"not feasible.*fills every seat"):
        capline.place(range(30), capline.ERM([0.8, 0.8], [0.2, 0.8]), [5, 5], waitlist=True)


@pytest.fixture
def listed(cli, write):
    write("x.csv", "km\n" + "\n".join(map(str, [5, 1, 9, 3, 7, 2, 8])))
    assert (
        cli(f"place x.csv {PANEL_FLAGS} --capacities 2,2 --waitlist --seed 1 -o o.csv").status == 0
    )
    return pd.read_csv("o.csv")


def verdicts(cli, frame, flags="--capacities 2,2"):
    frame.to_csv("changed.csv", index=False)
    run = cli(f"audit outcome changed.csv {flags} --json")
    return run.status, {each["property"]: each["verdict"] for each in run.json["findings"]}


def test_the_audit_catches_each_fault_of_a_list(cli, listed):
    status, found = verdicts(cli, listed, f"--capacities 2,2 {PANEL_FLAGS} --seed 1")
    assert (status, found["waitlist"], found["order"], found["mechanism"]) == (0, *["holds"] * 3)
    assert verdicts(cli, listed, "--capacities 2,2 --seed 2")[1]["order"] == "violated"
    assert verdicts(cli, listed, "--capacities 3,2")[1]["waitlist"] == "violated"
    assert verdicts(cli, listed.assign(waiting=4 - listed.waiting))[1]["waitlist"] == "violated"
    lost = listed.assign(waiting=listed.waiting.where(listed.waiting != 3))
    assert verdicts(cli, lost)[1]["served"] == "violated"
    jumped = listed.assign(turn=listed.turn.replace({4: 5, 5: 4}))
    status, found = verdicts(cli, jumped)
    assert (status, found["waitlist"]) == (1, "violated")


def test_another_programs_list_needs_the_flag(cli, listed):
    bare = listed[["km", "facility", "facility_position"]]
    assert verdicts(cli, bare)[1]["served"] == "violated"
    assert verdicts(cli, bare, "--capacities 2,2 --waitlist")[1]["waitlist"] == "not_found"
    assert verdicts(cli, bare, "--capacities 2,2 --waitlist --seed 1")[1]["waitlist"] == "holds"
    assert verdicts(cli, bare, "--capacities 2,2 --waitlist --seed 2")[1]["waitlist"] == "violated"

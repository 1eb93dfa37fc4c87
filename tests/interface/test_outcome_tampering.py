"""Small changes to an outcome that an audit must notice, and harmless ones that it must allow."""

import numpy as np
import pandas as pd
import pytest

import capline

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
PANEL = capline.Panel([0.5, 0.5], [0.25, 0.75])


def waitlisted(rows=30, seed=0):
    rng = np.random.default_rng(seed)
    positions, weights = rng.uniform(0, 100, rows), rng.lognormal(size=rows)
    room = [round(weights.sum() / 7)] * 2
    placed = capline.place(positions, PANEL, room, weights=weights, waitlist=True, seed=1)
    return placed, room


def test_rounding_in_the_loads_does_not_excuse_the_mechanism():
    placed, room = waitlisted(5000)
    table = placed.to_frame()
    options = {"mechanism": PANEL, "seed": 1, "weights": "weight"}
    honest = capline.audit_outcome(table, room, **options)
    assert honest["mechanism"].verdict == "holds"
    assert honest.optimal_cost == pytest.approx(placed.optimal_cost)
    table.loc[table.facility.eq(1).fillna(False), "facility_position"] = 999.0
    assert "mechanism" in capline.audit_outcome(table, room, **options).violated


@pytest.mark.parametrize(("weight", "verdict"), [(1.5 + 1e-10, "violated"), (1.6, "not_tested")])
def test_a_check_that_was_asked_for_is_never_left_out(weight, verdict):
    table = pd.DataFrame({"position": [0, 9], "w": [1.5, weight], "facility": [0, 1]})
    table["facility_position"] = table.position
    erm = capline.ERM([0.5, 0.5], [0.5, 0.5])
    audit = capline.audit_outcome(table, [1.5, 1.5], mechanism=erm, weights="w")
    assert (audit["mechanism"].verdict, audit.exit_status) == (verdict, 1)


@pytest.mark.parametrize(("moved", "verdict"), [(0, "holds"), (1, "violated")])
def test_one_agent_among_billions_is_noticed(moved, verdict):
    table = pd.DataFrame({"position": [0, 0, 100], "facility": [0, 1, 1]})
    table["n"] = [4 * 10**9 - moved, moved, 4 * 10**9]
    table["facility_position"] = table.facility * 100
    erm = capline.ERM([0.8, 0.8], [0.25, 0.75])
    assert capline.audit_outcome(table, mechanism=erm, count="n")["mechanism"].verdict == verdict


def test_the_parts_of_a_row_need_not_be_adjacent():
    placed, room = waitlisted()
    table = placed.to_frame().sort_values("facility")
    assert table.row.duplicated().any()
    audit = capline.audit_outcome(table, room, mechanism=PANEL, weights="weight")
    assert (audit["mechanism"].verdict, audit.exit_status) == ("holds", 0)


def test_nobody_is_served_and_listed_or_has_two_turns():
    placed, room = waitlisted()
    table = placed.to_frame().assign(id=lambda own: own.row)
    options = {"weights": "weight", "id_column": "id"}
    assert capline.audit_outcome(table, room, **options).exit_status == 0
    both = table.assign(waiting=table.waiting.fillna(0))
    assert "waitlist" in capline.audit_outcome(both, room, **options).violated
    again = table[table.turn == 0].assign(turn=30, waiting=table.waiting.max() + 1)
    again = again.assign(facility=pd.NA, facility_position=np.nan)
    twice = pd.concat([table, again.astype(table.dtypes)], ignore_index=True)
    assert "served" in capline.audit_outcome(twice, room, **options).violated


def test_an_idle_facility_counts_where_its_site_is_known():
    positions = [1, 2, 3, 49, 50]
    table = pd.DataFrame({"position": positions, "facility": 0, "facility_position": 2})
    for audit in (
        capline.audit_outcome((positions, [2, 50], [0] * 5), [5, 5]),
        capline.audit_outcome(table, [5, 5], fixed={0: 2, 1: 50}),
    ):
        assert audit.violated == ["nearest", "pareto"]
        assert audit.same_sites_cost == pytest.approx(0.6)
    assert "in use" in capline.audit_outcome(table, [5, 5])["nearest"].detail


@pytest.mark.parametrize("rule", ["erm --quantiles .5,.5", "panel --quantiles .25,.75 --seed 1"])
def test_the_inputs_own_turn_and_waiting_are_not_a_list(cli, rule):
    pd.DataFrame({"km": range(8), "turn": 3, "waiting": 5}).to_csv("in.csv", index=False)
    flags = f"--column km --shares .5,.5 --mechanism {rule}"
    assert cli(f"place in.csv {flags} -o out.csv").status == 0
    assert cli(f"audit outcome out.csv {flags}").status == 0


def test_distances_from_another_column_are_warned_of(cli):
    pd.DataFrame({"km": [1, 2, 8, 9], "position": [40, 7, 3, 90]}).to_csv("in.csv", index=False)
    cli("optimum in.csv --column km --capacities 2,2 -o out.csv")
    assert "disagrees" in cli("audit outcome out.csv --capacities 2,2").err


@pytest.mark.parametrize(("sign", "verdict"), [("<", "holds"), ("<=", "not_tested")])
def test_a_history_that_shares_rows_with_today_is_not_truthful(cli, sign, verdict):
    frame = pd.DataFrame({"km": [*range(12)] * 2, "year": [2022] * 12 + [2023] * 12})
    frame.drop(index=20).to_csv("in.csv", index=False)
    flags = "--column km --mechanism fixed --shares .7,.7 --seed 1 --history in.csv "
    flags += f"--history-where year{sign}2023"
    made = cli(f"place in.csv --where year=2023 {flags} -o out.csv")
    assert ("not truthful" in made.err) == (verdict != "holds")
    findings = cli(f"audit outcome out.csv {flags} --json").json["findings"]
    assert {each["property"]: each["verdict"] for each in findings}["truthful"] == verdict


def test_a_pareto_witness_moves_no_facility_to_where_it_may_not_stand():
    only_there = capline.Panel([1], [0.5], sites=[10])
    audit = capline.audit_mechanism(only_there, [3], agents=3, budget=0.3)
    assert audit["pareto"].verdict != "violated"


def test_the_plot_and_the_page_say_who_waits(tmp_path):
    page = tmp_path / "r.html"
    placed = capline.place(range(9), PANEL, [2, 2], waitlist=True, seed=1, report=page)
    assert "5 more waiting" in placed.plot().axes[0].get_title("left")
    assert "agents wait" in page.read_text().split("The placement")[0]

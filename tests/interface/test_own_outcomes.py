"""Whatever capline writes passes its own audit, and a changed one does not."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import capline
from capline.files.claimed_outcome import read_outcome
from capline.files.read_options import ReadOptions

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
RULES = {
    "optimum": "",
    "erm": "--mechanism erm --quantiles 0.5,0.5,0.5",
    "panel": "--mechanism panel --quantiles 0.2,0.5,0.8 --seed 4",
    "priority": "--mechanism panel --quantiles 0.2,0.5,0.8 --seed 4 --priority rank",
}


def survey(seed):
    rng = np.random.default_rng(seed)
    size = 14
    return pd.DataFrame(
        {
            "id": [f"{k // 10 + 1}.{k % 10 + 1}0" for k in range(size)],
            "km": np.sort(rng.integers(0, 9, size)) if seed % 2 else rng.normal(size=size),
            "people": rng.integers(0, 6, size),
            "load": rng.lognormal(size=size).round([1, 17, 0][seed % 3]),
            "rank": rng.integers(0, 4, size),
            "side": rng.choice(["a", "a", "b"], size),
        }
    )


@pytest.mark.parametrize("demand", ["", "--count people", "--weight load"])
@pytest.mark.parametrize("rule", RULES)
def test_every_outcome_passes(cli, rule, demand):
    for seed in range(6):
        frame = survey(seed)
        frame.to_csv("in.csv", index=False)
        picked = frame[frame.side == "a"] if seed == 3 else frame
        total = picked[demand.split()[1]].sum() if demand else len(picked)
        flags = f"--column km {demand} --names 3,1,2 {RULES[rule]} " + "--where side=a " * (
            seed == 3
        )
        is_listed = rule != "optimum" and seed % 2
        if is_listed:
            seats = int(total // 4)
            flags += f"--capacities {seats},{seats},{seats} " + "--seed 4 " * (rule == "erm")
        else:
            flags += "--shares 1/3,1/3,0.4 "
        ids = "--id-column id " * (is_listed or "panel" in RULES[rule])
        file = "out.xlsx" if seed < 2 else "out.csv"
        command = "optimum" if rule == "optimum" else "place"
        made = cli(f"{command} in.csv {flags} {ids} {'--waitlist' * is_listed} -o {file} --json")
        assert made.status == 0, made.err
        audit = cli(f"audit outcome {file} {flags} --id-column id --json")
        assert audit.status == 0, (seed, audit.out, audit.err)
        assert audit.json["cost"] == pytest.approx(made.json["cost"])
        best = made.json.get("optimal_cost", made.json["cost"])
        assert audit.json["optimal_cost"] == pytest.approx(best)
        found = {each["property"]: each["verdict"] for each in audit.json["findings"]}
        assert rule == "optimum" or found["mechanism"] == found["truthful"] == "holds"
        assert "disagrees" not in audit.err


@pytest.mark.parametrize("seed", range(3))
def test_a_result_and_its_frame_pass_too(seed, tmp_path):
    frame = survey(seed).set_index("id")
    panel = capline.Panel([0.6, 0.6], [0.25, 0.75])
    room = [frame.load.sum() / 3] * 2
    placed = capline.place(
        frame,
        panel,
        room,
        column="km",
        weights="load",
        waitlist=True,
        seed=1,
        report=tmp_path / "r.html",
    )
    table = placed.to_frame()
    assert table.weight.groupby(level=0).sum().to_dict() == pytest.approx(
        frame.load[frame.load > 0].to_dict()
    )
    for audit in (
        capline.audit_outcome(placed, mechanism=panel, seed=1),
        capline.audit_outcome(
            table, room, mechanism=panel, seed=1, weights="weight", report=tmp_path / "a.html"
        ),
    ):
        assert (audit.exit_status, audit["mechanism"].verdict) == (0, "holds")
    assert "capacity used" in (tmp_path / "r.html").read_text()


def violated(frame, capacities, **options):
    return capline.audit_outcome(frame, capacities, weights="weight", **options).violated


def test_the_audit_weighs_each_part():
    erm = capline.ERM([0.8, 0.8], [0.3, 0.7])
    table = capline.place([0, 1, 5, 6], erm, weights=[0.5, 1.5, 1, 1]).to_frame()
    assert violated(table, [3.2, 3.2], mechanism=erm) == []
    assert violated(table, [2, 2]) == []
    assert violated(table, [1.999, 3]) == ["capacity"]
    assert "mechanism" in violated(table.assign(weight=[1.5, 0.5, 1, 1]), [3.2, 3.2], mechanism=erm)
    moved = table.assign(facility=[0, 0, 1, 0], facility_position=[1, 1, 5, 1])
    assert violated(moved, [3.2, 3.2], mechanism=erm) == ["nearest", "pareto", "mechanism"]
    assert violated(moved, [3, 1]) == ["nearest"]
    assert violated(moved, [3, 1.1]) == ["nearest", "pareto"]


def test_the_parts_of_a_row_add_up_to_its_very_weight():
    """0.1 + 0.2 is a last bit above 0.3, which would take the median from the second row."""
    frame = pd.DataFrame(
        {"position": [9.0, 9, 1], "weight": [0.1, 0.2, 0.3], "facility": [0, 1, 0]}
    )
    read = read_outcome(
        frame.assign(site=1.0), ReadOptions(weight="weight"), "facility", "site", None, None
    )
    assert read.agents.weights.tolist() == [0.3, 0.3]


def test_an_id_may_repeat_only_as_the_parts_of_one_row():
    def served(positions, facilities):
        frame = pd.DataFrame({"id": "a", "position": positions, "n": 2, "facility": facilities})
        frame["facility_position"] = frame.facility * 1.0
        audit = capline.audit_outcome(frame, [9, 9], count="n", id_column="id", names=["0", "1"])
        return audit["served"].verdict

    assert served([1.0, 1.0], [0, 1]) == "holds"
    assert served([1.0, 2.0], [0, 1]) == served([1.0, 1.0], [0, 0]) == "violated"


def test_text_that_looks_like_a_number_stays_text_in_a_workbook(cli):
    book = openpyxl.Workbook()
    for row in [["code", "zip", "km"], ["1.10", "123", 1], ["1.1", "4", 2], ["2.50", "5", 11]]:
        book.active.append(row)
    book.save("in.xlsx")
    pd.read_excel("in.xlsx", dtype=str).to_csv("in.csv", index=False)
    flags = (
        "--column km --mechanism panel --quantiles 0,1 --capacities 2,2 --seed 1 --id-column code"
    )
    for file, other in (("in.xlsx", "123"), ("in.csv", 123)):
        assert cli(f"place {file} {flags} -o out.xlsx").status == 0
        first = next(openpyxl.load_workbook("out.xlsx").active.iter_rows(2, values_only=True))
        assert first[:3] == ("1.10", other, 1)
        assert cli(f"audit outcome out.xlsx {flags}").status == 0

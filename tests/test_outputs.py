import csv
import json
from pathlib import Path

import openpyxl
import pytest
from conftest import ROOT

import capline
from capline.files.spreadsheet import write_rows

SAVED = ROOT / "tests" / "saved"


def rows_of(file, delimiter=","):
    with open(file, encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream, delimiter=delimiter))


def test_an_outcome_keeps_rows_and_columns_and_splits_counts(cli, write):
    file = write("in.csv", "code,x,n,distance\n007,9,1,a\nb,0,3,b\n\nc,5,0,c\nd,,1,d\n")
    run = cli(
        "optimum --column x --count n --capacities 2,2 --skip-missing -o out.csv --json", file
    )
    header, *rows = rows_of("out.csv")
    assert header == [
        "code",
        "x",
        "n",
        "input_distance",
        "facility",
        "facility_position",
        "distance",
    ]
    assert [row[:2] for row in rows] == [
        ["007", "9"],
        ["b", "0"],
        ["b", "0"],
        ["c", "5"],
        ["d", ""],
    ]
    assert sorted(row[2] for row in rows[1:3]) == ["1", "2"]
    assert {row[4] for row in rows[1:3]} == {"1", "2"}
    assert rows[3][4:] == rows[4][4:] == ["", "", ""]
    assert (run.json["skipped"], len(run.json["assignment"]), len(run.json["rows"])) == (1, 4, 3)
    assert "skipped 1 row" in run.err


def test_a_european_file_stays_european(cli, write):
    cli(
        "optimum --capacities 2 --cost l2 -o out.csv",
        write("in.csv", "Ort;km\nKöln;1,5\nGießen;2\n".encode("cp1252")),
    )
    assert rows_of("out.csv", ";")[1] == ["Köln", "1,5", "1", "1,75", "0,25"]


def test_formulas_stay_text(cli, write):
    file = write("in.csv", "=cmd,x\n=1+1,-1\n@SUM(A1),2\n007,3\n")
    for name in ("out.csv", "out.xlsx"):
        assert (
            cli(
                f"optimum --column x --capacities 3 --names =2+2 -o {name} --plot out.svg", file
            ).status
            == 0
        )
    assert [row[:2] for row in rows_of("out.csv")] == [
        ["'=cmd", "x"],
        ["'=1+1", "-1"],
        ["'@SUM(A1)", "2"],
        ["007", "3"],
    ]
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert [cell.value for cell in sheet["A"]] == ["=cmd", "=1+1", "@SUM(A1)", "007"]
    assert all(cell.data_type != "f" for row in sheet for cell in row)
    assert (sheet["B2"].value, sheet["D2"].value) == (-1, "=2+2")


def test_names_stay_text_in_plots_html_and_latex(tmp_path):
    best = capline.optimum([1, 2], [1, 1], names=["$\\nosuch{$", "<b>"])
    best.plot(tmp_path / "plot.svg")
    assert "$\\nosuch{$" in (tmp_path / "plot.svg").read_text()
    assert "<b>" not in best._repr_html_()
    write_rows(tmp_path / "t.tex", [["a_b"], ["\\input{x} 5%"]])
    assert r"\textbackslash{}input\{x\} 5\%" in (tmp_path / "t.tex").read_text()


def test_an_input_is_never_overwritten(cli, write):
    file = write("in.csv", "x\n1\n2\n")
    Path("link.csv").symlink_to(file)
    for line in (
        "optimum in.csv --capacities 2 -o in.csv",
        "optimum in.csv --capacities 2 -o link.csv",
        "design --history in.csv --shares 1 -o ./in.csv",
    ):
        assert "is an input" in cli(line).err
    with pytest.raises(capline.InputError, match="is an input"):
        capline.optimum(file, [2]).write(file)
    assert file.read_text() == "x\n1\n2\n"


def test_a_failed_write_leaves_the_old_file(write, tmp_path):
    def rows():
        yield ["new"]
        raise OSError(28, "No space left on device")

    file = write("out.csv", "old")
    with pytest.raises(capline.InputError, match="No space left"):
        write_rows(file, rows())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("counts", [None, [2, 0, 1]])
def test_an_outcome_from_memory_can_be_audited(tmp_path, counts):
    best = capline.optimum(["8:00", "9:10", "9:15"], [2, 1], cost="l2", counts=counts)
    best.write(tmp_path / "out.csv")
    assert capline.audit_outcome(
        tmp_path / "out.csv", [2, 1], cost="l2", count=counts and "count"
    ).cost == pytest.approx(best.cost)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("erm-v1.json", capline.ERM("0.9,0.5", "1/2,5/6")),
        ("ranks-v1.json", capline.RankERM([9, 9], [3, 8], 10)),
    ],
)
def test_released_files_open_whole(tmp_path, name, expected):
    mechanism = capline.load_mechanism(SAVED / name)
    assert mechanism == expected
    capline.save_mechanism(mechanism, tmp_path / name)
    assert json.loads((tmp_path / name).read_text()) == json.loads((SAVED / name).read_text())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "version 2.*upgrade"),
        ('"format_version": 1', '"format_version": "x"', "damaged"),
        ('"quantile": "5/6"', '"quantile": "7/6"', "damaged.*between 0 and 1"),
        ('"share": "0.5", ', "", "damaged.*'share' is missing"),
        ('["north", "south"]', "3", "damaged"),
        ('"kind": "erm",', '"kind": ', "not valid JSON"),
        ("capline-mechanism", "other", "not a capline mechanism"),
        ('"quantile": "5/6"', '"quantile": "0.95"', "not feasible"),
    ],
)
def test_damaged_and_newer_mechanism_files(write, old, new, message):
    with pytest.raises(capline.InputError, match=message):
        capline.place(
            [1, 2, 3], write("m.json", (SAVED / "erm-v1.json").read_text().replace(old, new))
        )

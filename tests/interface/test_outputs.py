import csv
import errno
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import ROOT

import capline
from capline.files.output import workbook_writing
from capline.files.output.spreadsheet import write_rows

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
        ('"format_version": 1', '"format_version": 99', "version 99.*upgrade"),
        ('"format_version": 1', '"format_version": "x"', "damaged"),
        ('"quantile": "5/6"', '"quantile": "7/6"', "damaged.*between 0 and 1"),
        ('"share": "0.5"', '"share": "1e-9_999_999_99"', "damaged.*exponent"),
        ('"share": "0.5"', '"share": 1e-999999999', "damaged.*exponent"),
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


def save_frame(name, positions):
    frame = pd.DataFrame({"who": [f"at {x}" for x in positions], "x": positions})
    if name.endswith(".json"):
        frame.to_json(name, orient="records")
    else:
        kind = {".csv": "csv", ".parquet": "parquet", ".xlsx": "excel"}[Path(name).suffix]
        getattr(frame, f"to_{kind}")(name, index=False)


@pytest.mark.parametrize("name", ["in.csv", "in.parquet", "in.xlsx", "in.json"])
def test_the_solved_rows_are_written_after_pickling_and_chdir(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    save_frame(name, [9, 1, 5])
    best = pickle.loads(pickle.dumps(capline.optimum(name, [1, 1, 1])))
    (tmp_path / "other").mkdir()
    monkeypatch.chdir("other")
    save_frame(name, [1, 5, 9])
    best.write("out.csv")
    assert [(row[0], row[3]) for row in rows_of("out.csv")[1:]] == [
        ("at 9", "9"),
        ("at 1", "1"),
        ("at 5", "5"),
    ]
    with pytest.raises(capline.InputError, match="is an input"):
        best.write(tmp_path / name)


@pytest.mark.parametrize("name", ["in.csv", "in.parquet"])
def test_a_changed_or_lost_input_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    save_frame(name, [9, 1, 5])
    best, before = capline.optimum(name, [1, 1, 1]), os.stat(name)
    save_frame(name, [1, 5, 9])
    os.utime(name, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(capline.InputError, match="has changed since it was read"):
        best.write("out.csv")
    os.remove(name)
    with pytest.raises(capline.InputError, match=r"cannot read .* again"):
        best.write("out.csv")
    assert os.listdir() == []


def test_a_result_keeps_its_positions_when_the_array_is_sorted(tmp_path):
    positions = np.array([9.0, 1.0, 5.0])
    best = capline.optimum(positions, [1, 1, 1])
    positions.sort()
    best.write(tmp_path / "out.csv")
    assert [row[0] for row in rows_of(tmp_path / "out.csv")[1:]] == ["9", "1", "5"]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        (1234567890123456789, "1234567890123456789"),
        (-(10**15), "-1000000000000000"),
        ("1234567890123456789", "1234567890123456789"),
        ("1234567890.123456789", "1234567890.123456789"),
        (999_999_999_999_999, 999_999_999_999_999),
        ("12.50", 12.5),
        (0.1 + 0.2, 0.1 + 0.2),
        ("a\ufffe\uffff\ud800\x01", "a_xFFFE__xFFFF__xD800__x0001_"),
    ],
)
def test_a_workbook_loses_nothing(tmp_path, cell, expected):
    write_rows(tmp_path / "out.xlsx", [[cell]])
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active["A1"].value == expected


@pytest.mark.filterwarnings("ignore:Glyph")
def test_unprintable_text_breaks_no_file(cli, write):
    file = write("in.json", r'[{"k\u0001\ud800m": 7, "note": "a\ud800"}]')
    run = cli("optimum --capacities 1 -o out.csv --plot out.svg --names a\x01\ufffe\udc80b", file)
    assert run.status == 0
    assert rows_of("out.csv")[1][1] == r"a\ud800"
    assert {"1 a   b", "k  m"} <= set(ElementTree.parse("out.svg").getroot().itertext())


@pytest.mark.parametrize(
    ("line", "suffix"),
    [
        ("optimum in.csv --capacities 2 -o", ".csv"),
        ("place in.csv --mechanism eem --capacities 2,2 --plot", ".pdf"),
        ("design --prior norm --shares 1 -o", ".json"),
        ("design --prior norm --shares 1 --write-model", ".lp"),
        ("spare --prior norm --facilities 2 --plot", ".png"),
        ("simulate --mechanism eem --prior norm --shares 1,1 --agents 4 -o", ".tex"),
        ("audit mechanism eem --capacities 2,2 --agents 4 --plot", ".svg"),
        ("audit outcome in.csv --capacities 2,2 --mechanism eem --plot", ".svg"),
        ("reproduce --table 2 -o", ""),
    ],
)
@pytest.mark.parametrize("fault", ["long name", "loop", "under a file", "no permission"])
def test_an_unwritable_output_is_noticed_first(cli, write, monkeypatch, line, suffix, fault):
    def refuse(*_):
        raise OSError(errno.EACCES, "Permission denied")

    write("in.csv", "x\n1\n2\n")
    function = line.replace("audit ", "audit_").split()[0]
    monkeypatch.setattr(capline, function, lambda *_, **__: pytest.fail("the work was begun"))
    name = {"long name": "n" * 300, "under a file": "in.csv/out"}.get(fault, "out") + suffix
    if fault == "loop":
        Path(name).symlink_to(name)
    if fault == "no permission":
        # Real permissions do not bind the superuser.
        monkeypatch.setattr(Path, "write_bytes", refuse)
    before = sorted(os.listdir())
    run = cli(line, name)
    assert (run.status, run.err.count("\n"), sorted(os.listdir())) == (2, 1, before)
    assert run.err.startswith("capline: error: cannot")


def test_too_many_rows_for_a_workbook_are_noticed_first(cli, write, monkeypatch):
    monkeypatch.setattr(workbook_writing, "_SHEET_ROWS", 2)
    monkeypatch.setattr(capline, "optimum", lambda *_, **__: pytest.fail("the work was begun"))
    assert "holds 2 rows" in cli("optimum --shares 1 -o o.xlsx", write("in.csv", "x\n7\n2\n")).err


def test_a_disk_that_fills_gives_one_error_for_each_format(tmp_path):
    pytest.importorskip("resource")
    code = """
import gc, resource, capline
from capline.files.output.spreadsheet import write_rows
from capline.plots.canvas import NotebookFigure, save
figure = NotebookFigure()
figure.text(0, 0, "text")
resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
for name in ("o.pdf", "o.png", "o.svg", "o.xlsx", "o.csv", "o.tex"):
    try:
        if name in ("o.pdf", "o.png", "o.svg"):
            save(figure, name)
        else:
            write_rows(name, [[k] for k in range(2000)])
    except capline.InputError as error:
        print(error)
gc.collect()
"""
    run = subprocess.run(
        [sys.executable, "-Bc", code], capture_output=True, text=True, cwd=tmp_path, timeout=120
    )
    assert (run.stderr, run.stdout.count("File too large"), os.listdir(tmp_path)) == ("", 6, [])

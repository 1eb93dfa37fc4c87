import csv
import datetime as dt
import io
import json
import subprocess
import sys
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import capline
from capline.files import positions as positions_module, table
from capline.files.formats import delimited
from capline.models.priors.prior_input import as_prior

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")

VALUES = [1234.5, -2.25, 40.0]
CLEAN = "name,milepost\nJosé,1234.5\nAnn,-2.25\nZoë,40\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(encoding)
            for encoding in (
                "utf-8-sig",
                "utf-16",
                "utf-16-le",
                "utf-16-be",
                "utf-32",
                "cp1252",
                "mac_roman",
            )
        ),
        CLEAN.replace("José", "Иван").replace("ë", "e").encode("cp1251"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " , ").replace("\n", " \n"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace("-", "−").replace("milepost", "MilePost"),
        CLEAN.replace("Ann", '"Ann,\nthe second"'),
        CLEAN.replace("1234.5", '"1,234.5"'),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Crashes in 2023\n\n" + CLEAN,
        "Crashes,\nExported by the office,\n" + CLEAN,
        "name;milepost\na;1.234,5\nb;-2,25\nc;40\n",
        "name;milepost\na;1 234,5\nb;-2,25\nc;40\n",
        "milepost\n1234,5\n-2,25\n40\n",
        ",milepost\n0,1234.5\n1,-2.25\n2,40\n",
        "ID,milepost\n17,1234.5\n4,-2.25\n9,40\n",
        '"milepost"\t"name"\n1234.5\ta\n-2.25\tb\n40\tc',
        "1234.5\n-2.25\n40\n",
        "1234.5, -2.25, 40",
        "1234.5,-2.25,40\n",
        "1234,5 -2,25 40",
        json.dumps(VALUES),
        json.dumps({"milepost": VALUES}),
        json.dumps({"rows": [{"milepost": value, "name": "a"} for value in VALUES]}),
        "\n".join(json.dumps({"milepost": value}) for value in VALUES),
    ],
)
def test_every_form_reads_alike(write, content):
    file = write("data.txt", content)
    read = capline.read_positions(file)
    assert read.values.tolist() == VALUES
    if read.column not in (None, "position"):
        assert capline.read_positions(file, " MILEPOST").values.tolist() == VALUES


def test_workbooks_parquet_and_standard_input(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in (
        ["A title"],
        [],
        ["name", "milepost"],
        ["a", 1234.5],
        [],
        ["b", "-2.25"],
        ["c", 40],
    ):
        book.active.append(row)
    book.save(tmp_path / "one.xlsx")
    book.create_sheet("notes").append(["other", 1])
    book.save(tmp_path / "two.xlsx")
    pd.DataFrame({"milepost": VALUES}, index=[7, 3, 5]).to_parquet(tmp_path / "data.parquet")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    for file in (tmp_path / "one.xlsx", tmp_path / "data.parquet", "-"):
        assert capline.read_positions(file).values.tolist() == VALUES
    with pytest.raises(capline.InputError, match="sheet="):
        capline.read_positions(tmp_path / "two.xlsx")
    assert capline.read_positions(tmp_path / "two.xlsx", sheet="sheet").values.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "message", "option", "settled"),
    [
        ("a;x\nb;1.234\nc;2.500\n", "line 2.*decimal=", {"decimal": ","}, [1234, 2500]),
        ('x\n"1,234"\n"2,500"\n', "line 2.*decimal=", {"decimal": ","}, [1.234, 2.5]),
        ("1,5\n2,25\n", "decimal=", {"decimal": ","}, [1.5, 2.25]),
        ("1,5\n2,25\n", "column=", {"column": "2"}, [5, 25]),
        (
            "a;x\nb;1,5\nc;2.5\n",
            "line 3.*decimal mark",
            {"decimal": ",", "skip_missing": True},
            [1.5],
        ),
        ("x\n01/02/1970\n", "line 2.*date_order=", {"date_order": "mdy"}, [1440]),
        ("x,y\n1,5\n2,7\n", "'x', 'y'.*column=", {"column": "x"}, [1, 2]),
        ("n,name\n1,a\n2,b\n", "row index", {"column": "n"}, [1, 2]),
        ("id\n1\n2\n", "row index", {"column": "id"}, [1, 2]),
        ("x,x\n4,5\n", "several columns", {"column": "2"}, [5]),
        ("Report\nx\n4\n", "line 2.*column=", {"column": "x"}, [4]),
        ('a,x\n"two\nlines",4\nb,oops\n', "line 4: x is 'oops'", {"skip_missing": True}, [4]),
        ("a,x\nb,\nc,4\n", "line 2: x is missing", {"skip_missing": True}, [4]),
        ("x\n4\nNaN\n1e999\n1_0\n", "line 3.*3 of 4", {"skip_missing": True}, [4]),
        ("nan\n4\n", "line 1", {"skip_missing": True}, [4]),
        ("x\n8:30\n25:00\n8.5\n", "line 4.*clock", {"skip_missing": True}, [510, 1500]),
        ("a,x\nb,4\nc,5\nTotal,9\n", "line 4.*total", {"skip_missing": True}, [4, 5]),
        ("[4, null, true]", "item 2", {"skip_missing": True}, [4]),
    ],
)
def test_doubt_names_its_cause_and_an_option_settles_it(write, content, message, option, settled):
    file = write("data.csv", content)
    with pytest.raises(capline.InputError, match=message):
        capline.read_positions(file)
    assert capline.read_positions(file, **option).values.tolist() == settled


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x\n", "no positions"),
        ("a,x\nb,7\nc,2,5\nd,3\n", "line 3 has 3 cells"),
        ('x,a\n7,"open\n2,b\n3,c\n', "line 2: a quote"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
        (b"PAR1broken", "not a readable Parquet"),
        (b"\xff\xfex\x00\n\x001", "damaged"),
        ('{"x": [1, 2', "not valid JSON"),
    ],
)
def test_damaged_files(write, content, message):
    with pytest.raises(capline.InputError, match=message):
        capline.read_positions(write("data.csv", content))


@pytest.mark.parametrize("seed", range(300))
def test_random_dialects_are_read_rightly_or_refused(write, seed):
    rng = np.random.default_rng(seed)
    digits = int(rng.integers(0, 5))
    values = (rng.normal(size=rng.integers(2, 12)) * 10 ** rng.integers(0, 7)).round(digits) + 0.0
    delimiter, decimal = [(",", "."), (";", ","), ("\t", "."), ("\t", ","), (";", "."), (",", ",")][
        seed % 6
    ]
    group = rng.choice(["", "", " ", {".": ",", ",": "."}[decimal]])
    if (digits, group) == (0, ".") and delimiter != ";":
        # Outside a semicolon file, a column of cells like 57.084 has decimal points.
        group = ""
    rows = [["name", rng.choice(["km", "KM", " Km "]), "note"]]
    for value in values:
        cell = f"{value:,.{digits}f}".translate(str.maketrans({",": str(group), ".": decimal}))
        rows += [
            [
                rng.choice(["é", "b c"]),
                f'"{cell}"' if delimiter in cell else rng.choice(["", " "]) + cell,
                "ok",
            ],
            *[[]] * (rng.random() < 0.2),
        ]
    lines = (
        [f"sep={delimiter}"] * (rng.random() < 0.2)
        + ["A title"] * (rng.random() < 0.3)
        + [delimiter.join(row) for row in rows]
    )
    file = write(
        "data.csv",
        str(rng.choice(["\n", "\r\n"]))
        .join(lines)
        .encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
    )
    assert capline.read_positions(file, "km", decimal=decimal).values.tolist() == values.tolist()
    try:
        read = capline.read_positions(file).values.tolist()
    except capline.InputError as error:
        read = str(error)
    assert read == values.tolist() or "decimal=" in read


@pytest.mark.parametrize(
    ("cells", "site", "cost"),
    [
        (["8:45", "9:15 AM", "1:15 pm"], "09:15", 90),
        (["2024-02-28", "29 Feb 2024", "2024/03/02"], "2024-02-29", 1440),
        (
            ["13/01/2024 10:00", "13/01/2024 10:30:30", "13.01.2024 11:00"],
            "2024-01-13 10:30:30",
            20,
        ),
        (
            ["2024-01-01T10:00Z", "2024-01-01T12:30+02:00", "2024-01-01T06:00-05:00"],
            "2024-01-01 10:30Z",
            20,
        ),
        ([dt.time(8), dt.time(9), dt.time(11)], dt.time(9), 60),
        (
            pd.Series(pd.to_datetime(["2024-01-01 10:00", "2024-01-01 10:30", "2024-01-01 11:00"])),
            dt.datetime(2024, 1, 1, 10, 30),
            20,
        ),
        (pl.Series([dt.date(2024, 1, day) for day in (1, 2, 4)]), dt.datetime(2024, 1, 2), 1440),
        (pl.Series([1, 2, 4]), 2, 1),
        (pd.Series([1, 2, 4], index=[9, 3, 1], dtype="Int64"), 2, 1),
    ],
)
def test_sites_come_back_in_the_form_given(cells, site, cost):
    best = capline.optimum(cells, [3])
    assert (best.facilities[0].position, best.cost) == (site, pytest.approx(cost))


@pytest.mark.parametrize(
    "cells",
    [
        [1, None],
        pd.Series([1, None], dtype="Int64"),
        pl.Series([1.0, None]),
        np.ma.array([1, 2], mask=[0, 1]),
        pd.to_datetime(["2024-01-01", None]),
        [[1, 2]],
        [],
        [1j],
        3,
    ],
)
def test_missing_and_misshapen_values_in_python(cells):
    with pytest.raises(capline.InputError):
        capline.optimum(cells, [3])


@pytest.mark.parametrize("seed", range(60))
def test_blocks_agree_with_the_csv_module(write, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", int(rng.choice([1, 30, 200, 10_000])))
    notes = ["a", "", "é", '"b,c"', '"say ""x"""', '"two\nlines"', '5" pipe'][: 4 + seed % 4]
    cells = ["1.5", "-2", '"3"', "1e3", " 7", "", "1-2", "1e", ".", "+.5", "4.", "--1"][
        : 5 + seed % 8
    ]
    lines = [
        f"{rng.choice(notes)},{rng.choice(cells)},{rng.choice(notes)}"
        if rng.random() < 0.97
        else ""
        for _ in range(40)
    ]
    text = str(rng.choice(["\n", "\r\n"])).join(["a,x,b", "a,9,b", *lines])
    expected = pd.to_numeric(
        [row["x"] for row in csv.DictReader(io.StringIO(text))], errors="coerce"
    )
    read = capline.read_positions(write("data.csv", text), "x", skip_missing=True, delimiter=",")
    assert read.values.tolist() == expected[~np.isnan(expected)].tolist()


@pytest.mark.parametrize("count", ["-1", "1.5", "", "many"])
def test_bad_counts(write, count):
    with pytest.raises(capline.InputError, match="line 3: n is"):
        capline.read_positions(write("data.csv", f"x,n\n5,2\n7,{count}\n"), count="n")


def test_limits(write, monkeypatch):
    with pytest.raises(capline.InputError, match="10,000,000,000,000,000 agents, and the limit"):
        capline.read_positions(write("data.csv", "x,n\n5,1e16\n"), count="n")
    monkeypatch.setattr(table, "MOST_AGENTS", 2)
    monkeypatch.setattr(positions_module, "MOST_AGENTS", 2)
    with pytest.raises(capline.InputError, match="more than 2 rows"):
        capline.read_positions(write("data.csv", "x\n5\n6\n7\n"))


def test_lines_and_marks_hold_across_chunks(write, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 3)
    assert capline.read_positions(
        write("a.csv", "a;x\nb;1.000\n\nc;2.000\nd;3\ne;0,5\n")
    ).values.tolist() == [1000, 2000, 3, 0.5]
    with pytest.raises(capline.InputError, match="line 6: x is 'z'"):
        capline.read_positions(write("b.csv", "x\n1\n\n2\n3\nz\n"))


@pytest.mark.parametrize(
    "column",
    [
        lambda values: np.array(values)[:, None],
        lambda values: pd.DataFrame({"x": values}),
        lambda values: pl.DataFrame({"x": values}),
    ],
)
def test_one_column_is_a_list(column):
    best = capline.optimum(column([1, 2, 9]), [5], counts=column([1, 1, 3]))
    assert (best.sites.tolist(), best.cost) == ([9], 3)
    assert capline.optimum(column(["8:00", "9:00", "9:30"]), [3]).facilities[0].position == "09:00"
    assert capline.ERM(column([1.0, 0.5]), column([0.5, 1.0])) == capline.ERM([1, 0.5], [0.5, 1])
    assert as_prior(column([4, 1, 2])).values.tolist() == [1, 2, 4]


def test_records_whose_keys_differ_are_not_laid_out_in_full(write):
    records = [{"km": k / 2, f"note {k}": "x"} for k in range(3000)]
    file = write("data.json", json.dumps(records))
    tracemalloc.start()
    try:
        values = capline.read_positions(file).values
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert values.tolist() == [record["km"] for record in records]
    # The full table would take 72 MB.
    assert peak < 15e6


def test_long_cells_are_read_without_changing_the_csv_module(write):
    file = write("data.csv", f'note,x\n"{"n" * 200_000}",5\n')
    code = (
        "import csv, sys, capline; before = csv.field_size_limit(); "
        "print(capline.read_positions(sys.argv[1]).values, csv.field_size_limit() == before)"
    )
    run = subprocess.run([sys.executable, "-c", code, file], capture_output=True, text=True)
    assert run.stdout == "[5.] True\n"

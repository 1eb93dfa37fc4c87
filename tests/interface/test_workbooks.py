"""Workbooks and other files whose cells have types."""

import csv
import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from layouts import WORKBOOKS, save

import capline
from capline import InputError, read_positions
from capline.files.formats import sources

pytestmark = pytest.mark.filterwarnings("error::capline.CaplineWarning")


@pytest.mark.parametrize("seed", range(15))
def test_a_merged_cell_stands_in_each_of_its_rows(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = [["house", "km", "people"]]
    merges = []
    expected = []
    for km in rng.uniform(50, 90, 4).round(2).tolist():
        size = int(rng.integers(1 if expected else 2, 4))
        if size > 1:
            merges.append((1, len(rows), len(rows) + size - 1))
        rows += [["a house", None if k else km, 2] for k in range(size)]
        expected += [km] * size
    file = save(tmp_path, WORKBOOKS[seed % 3], rows, merges)
    assert read_positions(file, "km").values.tolist() == expected


@pytest.mark.parametrize("layout", WORKBOOKS)
def test_merged_headers_records_and_counts(tmp_path, layout):
    rows = [["stop", "km"], [None, None], ["Ash", 12], [None, None], ["Elm", 20]]
    tall = [(column, top, top + 1) for column in (0, 1) for top in (0, 2)]
    assert read_positions(save(tmp_path, layout, rows, tall)).values.tolist() == [12, 20]
    file = save(tmp_path, layout, [["km", "n"], [12, 10], [20, None]], [(1, 1, 2)])
    with pytest.raises(InputError, match="row 3: the count is merged"):
        read_positions(file, count="n")


@pytest.mark.parametrize("layout", WORKBOOKS)
def test_dates(tmp_path, layout):
    moments = [dt.datetime(1970, 1, 2, 0, 30), dt.datetime(1970, 1, 3)]
    file = save(tmp_path, layout, [["at"], *([moment] for moment in moments)])
    assert read_positions(file).values.tolist() == [1470, 2880]


@pytest.mark.parametrize("shown", ["h:mm", "[h]:mm", "hh:mm:ss"])
def test_times_past_midnight_in_any_cell_format(tmp_path, shown):
    book = openpyxl.Workbook()
    for row, minutes in enumerate([1420, 1440, 1450, 3000], 1):
        book.active.cell(row, 1, minutes / 1440).number_format = shown
    book.save(tmp_path / "a.xlsx")
    agents = read_positions(tmp_path / "a.xlsx")
    assert (agents.values.tolist(), agents.form.kind) == ([1420, 1440, 1450, 3000], "clock")


def test_true_dates_of_1900_stay_dates(tmp_path):
    rows = [["born"], [dt.datetime(1900, 1, 5)], [dt.datetime(1931, 1, 1)]]
    assert read_positions(save(tmp_path, "xlsx", rows)).form.kind == "date"


@pytest.mark.parametrize("layout", [*WORKBOOKS, "json"])
def test_a_decimal_comma_in_text_changes_no_true_number(tmp_path, layout):
    file = save(tmp_path, layout, [["km"], [12.345], ["13,5"], [20.5]])
    assert read_positions(file, decimal=",").values.tolist() == [12.345, 13.5, 20.5]
    with pytest.raises(InputError, match="decimal mark"):
        read_positions(save(tmp_path, layout, [["km"], [12.345], ["13,5"]]))


def test_floats_in_one_batch_and_text_in_another(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "CHUNK_ROWS", 2)
    file = save(tmp_path, "xlsx", [["km"], [12.345], [7.125], ["13,5"], [None], ["1,25"]])
    assert read_positions(file, decimal=",").values.tolist() == [12.345, 7.125, 13.5, 1.25]
    with pytest.raises(InputError, match="row 4: '13,5' has the decimal mark"):
        read_positions(file)


def test_a_null_among_floats(tmp_path):
    with pytest.raises(InputError, match="row 2: km is missing"):
        read_positions(save(tmp_path, "parquet", [["km"], [12.345], [None]]))


def test_a_decimal_comma_changes_no_number_of_parquet(tmp_path):
    file = save(tmp_path, "parquet", [["km"], [12.345], [20.5]])
    assert read_positions(file, decimal=",").values.tolist() == [12.345, 20.5]


def test_errors_and_long_ids_are_kept(tmp_path):
    draft = save(tmp_path, "xlsx", [["id", "km", "note"], [777, 4, "#REF!"], [5, 9, "a"]])
    with zipfile.ZipFile(draft) as old, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new:
        for part in old.namelist():
            new.writestr(part, old.read(part).replace(b">777<", b">1234567890123456789<"))
    capline.optimum(tmp_path / "a.xlsx", [2]).write(tmp_path / "out.csv")
    first = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))[1]
    assert first[:3] == ["1234567890123456789", "4", "#REF!"]
    with pytest.raises(InputError, match="row 3: km is '#DIV/0!'"):
        read_positions(save(tmp_path, "xlsx", [["km"], [4], ["#DIV/0!"], [9]]))


def test_a_far_cell_does_not_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = 4
    book.active["XFD1048576"].number_format = "0.0"
    book.save(tmp_path / "a.xlsx")
    assert read_positions(tmp_path / "a.xlsx").values.tolist() == [4]
    book.active["XFD1048576"] = "stray"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="column XFD and row 1,048,576"):
        read_positions(tmp_path / "a.xlsx")


@pytest.mark.parametrize("layout", [*WORKBOOKS, "parquet"])
@pytest.mark.parametrize("kept", [0.02, 0.3])
def test_a_file_that_is_cut_short(tmp_path, layout, kept):
    file = save(tmp_path, layout, [["km"], *([k / 4] for k in range(200))])
    data = file.read_bytes()
    file.write_bytes(data[: int(kept * len(data))])
    with pytest.raises(InputError, match="is not a readable"):
        read_positions(file)


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me: the stops of line 7"])
    book.create_sheet("Stops").append([12.5])
    book.save(tmp_path / "a.xlsx")
    assert "a.xlsx, sheet Stops: 1 row, 1 agent" in read_positions(tmp_path / "a.xlsx").reading


def test_dates_that_lost_their_format_get_a_warning(tmp_path):
    with pytest.warns(capline.CaplineWarning, match="day numbers"):
        read_positions(save(tmp_path, "xlsx", [["crash_date"], [45352], [45360]]))
    assert read_positions(save(tmp_path, "xlsx", [["day"], [3], [45360]])).skipped == 0


def test_a_date_beyond_the_calendar(tmp_path):
    pq.write_table(pa.table({"at": pa.array([10**9], pa.date32())}), tmp_path / "a.parquet")
    with pytest.raises(InputError, match="not a readable Parquet"):
        read_positions(tmp_path / "a.parquet")

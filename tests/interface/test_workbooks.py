"""Workbooks and other files whose cells have types."""

import csv
import datetime as dt
import struct
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from layouts import WORKBOOKS, save
from openpyxl.utils.datetime import MAC_EPOCH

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
    with pytest.raises(InputError, match="row 1: at is"):
        read_positions(tmp_path / "a.parquet")


def styled(folder, layout, numbers, shown, *, from_1904=False):
    """One column of numbers in this format, beside one of plain numbers, on a second sheet."""
    file = folder / f"styled.{layout}"
    if layout == "xlsx":
        book = openpyxl.Workbook()
        book.epoch = MAC_EPOCH if from_1904 else book.epoch
        sheet = book.create_sheet("Zoë")
        sheet.append(["n", "x"])
        for row, number in enumerate(numbers, 2):
            sheet.append([-5, number])
            sheet.cell(row, 2).number_format = shown
    else:
        book = xlwt.Workbook()
        book.dates_1904 = from_1904
        book.add_sheet("Empty")
        sheet = book.add_sheet("Zoë")
        style = xlwt.easyxf(num_format_str=shown)
        for row, (plain, number) in enumerate([("n", "x"), *((-5, each) for each in numbers)]):
            sheet.write(row, 0, plain)
            sheet.write(row, 1, number, style)
    book.save(file)
    return file


def repacked(file, part, *changes):
    with zipfile.ZipFile(file) as old:
        parts = {name: old.read(name).decode() for name in old.namelist()}
    for before, after in changes:
        assert before in parts[part]
        parts[part] = parts[part].replace(before, after)
    with zipfile.ZipFile(file, "w") as new:
        for name, text in parts.items():
            new.writestr(name, text)
    return file


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("layout", ["xlsx", "xls"])
@pytest.mark.parametrize("shown", ["h:mm", "[$-409]h:mm:ss AM/PM", "[h]:mm"])
def test_times_before_and_after_a_day(tmp_path, layout, shown, from_1904):
    minutes = [-720, 5, 1440, 1470, *np.random.default_rng(0).integers(-2000, 3000, 5).tolist()]
    file = styled(tmp_path, layout, [each / 1440 for each in minutes], shown, from_1904=from_1904)
    assert read_positions(file, "x").values.tolist() == minutes
    assert set(read_positions(file, "n").values) == {-5}


def test_a_negative_time_far_down(tmp_path):
    file = styled(tmp_path, "xlsx", [0.5] * 1100 + [-0.25], "h:mm")
    assert read_positions(file, "x").values[-1] == -360


@pytest.mark.parametrize("layout", ["xlsx", "xls"])
def test_formats_that_change_what_a_site_means(tmp_path, layout):
    file = styled(tmp_path, layout, [0.1, 0.25], "0.0%")
    assert [read_positions(file, name).form.percent for name in "xn"] == [True, False]
    for shown in ("mm:ss", "[mm]:ss.0"):
        agents = read_positions(styled(tmp_path, layout, [-1 / 1440, 48.5 / 1440], shown), "x")
        assert (agents.values.tolist(), agents.form.notation) == ([-1, 48.5], "minutes")


def test_times_and_formats_of_ods(tmp_path):
    def ods(cells, kind, *changes):
        file = save(tmp_path, "ods", [["x"], *([cell] for cell in cells)])
        return read_positions(repacked(file, "content.xml", kind, *changes))

    times = ["PT23H00M00S", "PT24H30M00S", "-PT00H10M00S"]
    typed = [
        (f'"float" office:value="{k}"', f'"time" table:style-name="c" office:time-value="{time}"')
        for k, time in enumerate(times)
    ]
    assert ods(range(3), *typed).values.tolist() == [1380, 1470, -10]
    styles = (
        '<office:automatic-styles xmlns:s="urn:oasis:names:tc:opendocument:xmlns:style:1.0" '
        'xmlns:n="urn:oasis:names:tc:opendocument:xmlns:datastyle:1.0">'
        '<n:time-style s:name="N"><n:minutes/><n:seconds/></n:time-style>'
        '<s:style s:name="c" s:data-style-name="N"/></office:automatic-styles><office:body>'
    )
    assert ods([2], typed[2], ("<office:body>", styles)).form.notation == "minutes"
    assert ods([0.1, 0.2], ('"float"', '"percentage"')).form.percent


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(tmp_path, state):
    book = openpyxl.Workbook()
    old = book.create_sheet("old")
    old.sheet_state = state
    old.append(["mile"])
    old.append([5])
    file = tmp_path / "a.xlsx"
    book.save(file)
    with pytest.raises(InputError, match=r"hidden one \(old\) with sheet="):
        read_positions(file)
    book.active.append(["marker"])
    book.active.append([7])
    book.save(file)
    assert read_positions(file).values.tolist() == [7]
    assert read_positions(file, sheet="old").values.tolist() == [5]
    with pytest.raises(InputError, match="no column 'mile'"):
        read_positions(file, "mile")


def test_an_xls_stream_in_small_sectors(tmp_path):
    """A stream below 4,096 bytes is kept in sectors of 64, here in reverse order."""
    data = styled(tmp_path, "xls", [-0.25, 0.5], "h:mm").read_bytes()
    stream = data[512 : 512 + 4032]
    small = b"".join(stream[at : at + 64] for at in range(3968, -1, -64)).ljust(4096, b"\0")

    def table(*links):
        return struct.pack("<128i", *links, *[-1] * (128 - len(links)))

    def entry(name, kind, child, first, size):
        start = name.encode("utf-16-le").ljust(64, b"\0")
        return start + struct.pack(
            "<HBB3i36xiQ", 2 * len(name) + 2, kind, 1, -1, -1, child, first, size
        )

    header = data[:44] + struct.pack("<9i", 1, 1, 0, 4096, 2, 1, -2, 0, 0).ljust(468, b"\xff")
    directory = entry("Root Entry", 5, 1, 3, 4096) + entry("Workbook", 2, -1, 62, 4032) + bytes(256)
    sectors = table(-3, -2, -2, *range(4, 11), -2) + directory + table(-2, *range(62))
    (tmp_path / "a.xls").write_bytes(header + sectors + small)
    assert read_positions(tmp_path / "a.xls", "x").values.tolist() == [-360, 720]


@pytest.mark.parametrize("layout", WORKBOOKS)
def test_a_password_is_named(tmp_path, layout):
    file = save(tmp_path, "ods" if layout == "ods" else "xls", [["km"], [4]])
    data = file.read_bytes()
    if layout == "xlsx":
        # The container of xls, with a stream of another name.
        old, new = (
            name.encode("utf-16-le") for name in ("Workbook" + "\0" * 8, "EncryptedPackage")
        )
        file.write_bytes(data.replace(old, new))
    elif layout == "xls":
        # The second record becomes the one that announces encryption.
        file.write_bytes(data.replace(b"\xe1\x00\x02\x00\xb0\x04", b"\x2f\x00\x02\x00\x01\x00"))
    else:
        entry = "<manifest:file-entry><manifest:encryption-data/></manifest:file-entry>"
        repacked(file, "META-INF/manifest.xml", ("<manifest/>", f"<manifest>{entry}</manifest>"))
    with pytest.raises(InputError, match="protected by a password"):
        read_positions(file)


def test_a_date_beyond_the_calendar_in_another_column(tmp_path):
    never = pa.array([0, 2**62], pa.timestamp("ms"))
    lists = pa.array([[0], [2**62]], pa.list_(pa.timestamp("ms")))
    pq.write_table(pa.table({"at": [1.5, 4], "to": never, "all": lists}), tmp_path / "a.parquet")
    agents = read_positions(tmp_path / "a.parquet", "at")
    assert agents.values.tolist() == [1.5, 4]
    capline.optimum(agents, [2]).write(tmp_path / "out.csv")
    assert "1.5,1970-01-01 00:00:00," in (tmp_path / "out.csv").read_text()
    with pytest.raises(InputError, match="row 2: to is"):
        read_positions(tmp_path / "a.parquet", "to")

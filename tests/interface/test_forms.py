"""The agents' column settles how sites and other values beside it are read."""

import datetime as dt

import numpy as np
import openpyxl
import pytest
from layouts import ALL, TEXTS, save

import capline
from capline import CaplineWarning, InputError, read_positions
from capline.files.detection.header import find_header
from capline.files.formats.opening import open_source
from capline.files.formats.sources import ListSource
from capline.files.read_options import ReadOptions
from capline.files.table import Table

pytestmark = pytest.mark.filterwarnings("error::capline.CaplineWarning")
seeds = pytest.mark.parametrize("seed", range(9))

COMMAS = ["1.200,5", "1.800,0", "7.400,5"]
POINTS = ["1.5", "2.25", "7.5"]
RACE = ["48:30.5", "49:10.0", "56:20.0"]
BERLIN = ["2025-06-02 08:00 Europe/Berlin", "2025-12-02 09:00 Europe/Berlin"]
OFFSET = ["2025-06-02T08:00+02:00", "2025-06-02 09:00 GMT+2"]
SEVERAL = ["2025-06-02T08:00+02:00", "2025-12-02T09:00+01:00"]
LOCAL = ["2025-06-02 08:00", "2025-06-02 09:00"]
EASTERN = ["2025/03/04 9:05:11 AM EST", "2025/03/04 1:15:02 PM EST"]


def at(*moment):
    return (dt.datetime(*moment) - dt.datetime(1970, 1, 1)) / dt.timedelta(minutes=1)


def read(cells, like=None, **options):
    source = ListSource("the values", [[cell] for cell in cells], ["position"], "value")
    return Table(find_header(source, None), [0], ReadOptions(**options)).values(0, like=like)


def beside(form, cells, **options):
    values, own = read(cells, form, **options)
    assert own.agrees_with(form)
    return values.tolist()


def sites_in(file, form):
    header = find_header(open_source(file, ReadOptions()), None)
    values, own = Table(header, [0], ReadOptions()).values(0, like=form)
    assert own.agrees_with(form)
    return values.tolist()


def column(folder, layout, cells, name="x"):
    return save(folder, layout, [[name], *([cell] for cell in cells)])


def formatted(folder, numbers, shown):
    book = openpyxl.Workbook()
    book.active["A1"] = "x"
    for row, number in enumerate(numbers, 2):
        book.active.cell(row, 1, number).number_format = shown
    book.save(folder / "formatted.xlsx")
    return folder / "formatted.xlsx"


@pytest.mark.parametrize(
    ("agents", "options", "cells", "expected"),
    [
        (COMMAS, {}, ["1.500", "4.000"], [1500, 4000]),
        (COMMAS, {}, ["1,500"], [1.5]),
        (COMMAS, {}, ["2,5"], [2.5]),
        (COMMAS, {}, ["2.5", "1.500"], [2.5, 1.5]),
        (COMMAS, {}, [1.234, 7], [1.234, 7]),
        (COMMAS, {}, [1.234], [1.234]),
        (["1,5 km", "2 km"], {}, ["1.500 km"], [1500]),
        (["1", "2"], {"decimal": ","}, ["1.500"], [1500]),
        (["1", "2"], {}, ["1.500"], [1.5]),
        (["1", "2"], {}, ["2,5"], [2.5]),
        (POINTS, {}, ["1,500"], [1500]),
        (POINTS, {}, ["2,5", "7,5"], [2.5, 7.5]),
        (["02/04/2025", "20/04/2025"], {}, ["03/04/2025"], [at(2025, 4, 3)]),
        (["04.02.2025", "04.20.2025"], {}, ["04.03.2025"], [at(2025, 4, 3)]),
        (["02/04/2025", "20/04/2025"], {}, ["04/25/2025"], [at(2025, 4, 25)]),
        (["2025-04-02"], {"date_order": "mdy"}, ["04/03/25"], [at(2025, 4, 3)]),
        (OFFSET, {}, ["2025-06-02 08:30"], [at(2025, 6, 2, 6, 30)]),
        (
            OFFSET,
            {},
            ["2025-06-03", "2025-06-02 08:30Z"],
            [at(2025, 6, 2, 22), at(2025, 6, 2, 8, 30)],
        ),
        (BERLIN, {}, ["2025-01-02 08:30"], [at(2025, 1, 2, 7, 30)]),
        (SEVERAL, {}, ["2025-06-02 08:30+02:00"], [at(2025, 6, 2, 6, 30)]),
        (EASTERN, {}, ["2025-03-04 10:00 EST", "2025-03-04"], [at(2025, 3, 4, 10), at(2025, 3, 4)]),
        (RACE, {}, ["49:00", "1:02:00"], [49, 62]),
        (["8:45", "9:10"], {}, ["58:30", "1:02:00"], [3510, 62]),
        (["10%", "20%"], {}, ["15%"], [15]),
        (["0850", "0910"], {"time_parts": "hm"}, ["900", "9:30"], [540, 570]),
        (["4830", "5110"], {"time_parts": "ms"}, ["4900"], [49]),
        (["20250130", "20250202"], {"date_order": "ymd"}, ["20250131"], [at(2025, 1, 31)]),
    ],
)
def test_values_beside_the_agents(agents, options, cells, expected):
    assert beside(read(agents, **options)[1], cells) == expected


def test_an_option_comes_before_the_agents():
    assert beside(read(COMMAS)[1], ["1.500"], decimal=".") == [1.5]
    assert beside(read(["20/04/2025"])[1], ["03/04/2025"], date_order="mdy") == [at(2025, 3, 4)]
    assert beside(read(RACE)[1], ["1:30"], time_parts="hm") == [90]


@pytest.mark.parametrize(
    ("agents", "cell", "message"),
    [
        (POINTS, "2,5", "write 2.5 if"),
        (["1.200", "1.800"], "1,500", "may be decimal"),
        ([1.5, None, 2.5], "1,500", "may be decimal"),
        (["2025-04-02"], "03/04/2025", "day or the month"),
        (SEVERAL, "2025-06-02 08:30", "add a zone"),
        (LOCAL, "2025-06-02 08:30+02:00", "without the zone"),
        (LOCAL, "2025-06-02 08:30 EST", "without EST"),
        (EASTERN, "2025-03-04 08:30 PST", "without PST"),
        (OFFSET, "2025-06-02 08:30 CEST", "give its offset"),
    ],
)
def test_what_the_agents_do_not_settle(agents, cell, message):
    with pytest.raises(InputError, match=message):
        read([cell], read(agents)[1])


def test_values_off_the_line_do_not_agree():
    compact = read(["0850", "0910"], time_parts="hm")[1]
    for form, cell in [(compact, "9"), (compact, 530.0), (read(["8:45"])[1], "8:30.5")]:
        assert not read([cell], form)[1].agrees_with(form)
    assert not read(LOCAL)[1].agrees_with(read(OFFSET)[1])
    assert not read(EASTERN)[1].agrees_with(read(["2025-03-04 08:30 PST"])[1])


@seeds
def test_a_file_of_sites_takes_the_agents_mark(tmp_path, seed):
    metres = np.random.default_rng(seed).integers(1000, 9000, 3).tolist()
    file = column(tmp_path, ALL[seed], [f"{each:,}".replace(",", ".") for each in metres])
    assert sites_in(file, read(COMMAS)[1]) == metres
    assert sites_in(file, read(POINTS)[1]) == [each / 1000 for each in metres]


def test_a_files_other_columns_come_before_the_agents(tmp_path):
    file = save(tmp_path, "csv", [["km", "lat"], ["1.500", "45.52"]])
    assert sites_in(file, read(COMMAS)[1]) == [1.5]
    with pytest.warns(CaplineWarning, match="taken for a decimal comma"):
        assert sites_in(column(tmp_path, "csv", ["2,5"]), read(POINTS)[1]) == [2.5]


def test_percentages_of_a_workbook(tmp_path):
    file = formatted(tmp_path, [0.07, 0.2], "0.0%")
    form = read_positions(file).form
    assert beside(form, ["15%", "0.7 %", "0.3"]) == [0.15, 0.007, 0.3]
    assert not read(["2 km"], form)[1].agrees_with(form)
    assert sites_in(file, read(["10%", "30%"])[1]) == [7, 20]
    assert not read_positions(formatted(tmp_path, [7, 20], '0"%"')).form.percent


def test_minutes_and_seconds_of_a_workbook(tmp_path):
    file = formatted(tmp_path, [48.5 / 1440, 62 / 1440], "mm:ss")
    assert beside(read_positions(file).form, ["49:00"]) == [49]
    assert sites_in(file, read(["0:50:00"])[1]) == [48.5, 62]
    assert read_positions(file, time_parts="hm").values.tolist() == [48.5, 62]
    assert read_positions(formatted(tmp_path, [0.01, 0.6], "mm:ss.0")).form.notation == "hours"


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (COMMAS, {}),
        (["1,2", "1,268"], {}),
        (["1,2 km", "1,268 km"], {}),
        (["1,200.5", "1,799.5"], {}),
        (["02/04/2025", "20/04/2025"], {}),
        (["25-04-02", "25-04-20"], {"date_order": "ymd"}),
        (BERLIN, {}),
        (SEVERAL, {}),
        (EASTERN, {}),
        (RACE, {}),
        (["10%", "25%"], {}),
        (["0850", "1210"], {"time_parts": "hm"}),
        (["20250130", "20250202"], {"date_order": "ymd"}),
        ("mm:ss", {}),
        ("0%", {}),
    ],
)
def test_an_outcome_reads_back(tmp_path, cells, options, suffix):
    if isinstance(cells, str):
        file = formatted(tmp_path, [48.5 / 1440, 56.5 / 1440], cells)
    else:
        file = column(tmp_path, "semicolons", cells)
    agents = read_positions(file, **options)
    best = capline.optimum(agents, [len(agents.values)], cost="max")
    best.write(tmp_path / f"outcome.{suffix}")
    again = capline.read_positions(tmp_path / f"outcome.{suffix}", "x", **options)
    table = again.table.with_columns([2])
    sites, form = table.values(2, like=again.form)
    assert form.agrees_with(again.form)
    assert again.values.tolist() == agents.values.tolist()
    assert sites[0] == pytest.approx((agents.values.min() + agents.values.max()) / 2, abs=1e-6)


@seeds
def test_times_without_separators(tmp_path, seed):
    rng = np.random.default_rng(seed)
    minutes = [int(rng.integers(60, 600)), *rng.integers(600, 1440, 4).tolist()]
    cells = [f"{each // 60:02}{each % 60:02}{'30' * (seed % 2)}" for each in minutes]
    is_text = ALL[seed] in TEXTS
    file = column(
        tmp_path, ALL[seed], cells if is_text else map(int, cells), "t" if is_text else "time"
    )
    with pytest.warns(CaplineWarning, match="time_parts='hm'"):
        assert read_positions(file).values.tolist() == list(map(int, cells))
    expected = [each + seed % 2 / 2 for each in minutes]
    assert read_positions(file, time_parts="hm").values.tolist() == expected


@seeds
def test_dates_without_separators(tmp_path, seed):
    rng = np.random.default_rng(seed)
    days = [dt.datetime(2025, 1, 1) + dt.timedelta(int(k)) for k in rng.integers(0, 900, 4)]
    file = column(tmp_path, ALL[seed], [int(f"{day:%Y%m%d}" + "0000" * (seed % 2)) for day in days])
    with pytest.warns(CaplineWarning, match="date_order='ymd'"):
        read_positions(file)
    expected = [at(day.year, day.month, day.day) for day in days]
    assert read_positions(file, date_order="ymd").values.tolist() == expected


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("x", ["850", "1200", "1430"]),
        ("time", ["1999", "2005", "2020"]),
        ("time", ["1905", "2005", "2020"]),
        ("time", ["120", "185", "240"]),
        ("travel time", ["120", "135", "240"]),
        ("postcode", ["0150", "0250", "1337"]),
        ("x", ["02134", "10001", "10453"]),
        ("x", ["0150", "5003", "7010"]),
        ("x", ["20250131", "20251399"]),
        ("order id", ["20250131", "20250201"]),
    ],
)
def test_ordinary_numbers_get_no_warning(tmp_path, name, cells):
    file = column(tmp_path, "csv", cells, name)
    assert read_positions(file, name).values.tolist() == list(map(int, cells))


def test_an_option_for_another_column_leaves_numbers_alone(tmp_path):
    file = save(tmp_path, "csv", [["x", "run", "n"], [850, "48:30", 101], [1200, "51:00", 102]])
    header = find_header(open_source(file, ReadOptions()), None)
    table = Table(header, [0, 1, 2], ReadOptions(time_parts="ms"))
    assert [table.values(k)[0][0] for k in range(3)] == [850, 48.5, 101]

"""Picking rows, and the signs that a file holds several lines."""

import operator
import shlex

import numpy as np
import pandas as pd
import pytest

import capline
from capline.cli import main

SIGNS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge}
ROADS = "route,year,km\nA1,2021,1\nA1,2022,2\nB 7,2022,30\nA1,2023,11\nB 7,2023,\nA1,2023,12\n"


def picked(file, *conditions, **options):
    return capline.read_positions(file, "km", where=conditions, **options).values.tolist()


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "json"])
def test_conditions_pick_what_pandas_picks(tmp_path, suffix):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "km": rng.normal(size=60).round(3),
            "year": rng.integers(2019, 2023, 60),
            "day": pd.Timestamp("2024-01-30") + pd.to_timedelta(rng.integers(0, 4, 60), "D"),
        }
    )
    file = tmp_path / f"rows.{suffix}"
    if suffix == "json":
        frame.astype({"day": str}).to_json(file, orient="records")
    else:
        getattr(frame, {"xlsx": "to_excel"}.get(suffix, f"to_{suffix}"))(file, index=False)
    for sign, meets in SIGNS.items():
        kept = frame[meets(frame.year, 2021) & meets(frame.day, pd.Timestamp("2024-02-01"))]
        for table in (file, frame):
            assert picked(table, f"year {sign} 2021", f"day{sign}2024-02-01") == kept.km.tolist()


def test_text_matches_as_written_and_else_by_value(write):
    file = write("r.csv", "line,km\n1.1,1\n1.10,2\n07,3\nA|B,4\nA,5\nb,6\n,7\n")
    wanted = {"1.1": [1], "1.10": [2], "7": [3], "A|B": [4], "A|b": [5, 6], "B": [6], "": [7]}
    assert {value: picked(file, f"line={value}") for value in wanted} == wanted


def test_a_date_stands_for_its_whole_day(write):
    file = write("r.csv", "at,km\n2024-03-01 08:00,1\n2024-03-02 09:30,2\n2024-03-03 00:00,3\n")
    assert picked(file, "at<=2024-03-02") == [1, 2]
    assert picked(file, "at=2024-03-02") == [2]
    assert picked(file, "at<2024-03-02 09:00") == [1]


def test_the_summary_counts_them_and_the_outcome_has_only_them(cli, write):
    write("r.csv", ROADS)
    run = cli("optimum r.csv --where route=A1 --where year>2021 --capacities 2,2 -o o.csv")
    assert "column km: 3 of 6 rows (route=A1 and year>2021), 3 agents" in run.out
    assert ("warning" in run.err, pd.read_csv("o.csv").km.tolist()) == (False, [2, 11, 12])


def test_the_history_can_have_conditions_of_its_own(cli, write):
    write("r.csv", ROADS)
    flags = "--column km --mechanism erm --shares 1,1 --skip-missing --where year=2023"
    run = cli(f"place r.csv {flags} --history r.csv --history-where year<2023")
    assert (run.status, "same data" in run.err) == (0, False)
    assert "3 of 6 rows (year<2023)" in run.err
    assert "same data" in cli(f"place r.csv {flags} --history r.csv").err


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("route=A2", "no row of .* has route=A2; route is 'A1', 'B 7'"),
        ("rout=A1", "did you mean 'route'"),
        ("route<5", "takes only = and !="),
        ("year<soon", "'soon' is not one of those"),
        ("year", "is not a column, one of"),
        ("year=>2021", "is not a column, one of"),
    ],
)
def test_a_bad_condition_is_named(write, condition, message):
    with pytest.raises(capline.InputError, match=message):
        picked(write("r.csv", ROADS), condition)


def test_a_cell_that_cannot_be_compared_is_never_dropped_in_silence(write):
    file = write("r.csv", "year,km\n2021,1\n2O22,2\n,3\n2020,4\n")
    with pytest.raises(capline.InputError, match=r"line 3: year is '2O22'.*year!=2O22"):
        picked(file, "year<2023")
    with pytest.warns(capline.CaplineWarning, match="leaves out 1 of the rows"):
        assert picked(file, "year!=2O22", "year<2023") == [1, 4]


@pytest.mark.parametrize("name", ["route", "Route_ID", "DIR", "direction_id", "Linie", "corridor"])
def test_pooled_lines_get_advice_that_works(cli, write, capsys, name):
    write("r.csv", f"{name},km\nB 7,1\nA1,2\nB 7,11\nB 7,12\n")
    run = cli("optimum r.csv --capacities 2,2")
    assert "may pool several routes" in run.err
    advice = shlex.split(run.err.rpartition("give ")[2])
    assert main(["optimum", "r.csv", "--capacities", "2,2", *advice]) == 0
    out, err = capsys.readouterr()
    assert ("3 of 4 rows" in out, "warning" in err) == (True, False)


@pytest.mark.parametrize(
    "text",
    [
        "route,km\nA1,1\nA1,2\n,3\n",
        "line,km\n1,1.5\n2,2\n3,9\n",
        "wind_direction,km\nN,1\nN,2\nS,3\n",
        "route,km\nA1,8:00\nA1,9:00\nB7,9:30\n",
    ],
)
def test_one_line_gets_no_warning(cli, write, text):
    write("r.csv", text)
    run = cli("optimum r.csv --column km --capacities 2,2")
    assert (run.status, "warning" in run.err) == (0, False)


def test_trips_and_degrees_get_a_warning(cli, write):
    write("t.txt", "trip_id,shape_dist_traveled,stop_lon\n5,0,-122.6\n5,90,-122.5\n6,40,-122.7\n")
    assert "--where trip_id=5" in cli("optimum t.txt --column 2 --capacities 2,2").err
    assert "--route" in cli("optimum t.txt --column stop_lon --capacities 2,2").err


def test_counts_a_last_bit_off_are_whole_and_fractions_are_weights(cli, write):
    noisy = write("n.csv", "km,n\n1,120.00000000000001\n2,80\n11,99.99999999999999\n12,100\n")
    assert len(capline.read_positions(noisy, count="n").values) == 400
    write("f.csv", "km,demand\n4,2.5\n2,1\n")
    assert "takes --weight instead" in cli("optimum f.csv --count demand --capacities 9").err
    assert "give --weight demand" in cli("optimum f.csv --column km --capacities 9").out

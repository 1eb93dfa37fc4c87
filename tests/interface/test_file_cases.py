"""Files that are easily misread, through the command line, and what is said of each."""

import shutil

import pytest
from conftest import ROOT

CASES = ROOT / "tests" / "cases" / "files"


@pytest.fixture
def cases(cli, tmp_path):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    return cli


@pytest.mark.parametrize(
    ("line", "agents", "site"),
    [
        ("year-header.csv --column 2024", 3, 22),
        ("year-header.csv --header-row 1", 3, 22),
        ("total-then-note.csv --skip-missing", 3, 22),
        ("subtotal.csv --totals skip", 3, 22),
        ("subtotal.csv --totals keep", 5, 31),
        ("wrong-column.csv --column distance", 3, "13 km"),
        ("dotted-mdy.csv --date-order mdy", 3, "2024-03-02"),
        ("short-year-first.csv --date-order ymd", 3, "2024-03-02"),
        ("space-columns.txt --column km", 3, 20),
        ("space-columns.txt --delimiter none", 3, 20400),
        ("tab-thousands.tsv --column km --count people", 3040, 20.25),
        ("first-row-lost.csv --skip-missing", 3, 31),
        ("title-with-number.csv", 3, 22),
        ("past-midnight.csv", 3, "24:10"),
        ("chainage.csv", 3, "13+020"),
        ("units.csv", 3, "13 km"),
        ("mileposts.geojson --column milepost", 3, 22),
        ("merged.xlsx", 5, 12),
        ("dotted-short-year.csv --date-order dmy", 3, "2024-03-15"),
        ("gmt.csv", 3, "2024-03-01 09:00Z"),
    ],
)
def test_read(cases, line, agents, site):
    (facility,) = cases(f"optimum {line} --shares 1 --json").json["facilities"]
    assert (facility["load"], facility["position"]) == (agents, site)


@pytest.mark.parametrize(("name", "cost"), [("past-midnight.xlsx", 48.75), ("chainage.csv", 9385)])
def test_costs(cases, name, cost):
    assert cases(f"optimum {name} --shares 1 --json").json["cost"] == pytest.approx(cost)


@pytest.mark.parametrize(
    ("name", "cause", "remedy"),
    [
        ("year-header.csv", "line 1", "--header-row 1"),
        ("total-then-note.csv", "line 5", "--totals skip"),
        ("subtotal.csv", "line 4", "--totals skip"),
        ("wrong-column.csv", "'distance', 'people'", "--column"),
        ("short-year-first.csv", "'24-03-01'", "--date-order ymd"),
        ("space-columns.txt", "'12 345'", "--delimiter space"),
        ("first-row-lost.csv", "'TBD'", "--header-row 1"),
    ],
)
def test_stopped(cases, name, cause, remedy):
    run = cases(f"optimum {name} --shares 1")
    assert (run.status, cause in run.err, remedy in run.err) == (2, True, True)


def test_an_audit_says_whom_it_counted(cases):
    line = "audit outcome audit-counts.csv --column km --capacities 3,3"
    said = cases(line).out
    assert "3 rows, 3 agents, from 1 to 20" in said
    assert "people may be counts: give --count people" in said
    counted = cases(f"{line} --count people")
    assert (counted.status, "may be counts" in counted.out) == (1, False)
    assert "3 rows, 12 agents (counted by people)" in counted.out


@pytest.mark.parametrize(
    "line",
    [
        "optimum {} --shares 1",
        "optimum --shares 1 --history {}",
        "design --shares 1 --history {}",
        "design --shares 1 --agents 3 --history {}",
        "design --shares 1 --family panel --history {}",
        "evaluate --shares 1 --quantiles 0.5 --history {}",
        "simulate --shares 1 --mechanism all-median --agents 3 --trials 10 --history {}",
        "audit mechanism all-median --capacities 2 --agents 2 --calls 5 --history {}",
    ],
)
def test_every_command_says_once_what_it_read(cli, write, line):
    write("past.csv", "stop,way\nAsh,12.5 km\nBeech,\n\nCedar,40 km\nDove,7 km\nTotal,59.5 km\n")
    said = (
        "Read past.csv, column way: 5 rows, 3 agents, from 7 km to 40 km.\n"
        "Skipped 1 row of totals or averages and 1 row with a missing or bad cell."
    )
    run = cli(line.format("past.csv --skip-missing"))
    assert (run.out + run.err).count(said) == 1
    assert said in cli(line.format("past.csv --skip-missing --json")).err


def test_sites_are_in_the_agents_form(cases, write):
    write("sites.txt", "10 km\n30 km\n")
    run = cases("optimum units.csv --shares 1,1 --sites sites.txt --fixed 2=41 --json")
    placed = [(each["position"], each["value"]) for each in run.json["facilities"]]
    assert placed == [("10 km", 10), ("41 km", 41)]
    assert "Read sites.txt: 2 rows, 2 sites, from 10 km to 30 km." in run.err
    assert "numbers in mi, but" in cases("optimum units.csv --shares 1 --fixed 1=3mi").err
    write("race.csv", "time\n48:30\n52:00\n")
    run = cases("optimum race.csv --shares 1 --time-parts ms --fixed 1=50:00 --json")
    assert run.json["cost"] == 1.75


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("units.csv --date-order dmy", "--date-order has no effect"),
        ("units.csv --time-parts ms", "--time-parts has no effect"),
        ("mileposts.geojson --header-row 1", "--header-row has no effect"),
        ("dotted-mdy.csv --date-order ymd", "not a date in the order ymd"),
        ("title-with-number.csv --header-row 2", "no header on line 2"),
        ("units.csv --header-row 99", "no header on line 99"),
        ("units.csv --header-row -1", "--header-row takes"),
        ("units.csv --totals yes", "--totals takes skip or keep"),
        ("year-header.csv --column 2023", "--header-row 1"),
        ("units.csv --column 13", "no column '13'"),
    ],
)
def test_an_option_that_cannot_be_obeyed_is_refused(cases, line, message):
    run = cases(f"optimum {line} --shares 1")
    assert (run.status, message in run.err) == (2, True), run.err

"""Each kind of misreading, with random labels, units and layouts. Any unasked warning fails."""

import datetime as dt
import warnings
import zoneinfo

import numpy as np
import pytest
from layouts import ALL, FREE, NAMES, TEXTS, pick, save

import capline
from capline import CaplineWarning, InputError, read_positions
from capline.files.detection.summary_labels import label_in, lines_that_may_have_labels
from capline.files.formats import delimited

pytestmark = pytest.mark.filterwarnings("error::capline.CaplineWarning")
seeds = pytest.mark.parametrize("seed", range(30))

TOTALS = [
    *("Total", "TOTAL:", "Grand total", "Sub-total", "Total (4 stops)", "Sum of all", "Total 2023"),
    *("Summe", "Zwischensumme", "Sous-total", "Total général", "Totale", "Totaal", "Razem"),
    *("Итого", "ВСЕГО", "合計", "小计：", "Average", "Mittelwert", "Moyenne", "Promedio"),
    *("Total km", "Median"),
]


def stops(rng, least=5):
    """Names, and positions of which none is the sum of the others."""
    size = int(rng.integers(least, len(NAMES) + 1))
    return NAMES[:size], (rng.choice(np.arange(400, 800), size, replace=False) / 8 * 2).tolist()


def table(names, cells, heading="km"):
    return [["stop", heading], *map(list, zip(names, cells, strict=False))]


def values(file, *column, **options):
    return read_positions(file, *column, **options).values.tolist()


def refusal(file, **options):
    with pytest.raises(InputError) as caught:
        read_positions(file, **options)
    return str(caught.value)


def assert_round_trip(agents, folder, **options):
    """The site is a position as the file has it, and an audit reads the outcome back."""
    best = capline.optimum(agents, [len(agents.values)], cost="max")
    best.write(folder / "outcome.csv")
    audit = capline.audit_outcome(folder / "outcome.csv", [99], cost="max", **options)
    assert audit.cost == pytest.approx(np.ptp(agents.values) / 2)


@pytest.mark.parametrize("seed", range(3 * len(TOTALS)))
def test_a_summary_row_is_known_by_its_label_wherever_it_stands(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", pick(rng, [20, 1000]))
    names, kms = stops(rng)
    rows = table(names, kms)
    at = int(rng.integers(1, len(rows) + 1))
    rows.insert(at, [TOTALS[seed % len(TOTALS)], 999.0])
    layout = ALL[seed % len(ALL)]
    step = pick(rng, [1, -1])
    file = save(tmp_path, layout, [row[::step] for row in rows])
    assert f" {at + (layout in FREE)} is labelled" in refusal(file)
    assert values(file, totals="skip") == kms
    assert values(file, totals="keep") == [row[1] for row in rows[1:]]
    with pytest.warns(CaplineWarning, match="skipped 1 row labelled"):
        assert values(file, skip_missing=True) == kms


@seeds
def test_a_label_that_could_be_a_name_needs_the_figures_to_agree(tmp_path, seed):
    rng = np.random.default_rng(seed)
    label, sums_up = pick(
        rng,
        [("{} total", sum), ("Total {}", sum), ("Total", sum), ("Somme", sum), ("Media", np.mean)],
    )
    is_on_top = rng.random() < 0.3
    rows = [["area", "stop", "km"]]
    expected = []
    for line in ("North", "South")[: int(rng.integers(1, 3))]:
        names, kms = stops(rng)
        group = [[line, name, km] for name, km in zip(names, kms, strict=True)]
        summary = [line, label.format(line), round(float(sums_up(kms)), 2)]
        rows += [summary, *group] if is_on_top else [*group, summary]
        expected += kms
    file = save(tmp_path, ALL[seed % len(ALL)], rows)
    assert "is labelled" in refusal(file)
    assert values(file, totals="skip") == expected


@pytest.mark.parametrize(
    "rows",
    [
        [["Summit", 10], ["Meanwood", 20], ["Totland", 30]],
        [["Mean Street", 10], ["Media", 21], ["Somme", 47], ["All Saints", 50]],
        [["Good", 10], ["Average", 21], ["Poor", 47], ["Average", 50]],
        [["Good", 10], ["Average", 21], ["Poor", 47]],
        [["Ann", "Total", 10], ["Bo", "Partial", 21], ["Cy", "None", 47]],
        [["SUM-001", 10], ["avg3", 21], ["@SUM(A1)", 47]],
    ],
)
def test_ordinary_rows_are_no_summaries(tmp_path, rows):
    file = save(tmp_path, "csv", [[*"ab"[: len(rows[0]) - 1], "km"], *rows])
    assert values(file) == [row[-1] for row in rows]


def test_the_total_of_a_group_of_one(write):
    text = "stop,km\nAsh,12\nElm,22\nTotal North,34\nOak,31\nTotal South,31\n"
    assert values(write("a.csv", text), totals="skip") == [12, 22, 31]


def test_labels_beside_dates(write):
    text = "note,day\nabout average,1970-01-02\nok,1970-01-03\nAverage,1970-01-02\n"
    assert values(write("a.csv", text), totals="skip") == [1440, 2880]


def test_a_total_that_does_not_add_up_gets_a_warning(write):
    with pytest.warns(CaplineWarning, match="line 3 is labelled 'Total Garage', but"):
        assert values(write("a.csv", "stop,km\nAsh,4\nTotal Garage,9\nElm,20\n")) == [4, 9, 20]


@seeds
def test_a_sum_without_a_label_gets_a_warning(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names, kms = stops(rng)
    kms.insert(int(rng.integers(len(kms) + 1)), sum(kms))
    file = save(tmp_path, ALL[seed % len(ALL)], table([*names, "Elm"], kms))
    with pytest.warns(CaplineWarning, match="is the sum of all the other rows"):
        assert values(file) == kms


@seeds
def test_the_quick_search_misses_no_label(seed):
    rng = np.random.default_rng(seed)
    cells = [*TOTALS, *NAMES, "12.5", "", "North\u00a0total", "İzmir", "Somme"]
    rows = [[pick(rng, cells) for _ in range(2)] for _ in range(20)]
    text = "\n".join(pick(rng, list(TEXTS.values())).join(row) for row in rows)
    labelled = [k for k, row in enumerate(rows) if any(map(label_in, row))]
    assert lines_that_may_have_labels(text) == labelled


def test_a_label_below_a_cell_of_two_lines(write):
    file = write("a.csv", 'stop,km\n"Ash\nRoad",12\nSubtotal,12\nElm,20\n')
    assert "line 4 is labelled" in refusal(file)
    assert values(file, totals="skip") == [12, 20]


@seeds
def test_a_year_in_the_header(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names, kms = stops(rng)
    year = int(rng.integers(1950, 2050))
    title = pick(rng, [[], [["Survey"], []], [["Survey", None]]])
    rows = [*title, [pick(rng, ["stop", "Halt", "Lieu", None]), year], *table(names, kms)[1:]]
    file = save(tmp_path, FREE[seed % len(FREE)], rows)
    assert f"header_row={len(title) + 1} if it is the header" in refusal(file)
    assert values(file, header_row=len(title) + 1) == kms
    if not title:
        assert values(file, str(year)) == values(file, year) == kms
        assert values(file, header_row=0) == [year, *kms]


@pytest.mark.parametrize(
    "text", [",0\n0,12.5\n1,7.5\n", "0,1\n1.5,12.5\n3,7.5\n", "stop,km\n,2024\nA,12\nB,7\nC,9\n"]
)
def test_other_numbers_in_a_header(write, text):
    assert "may be the header or an agent" in refusal(write("a.csv", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1950\n300\n5200\n", "line 1 .1950. is read as an agent"),
        ("Halt,2024\nAsh,12\n", "line 1 .Halt, 2024. is read as an agent"),
        ("North,shut\nNorth,22\nSouth,31\n", "line 1 is taken for the header"),
    ],
)
def test_a_slight_doubt_about_the_header_is_a_warning(write, text, message):
    with pytest.warns(CaplineWarning, match=message):
        read_positions(write("a.csv", text))


@seeds
def test_a_title_with_numbers(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names, kms = stops(rng, 7)
    notes = [["Route", 7], ["Year", 2023], ["Surveyed", "2023-05-14"]][: int(rng.integers(1, 4))]
    rows = [*notes, [], *table(names, kms, pick(rng, ["km", "Lage", "way along"]))]
    with pytest.warns(CaplineWarning, match=f"ignored {len(notes)} above"):
        assert values(save(tmp_path, FREE[seed % len(FREE)], rows)) == kms


@seeds
def test_a_faulty_first_row_is_not_taken_for_the_header(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names, kms = stops(rng)
    first = pick(rng, ["TBD", "n/a", "?", "unknown", "12.5 km", "12a"])
    file = save(tmp_path, FREE[seed % len(FREE)], table(names, [first, *kms])[1:])
    assert f" 1: column_2 is {'' if first[0].isdigit() else 'missing ('}{first!r}" in refusal(file)


UNITS = ["{} km", "{}km", "{} m", "{}%", "{} %", "${}", "{} €", "CHF {}", "{} mi", "{} °C", "{} li"]


@pytest.mark.parametrize("seed", range(3 * len(UNITS)))
def test_one_unit_throughout(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names, kms = stops(rng)
    mark = pick(rng, ".,")
    unit = UNITS[seed % len(UNITS)]
    cells = [unit.format(f"{km:g}".replace(".", mark)) for km in kms]
    layout = ALL[seed % len(ALL)]
    agents = read_positions(save(tmp_path, layout, table(names, cells)))
    assert agents.values.tolist() == kms
    assert [agents.form.position(km) for km in kms] == cells
    assert_round_trip(agents, tmp_path)

    people = ["people", *rng.integers(2, 30, len(kms)).tolist()]
    rows = [[*row, count] for row, count in zip(table(names, cells), people, strict=True)]
    assert "('km', 'people')" in refusal(save(tmp_path, layout, rows))

    cells[int(rng.integers(len(cells)))] = pick(rng, ["300 ft", "£5", "17"])
    file = save(tmp_path, layout, table(names, cells))
    assert "Units are not converted" in refusal(file, skip_missing=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('price\n-$5\n$-6\n"$1,200.50"\n', [-5, -6, 1200.5]),
        ("way\n１２．５ km\n13 km\n", [12.5, 13]),
        ("way\n1 mile\n2 Miles\n", [1, 2]),
        ("way\n12,5 km\n13 km\n", [12.5, 13]),
        ("address,km\n12 Main,4\n7 High,9\n3 Oak,20\n", [4, 9, 20]),
        ("exit,km\n4A,4\n5A,9\n6A,20\n", [4, 9, 20]),
        ("Halt,2024/25\nAsh,4\nElm,9\n", [4, 9]),
        ("place,km\n4th,4\n5th,9\n6th,20\n", [4, 9, 20]),
        ("runner,5 km\nAnn,0:21:00\nBo,0:25:30\n", [21, 25.5]),
    ],
)
def test_what_is_a_unit(write, text, expected):
    assert values(write("a.csv", text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "stop,way,people\nAsh,12 mi 4 ch,4\nElm,13 mi 70 ch,9\n",
        "Position,name,time\n1,Ann,0:48:30\n2,Bo,0:52:10\n",
        "stop,km,height\nAsh,shut,4\nElm,13,9\nOak,?,7\n",
    ],
)
def test_no_column_is_chosen_where_another_could_be_meant(write, text):
    assert "choose one with column=" in refusal(write("a.csv", text))


@seeds
def test_chainage(tmp_path, seed):
    rng = np.random.default_rng(seed)
    pattern, spacing, scale = pick(
        rng,
        [
            ("{}+{:03}", 1000, 1),
            ("PK {}+{:03}", 1000, 1),
            ("{}+{:02}", 100, 1),
            ("{:03}+0.{:03}", 1000, 1000),
        ],
    )
    wholes = rng.integers(20_000, 90_000, 6).tolist()
    cells = [pattern.format(*divmod(whole, spacing)) for whole in wholes]
    agents = read_positions(save(tmp_path, ALL[seed % len(ALL)], table(NAMES, cells)))
    assert agents.values.tolist() == pytest.approx([whole / scale for whole in wholes], rel=1e-15)
    assert [agents.form.position(value) for value in agents.values] == cells
    between = rng.uniform(-50, 50, 20).tolist()
    written = [agents.form.position(value) for value in between]
    assert capline.optimum(written, [20]).agents.values.tolist() == between
    assert_round_trip(agents, tmp_path)


def test_chainage_of_two_spacings_is_refused(write):
    assert "not converted" in refusal(write("a.csv", "at\n12+345\n13+020\n14+50\n"))
    assert values(write("b.csv", "at\n-0+050\n1+234.5\n")) == [-50, 1234.5]


@seeds
def test_times_past_midnight_and_durations(tmp_path, seed):
    rng = np.random.default_rng(seed)
    pattern = ["{}:{:02}", "{:02}:{:02}:00", "{}h {}m", "{} h {} min", "{}h{:02}", "PT{}H{}M"][
        seed % 6
    ]
    minutes = rng.integers(1300, 3000, 6).tolist()
    cells = [pattern.format(*divmod(each, 60)) for each in minutes]
    agents = read_positions(save(tmp_path, pick(rng, ALL), table(NAMES, cells, "arrival")))
    assert agents.values.tolist() == minutes
    shown = agents.form.position(1450)
    assert shown == ["24:10", "24h 10m", "PT24H10M"][(seed % 6 > 1) + (seed % 6 > 4)]
    assert_round_trip(agents, tmp_path)


def test_race_times(write, tmp_path):
    file = write("a.csv", "time\n58:30\n1:02:15\n47:00\n")
    assert "time_parts='ms'" in refusal(file)
    assert values(file, time_parts="hm") == [3510, 62.25, 2820]
    agents = read_positions(file, time_parts="ms")
    assert agents.values.tolist() == [58.5, 62.25, 47]
    assert [agents.form.position(value) for value in (58.5, 62.25)] == ["58:30", "1:02:15"]
    assert_round_trip(agents, tmp_path, time_parts="ms")
    assert values(write("b.csv", "time\n4:30.75\n5:00\n")) == [4.5125, 5]
    with pytest.warns(CaplineWarning, match="taken for hours and minutes"):
        assert values(write("c.csv", "time\n22:30\n1:02:15\n")) == [1350, 62.25]


def test_durations_from_programs(write):
    assert values(write("a.csv", 'wait\n0 days 01:30:00\n"1 day, 0:10:00"\n-0:20\n')) == [
        90,
        1450,
        -20,
    ]
    assert values(write("b.csv", "wait\n45m\n2h\n50m\n1h 5m 30s\n")) == [45, 120, 50, 65.5]
    waits = [dt.timedelta(minutes=minutes) for minutes in (-30, 1500, 2000)]
    assert capline.optimum(waits, [3]).facilities[0].position == "25:00"
    assert capline.optimum(waits, [3]).agents.values.tolist() == [-30, 1500, 2000]


def minutes_of(moments):
    return [moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp() / 60 for moment in moments]


@pytest.mark.parametrize("seed", range(90))
def test_dates_are_read_in_the_order_given_and_never_silently_in_another(tmp_path, seed):
    rng = np.random.default_rng(seed)
    order = ("dmy", "mdy", "ymd")[seed % 3]
    year = "%y" if order == "ymd" else pick(rng, ["%y", "%Y"])
    pattern = pick(rng, "-/.").join({"d": "%d", "m": "%m", "y": year}[part] for part in order)
    start = dt.datetime(1995, 1, 1) + dt.timedelta(int(rng.integers(12_000)))
    days = [start + dt.timedelta(int(k)) for k in rng.integers(pick(rng, [5, 60, 4000]), size=4)]
    file = save(tmp_path, "csv", table(NAMES, [day.strftime(pattern) for day in days], "day"))
    assert values(file, date_order=order) == minutes_of(days)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            unaided = values(file)
        except InputError as error:
            unaided = str(error)
    said = " ".join(map(str, [unaided, *(each.message for each in caught)]))
    assert unaided == minutes_of(days) or f"date_order='{order}'" in said


@seeds
def test_month_names_and_zones(tmp_path, seed):
    rng = np.random.default_rng(seed)
    day = pick(
        rng, ["%Y-%m-%d", "%a, %d %b %Y", "%B %d, %Y", "%d-%b-%y", "%A %d %B %Y", "%Y-%b-%d"]
    )
    name, zone = pick(
        rng,
        [
            ("GMT", dt.UTC),
            ("GMT+2", dt.timezone(dt.timedelta(hours=2))),
            ("UTC-03:30", dt.timezone(-dt.timedelta(hours=3.5))),
            ("+0530", dt.timezone(dt.timedelta(hours=5.5))),
            ("Europe/Berlin", zoneinfo.ZoneInfo("Europe/Berlin")),
        ],
    )
    start = dt.datetime(2023, 1, 1, 12, 30, tzinfo=zone)
    moments = [start + dt.timedelta(int(k)) for k in rng.integers(700, size=5)]
    cells = [moment.strftime(f"{day} %H:%M:%S {name}") for moment in moments]
    file = save(tmp_path, ALL[seed % len(ALL)], table(NAMES, cells, "at"))
    assert values(file) == minutes_of(moments)


@pytest.mark.parametrize(
    "cell",
    ["2024-03-01 09:00 IST", "2024-10-27 02:30 Europe/Berlin", "2024-03-31 02:30 Europe/Berlin"],
)
def test_a_moment_that_could_be_two_or_none_is_refused(write, cell):
    assert "line 3" in refusal(write("a.csv", f"at\n2024-03-01 08:00 GMT\n{cell}\n"))


def test_the_ends_of_the_calendar(write):
    assert "to 9999-12-31 23:59:59" in read_positions(write("a", "9999-12-31 23:59:59.9")).reading
    for cell in ("0001-01-01 00:00+05:00", "0000-01-01"):
        assert "line 1" in refusal(write("b", cell))


@seeds
def test_columns_between_spaces(write, seed):
    rng = np.random.default_rng(seed)
    names, kms = stops(rng)
    is_aligned = seed % 2
    names = names if is_aligned else [name.replace(" ", "_") for name in names]
    pattern = pick(rng, ["{:<14}{:>8}", " {:>12}   {}  "]) if is_aligned else "{} {}"
    rows = table(names, kms)[seed % 3 == 0 and is_aligned :]
    lines = [pattern.format(*row) for row in rows]
    assert values(write("a.txt", pick(rng, ["\n", "\r\n"]).join(lines))) == kms


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("way (m)\n12 345\n20 400\n", [12345, 20400]),
        ("arrival time\n1970-01-01 08:00\n1970-01-01 09:00\n", [480, 540]),
        ("way along\n12 km\n13 km\n", [12, 13]),
        ("# stop km\nAsh 12\nElm 13\n", [12, 13]),
        ("Ash 12\nElm 13\n", [12, 13]),
        ("id,at\nA,1970-01-01 08:00\nB,1970-01-01 09:00\n", [480, 540]),
    ],
)
def test_spaces_inside_a_cell_and_between(write, text, expected):
    assert values(write("a.txt", text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "3 1/2\n4 1/4\n7 3/4\n",
        "Mar 2024\nApr 2025\nJun 2027\n",
        "stop  km  people\nAsh   12  4\nElm       9\nOak   31  2\nYew   35  2\n",
    ],
)
def test_spaces_never_split_a_value_or_hide_a_gap(write, text):
    assert "skip_missing" not in refusal(
        write("a.txt", text), column="km" if "km" in text else None
    )


@seeds
def test_thousands_in_counts_beside_decimal_commas(tmp_path, seed):
    rng = np.random.default_rng(seed)
    _, kms = stops(rng)
    counts = (rng.integers(1, 9, len(kms)) * pick(rng, [1000, 1001])).tolist()
    rows = [
        [f"{km:.2f}".replace(".", ","), f"{count:,}".replace(",", ".")]
        for km, count in zip(kms, counts, strict=True)
    ]
    file = save(tmp_path, pick(rng, list(TEXTS)), [["km", "people"], *rows])
    assert read_positions(file, "km", count="people").counts.tolist() == counts
    assert len(values(file, "people", decimal=",")) == len(kms)


def test_an_order_that_the_dates_overrule_gets_a_warning(write):
    with pytest.warns(CaplineWarning, match="start with their year"):
        assert values(write("a.csv", "day\n1970-01-02\n"), date_order="dmy") == [1440]


def test_points_that_may_be_for_thousands(write):
    assert values(write("c.csv", "m\n2.000\n1.234.567\n")) == [2000, 1234567]
    assert "decimal=" in refusal(write("a.tsv", "km\tn\n12\t1.000\n20\t40\n"), count="n")
    assert "decimal=" in refusal(write("b.tsv", "m\th\n12.500\t1,5\n"), column="m")


@seeds
def test_skipping_is_advised_only_for_missing_cells(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names, kms = stops(rng)
    cells = list(map(str, kms))
    gap, other = rng.choice(len(cells), 2, replace=False)
    cells[gap] = pick(rng, ["", "NA", "n/a", "-", "TBD", "DNF"])
    layout = ALL[seed % len(ALL)]
    assert "skip_missing" in refusal(save(tmp_path, layout, table(names, cells)))
    cells[other] = pick(rng, ["12 1/2", "~40", "twelve", "12-14", "8:30", "#DIV/0!"])
    message = refusal(save(tmp_path, layout, table(names, cells)))
    assert (repr(cells[other]) in message, "skip_missing" in message) == (True, False)


@pytest.mark.parametrize("zone", ["America/New_York", "US/Eastern", "America/Lima", "Etc/GMT+5"])
@pytest.mark.parametrize("time", ["08:00", "8:00 AM"])
def test_regions_of_the_americas(write, zone, time):
    moment = dt.datetime(2025, 6, 2, 8, tzinfo=zoneinfo.ZoneInfo(zone))
    assert values(write("a.csv", f"t\n2025-06-02 {time} {zone}\n")) == [moment.timestamp() / 60]


def test_weekdays_of_any_length(write):
    days = "Tues 6 Jan 1970\nWeds 7 Jan 1970\nThur. 8 Jan 1970\nThurs 8 Jan 1970\n"
    assert values(write("a.csv", f"t\n{days}")) == [7200, 8640, 10080, 10080]


@pytest.mark.parametrize("day", ["", "1970/01/01 "])
def test_one_abbreviation_throughout_is_local_time(write, day):
    assert values(write("a.csv", f"{day}9:05 AM EST\n{day}1:15 PM EST\n")) == [545, 795]
    assert values(write("a.csv", f"at,mile\n{day}9:05 EST,4\n{day}13:15 EST,9\n")) == [4, 9]
    mixed = write("a.csv", f"at\n{day}9:05 EST\n{day}9:10 EDT\n")
    assert "on one clock" in refusal(mixed, skip_missing=True)


@pytest.mark.parametrize(("mark", "inner"), [",;", ",|", ",\t", "|;", ";\t"])
@pytest.mark.parametrize("quote", ["", '"'])
def test_a_mark_within_cells_is_no_delimiter(write, mark, inner, quote):
    names, positions = stops(np.random.default_rng(ord(inner)))
    rows = [
        [name, km, f"4{inner}{k}", "new"]
        for k, (name, km) in enumerate(zip(names, positions, strict=True))
    ]
    # In quotes, not even a header is needed to show it.
    rows = rows if quote else [["stop", "km", "routes", "note"], *rows]
    lines = (mark.join(f"{quote}{cell}{quote}" for cell in row) for row in rows)
    assert values(write("a.csv", "\n".join(lines))) == positions


def test_a_title_with_a_comma_makes_no_delimiter(write):
    rows = "".join(f"{name};{k},5\n" for k, name in enumerate(NAMES))
    file = write("a.csv", f"Stops, north\n{rows}")
    with pytest.warns(CaplineWarning, match="skipped 1 row"):
        read = values(file, "2", header_row=0, skip_missing=True)
    assert read == [k + 0.5 for k in range(len(NAMES))]


@pytest.mark.parametrize("layout", ALL)
def test_a_position_in_words_is_not_the_positions(tmp_path, layout):
    rows = [["position", "mile"], ["Nearside", 1.5], ["Farside", 4.5]]
    assert values(save(tmp_path, layout, rows)) == [1.5, 4.5]
    rows[1][0] = "about 12"
    assert "'position', 'mile'" in refusal(save(tmp_path, layout, rows))


@pytest.mark.parametrize("seed", range(7))
def test_a_row_of_units_is_passed_over(tmp_path, seed):
    names, positions = stops(np.random.default_rng(seed))
    rows = table(names, positions, "station")
    rows.insert(1, [["", "[km]"], ["[-]", "(m)"], ["-", "km"]][seed % 3])
    with pytest.warns(CaplineWarning, match="2 is taken for units"):
        agents = read_positions(save(tmp_path, FREE[seed], rows))
    assert (agents.values.tolist(), agents.column) == (positions, "station")
    for row in (["Ash", "(moved)"], ["", "(unknown)"]):
        rows[1] = row
        assert "station is '(" in refusal(save(tmp_path, FREE[seed], rows))

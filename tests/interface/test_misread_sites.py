"""Sites and routes that would be misread stop or warn, and no result writes over an input."""

import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

import capline
from capline.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
LINE = [[10 + k / 100, 50] for k in range(21)]
ALONG = "p.csv --route r.json"


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def route(vertices, name="r.json"):
    return write(name, json.dumps({"type": "LineString", "coordinates": vertices}))


def features(kind, coordinates, key="bays"):
    geometry = {"type": kind, "coordinates": coordinates}
    each = [{"properties": {"name": "A", key: k}, "geometry": geometry} for k in (20, 15)]
    return json.dumps({"features": each})


def warned(call, *given, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*given, **options)
    return " | ".join(str(each.message) for each in caught)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    route(LINE)
    write("p.csv", "lat,lon\n50,10.01\n50,10.05\n50,10.15\n50,10.19\n")
    write("km.csv", "id,km\na,1.5\nb,8.6\nc,30.7\nd,57.0\n")
    write("de.csv", "id;km\na;1,5\nb;8,6\nc;30,7\nd;57,0\n")
    write("ch.csv", "id,pk\na,1+500\nb,8+600\nc,30+700\nd,57+000\n")


@pytest.fixture
def assign(capsys):
    def run(agents, sites, more=""):
        words = f"assign {agents} --sites {write('s.txt', sites)} --capacities 2,2 --json {more}"
        status = main(words.split())
        out, err = capsys.readouterr()
        spots = None if status else [each["position"] for each in json.loads(out)["facilities"]]
        return spots, err

    return run


@pytest.mark.parametrize(
    "solve",
    [
        lambda file: capline.optimum("km.csv", [2, 2], sites=file),
        lambda file: capline.assign("km.csv", capline.read_positions(file), [2, 2]),
        lambda file: capline.place("km.csv", "erm", [3, 3], prior=file),
        lambda file: capline.compare(np.arange(12.0), [0.6, 0.6], sites=file),
        lambda file: capline.simulate(
            "innerpoint", prior=file, agents=4, shares=[0.5, 0.5], trials=5
        ),
    ],
)
def test_a_result_never_writes_over_sites_or_a_history(solve):
    result = solve(write("s.csv", "km\n3\n9\n"))
    with pytest.raises(capline.InputError, match="is an input"):
        result.write("s.csv")
    assert Path("s.csv").read_text() == "km\n3\n9\n"


@pytest.mark.parametrize(
    ("agents", "sites", "said"),
    [
        (ALONG, features("Polygon", [LINE]), "along the route with --site-column"),
        (ALONG, 'name,coordinates,n\nA,"50, 10",9\nB,"50, 11",7\n', "--site-lat and --site-lon"),
        (ALONG, "lon\n10.02\n10.18\n", "--site-lat and --site-lon"),
        (
            ALONG,
            "km\n3\n45\n",
            "the site 45 lies off r.json: give a distance along it, from 0 to 14.3",
        ),
        (ALONG, "km\n-3\n4\n", "the site -3 lies off"),
        ("km.csv", features("Point", [10, 50]), "Give --route"),
        ("km.csv", "name,lat,lon\nA,50,10\nB,50,11\n", "Give --route"),
        ("km.csv", "name,seats\nA,20\nB,15\n", "'seats' may be something else"),
        ("km.csv", "name;km\nA;10,500\nB;30,250\n", "--site-decimal ,"),
        ("km.csv", "pk\n10+500\n30+250\n", "1+500 is 1500 m"),
        ("ch.csv", "km\n10.5\n30.25\n", "1+500 is 1500 m"),
        ("km.csv", '<?xml version="1.0"?>\n<gpx></gpx>', "is GPX or other XML"),
    ],
)
def test_sites_that_would_be_misread_stop(assign, agents, sites, said):
    spots, err = assign(agents, sites)
    assert spots is None
    assert said in err


def test_a_property_that_may_hold_positions_is_read_with_a_warning(assign):
    spots, err = assign("km.csv", features("Point", [10, 50], "x"))
    assert spots == [20, 15]
    assert "'x' is taken for the sites' positions" in err


@pytest.mark.parametrize(
    ("agents", "sites", "more", "expected"),
    [
        (ALONG, "name,km\nA,3\nB,9\n", "--site-column km", [3, 9]),
        ("km.csv", features("Point", [10, 50], "km"), "", [20, 15]),
        ("de.csv", "name,km\nA,10.500\nB,30.250\n", "", [10.5, 30.25]),
        ("km.csv", "name;km\nA;10,500\nB;30,250\n", "--site-decimal ,", [10.5, 30.25]),
        ("km.csv", "km\n0\n150\n", "", [0, 150]),
    ],
)
def test_sound_sites_are_read_without_a_warning(assign, agents, sites, more, expected):
    spots, err = assign(agents, sites, more)
    assert spots == expected
    assert "warning" not in err


@pytest.mark.parametrize(
    ("agents", "sites", "said"),
    [
        ("km.csv", "at\n10\n30250\n", "site 30250 is far from the agents, who run from 1.5 to 57"),
        ("ch.csv", "at\n10.5\n30.25\n", "is far from the agents"),
        (
            "km.csv",
            "miles\n10\n30\n",
            "in mi by their heading, but the agents' positions are in km",
        ),
        ("km.csv", "name,at\n,[mi]\nA,10\nB,30\n", "in mi by their heading"),
    ],
)
def test_sites_on_another_scale_get_a_warning(assign, agents, sites, said):
    spots, err = assign(agents, sites)
    assert spots
    assert said in err


def test_fixed_positions_are_checked_too():
    assert "900 is far" in warned(capline.optimum, [1, 2, 9], [2, 2], fixed={0: 900})
    with pytest.raises(capline.InputError, match="45 lies off"):
        capline.optimum("p.csv", [2, 2], route="r.json", fixed={0: 45})
    with pytest.raises(capline.InputError, match="'West' is not a position"):
        capline.optimum("km.csv", [2, 2], fixed={0: "West"})


def test_a_comparison_claims_no_truthfulness_if_the_order_settled_positions():
    route([*LINE, *LINE[-2::-1]])
    rows = "".join(f"50,{lon}\n" for lon, _ in [*LINE[1:19:3], *LINE[18:0:-3]])
    options = {"route": "r.json", "passes": "order"}
    with pytest.warns(capline.CaplineWarning, match="changes the positions"):
        result = capline.compare(write("t.csv", f"lat,lon\n{rows}"), [0.6, 0.6], **options)
    text = " ".join(str(result).split())
    assert "nobody gains" not in text
    assert "None is proved truthful" in text


@pytest.mark.parametrize(
    ("vertices", "said"),
    [
        ([*LINE[:9], [0, 0], *LINE[9:]], "latitude 0, longitude 0. If"),
        ([*LINE[:9], [11, 51], [11.001, 51], *LINE[9:]], "latitude 51, longitude 11. If"),
        ([*LINE[:4], [0, 0], *LINE[4:9], [0, 0], *LINE[9:]], "longitude 0, and 1 more like it"),
        ([[0, 0], *LINE], "latitude 0, longitude 0"),
        ([*LINE, [14, 50], [18, 50]], None),
    ],
)
def test_a_spike_in_a_route_gets_a_warning(vertices, said):
    text = warned(capline.read_positions, "p.csv", route=route(vertices), passes="nearest")
    assert said in text if said else not text


def test_a_mechanism_of_a_route_warns_on_bare_numbers():
    past = capline.read_positions("p.csv", route="r.json")
    mechanism = capline.design(past, [0.6, 0.6], family="fixed").mechanism
    assert "sites are km along r.json" in warned(capline.place, "km.csv", mechanism, seed=1)
    assert "along r.json" not in warned(capline.place, past, mechanism, seed=1)


def test_the_rows_of_a_table_get_their_warnings():
    write("t.csv", "dir,year,Breite,Länge\nD,1,50,10\nD,1,50,10.1\nA,1,50,10.2\nA,2,50,10\n")
    read = capline.read_positions
    assert "where='dir=VALUE'" in warned(read, "t.csv", "Länge", where="year<2")
    assert "dir has 2 values" in warned(read, "t.csv", route="r.json")
    assert "in degrees" in warned(read, "t.csv", "Breite")
    assert "Put | between" in warned(read, "t.csv", "year", where="dir!=A,D")
    assert not warned(read, "t.csv", "year", where="dir!=A")


def test_what_is_no_table_is_named():
    with pytest.raises(capline.InputError, match="not ndarray"):
        capline.read_positions(np.array([1.0, 2.0]))
    with zipfile.ZipFile("feed.zip", "w") as feed:
        feed.writestr("stops.txt", "stop_id\n1\n")
    with pytest.raises(capline.InputError, match="is a GTFS feed"):
        capline.read_positions("feed.zip")


def test_geojson_gets_numbers_but_keeps_identifiers():
    write("t.csv", "id;zip;w;lat;lon\n1,10;01234;2;50;10,1\n1,1;12345;;50;10,2\n")
    capline.optimum("t.csv", [2], route="r.json").write("out.geojson")
    points = json.loads(Path("out.geojson").read_text())["features"][-2:]
    rows = [
        [each["properties"][key] for key in ("id", "zip", "w", "lat", "lon")] for each in points
    ]
    assert rows == [["1,10", "01234", 2, 50, 10.1], ["1,1", "12345", None, 50, 10.2]]

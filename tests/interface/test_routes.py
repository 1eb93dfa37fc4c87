"""Routes: their files, the columns of coordinates, and where points fall on them."""

import json
import os
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
from conftest import ROOT
from matplotlib.figure import Figure

import capline
from capline.files.detection.header import find_header
from capline.files.formats.opening import open_source
from capline.files.formats.sources import ListSource
from capline.files.read_options import ReadOptions
from capline.files.routes.coordinates import (
    coordinate_columns,
    degrees,
    has_coordinates,
    names_a_coordinate,
)
from capline.files.routes.locating import locate
from capline.files.routes.passes import RouteIndex
from capline.files.routes.route import Route
from capline.files.routes.route_files import read_route
from capline.files.table import Table
from capline.plots.canvas import rendered
from capline.plots.route import draw_route
from capline.runtime.errors import CaplineWarning, InputError, command_line

pytestmark = pytest.mark.filterwarnings("error::capline.runtime.errors.CaplineWarning")

TRIMET = Path(os.environ.get("CAPLINE_DATA", ROOT.parent / "shared" / "data")) / "trimet"
GEOD = pyproj.Geod(ellps="WGS84")
# Metres east and north of a place whose latitude and longitude are in range either way round.
LOCAL = pyproj.Proj(proj="aeqd", lat_0=48, lon_0=11, ellps="WGS84")
LINE = [[11.0, 48.0], [11.01, 48.0], [11.01, 48.01], [11.02, 48.015]]
OTHER = [[12.0, 47.0], [12.01, 47.0]]
STRAIGHT = [(0, 0), (10_000, 0)]
OUT_AND_BACK = [(0, 0), (5000, 0), (5000, 10), (0, 10)]
# A spur of 1 km leaves the road at 5 km.
SPUR = [(0, 0), (5000, 0), (5000, 1000), (5000, 0), (10_000, 0)]


def road(corners):
    lon, lat = LOCAL(*np.array(corners, dtype=float).T, inverse=True)
    return Route(lat, lon, "m")


def on(route, lat, lon, **options):
    given = ReadOptions(route=route, **options)
    return locate(route, np.array(lat, float), np.array(lon, float), given, "row {}".format)


def placed(corners, points, **options):
    beside = road(points)
    return on(road(corners), beside.lat, beside.lon, **options)


def geometry(coordinates, kind="LineString"):
    return {"type": kind, "coordinates": coordinates}


def feature(shape, **properties):
    return {"type": "Feature", "properties": properties, "geometry": shape}


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": features, **members}


def gpx(*tracks, namespace="http://www.topografix.com/GPX/1/1"):
    body = "".join(
        f"<trk><name>{name}</name>"
        + "".join(f"<trkseg>{gpx_points('trkpt', part)}</trkseg>" for part in parts)
        + "</trk>"
        for name, parts in tracks
    )
    return f'<?xml version="1.0" encoding="UTF-8"?><gpx xmlns="{namespace}">{body}</gpx>'


def gpx_points(tag, line):
    return "".join(f'<{tag} lat="{lat}" lon="{lon}"><ele>5</ele></{tag}>' for lon, lat in line)


def shapes(**lines):
    rows = [
        f"{name},{lat},{lon},{5 * k}\n"
        for name, line in lines.items()
        for k, (lon, lat) in enumerate(line)
    ]
    return "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n" + "".join(rows[::-1])


def named_crs(name):
    return {"type": "name", "properties": {"name": name}}


def in_utm(line):
    return [list(pyproj.Proj("EPSG:32632")(*vertex)) for vertex in line]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        if not isinstance(content, str | bytes):
            content = json.dumps(content)
        path = tmp_path / "file"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def vertices(file, **options):
    route = read_route(ReadOptions(route=file, **options))
    return np.column_stack([route.lon, route.lat]).round(7).tolist()


SAME_LINE = {
    "bare": geometry(LINE),
    "heights and repeats": geometry([[*vertex, 500] for vertex in LINE for _ in "12"]),
    "parts": feature(geometry([LINE[:2], LINE[1:]], "MultiLineString")),
    "among points": collection(feature(geometry(LINE[0], "Point")), feature(geometry(LINE))),
    "nested": {"type": "GeometryCollection", "geometries": [geometry(LINE)]},
    "old crs": collection(feature(geometry(LINE)), crs=named_crs("urn:ogc:def:crs:EPSG::4326")),
    "projected": collection(feature(geometry(in_utm(LINE))), crs=named_crs("EPSG:32632")),
    "gpx": gpx(("a", [LINE[:2], LINE[1:]])),
    "gpx in utf-16": gpx(("é", [LINE]), namespace="").encode("utf-16"),
    "rte": f"<gpx><rte>{gpx_points('rtept', LINE)}</rte></gpx>",
    "gtfs": shapes(a=LINE),
    "spreadsheet": "Straße\n\nid;Lon;Lat\n".encode("cp1252")
    + "".join(f"{k};{x:.3f};{y:.3f}\n" for k, (x, y) in enumerate(LINE)).replace(".", ",").encode(),
    "records": [{"lng": lon, "lat": lat} for lon, lat in LINE],
}


@pytest.mark.parametrize("name", SAME_LINE)
def test_every_format_gives_the_same_line(saved, name):
    assert vertices(saved(SAME_LINE[name])) == LINE


def test_archives(tmp_path):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as feed:
        feed.writestr("gtfs/shapes.txt", shapes(a=OTHER, b=LINE))
    assert vertices(tmp_path / "feed.zip", route_where="shape_id=b") == LINE
    pd.DataFrame(LINE, columns=["x", "y"]).to_excel(tmp_path / "road.xlsx")
    assert vertices(tmp_path / "road.xlsx") == LINE


def test_a_route_keeps_its_source_and_changes_its_unit(saved):
    route = read_route(ReadOptions(route=saved(shapes(a=LINE)), route_where="shape_id=a"))
    assert route.name.endswith("file (shape_id=a)")
    assert route.path.name == "file"
    assert len(route.sha256) == 64
    assert read_route(ReadOptions(route=route, unit="m")).along == pytest.approx(route.along * 1000)


@pytest.mark.parametrize(
    "content",
    [
        shapes(b=OTHER, a=LINE),
        gpx(("Tom's way home", [LINE]), ("back", [OTHER])),
        gpx(("same", [LINE]), ("same", [OTHER])),
        gpx(("&gt; north", [LINE]), ("back", [OTHER])),
        gpx(("gap", [LINE, OTHER])),
        collection(feature(geometry(LINE), line=7), feature(geometry(OTHER), line=7)),
        collection(feature(geometry(LINE), name=""), feature(geometry(OTHER), name="a>b")),
        "name,lon,lat\n"
        + "".join(f"{n},{x},{y}\n" for n, line in [("a", LINE), ("b", OTHER)] for x, y in line),
    ],
    ids=range(8),
)
def test_the_advice_for_several_lines_works(saved, content):
    with command_line(), pytest.raises(InputError, match="ick one, as with") as caught:
        vertices(saved(content))
    advice = shlex.split(str(caught.value).split("as with ")[1].split(";")[0])
    assert advice[0] == "--route-where"
    assert vertices(saved(content), route_where=advice[1]) == LINE


def test_parts_are_never_joined_in_silence(saved):
    with pytest.warns(CaplineWarning, match="another order"):
        assert vertices(saved(geometry([LINE[2:], LINE[2::-1]], "MultiLineString"))) == LINE
    with pytest.warns(CaplineWarning, match="gaps of up to 56 m"):
        assert len(vertices(saved(gpx(("a", [LINE[:2], [[11.01, 48.0005], *LINE[2:]]]))))) == 5


BAD_ROUTES = {
    "is empty": " ",
    "has no line": feature(geometry([LINE], "Polygon")),
    "has no length": geometry([[180, 5], [-180, 5]]),
    "look swapped": geometry([[45, -122], [45.1, -122]]),
    "projected coordinates": geometry(in_utm(LINE)),
    "not a longitude and a latitude": geometry([[11, 48], "12"]),
    "cannot be converted": {**geometry(LINE), "crs": named_crs("local")},
    "look like degrees": {**geometry(LINE), "crs": named_crs("EPSG:3857")},
    "not valid JSON": '{"type": ',
    "not valid GPX": "<gpx><trk>",
    "of the kind 'kml'": "<kml/>",
    "not both numbers": "<gpx><rte><rtept lat='1'/></rte></gpx>",
    "is not a route": "48,11\n48.1,11\n",
    "several columns": "lat,lon,end_lat\n48,11,48\n",
    "has no vertices": "lat,lon\n",
    "line 3: lon is missing": "lat,lon\n48,11\n48.1,\n48.2,11\n",
    "vertex at 0, 0": "lat,lon\n48,11\n0,0\n48.2,11\n",
    "their order is open": "lat,lon,seq\n48,11,1\n48.1,11,2\n48.2,11,2\n",
    "seq is no number": "lat,lon,seq\n48,11,1\n48.1,11,\n",
    "Save the route as": "lat,lon\n48,11\n48,1,11,1\n",
    "not a readable zip": b"PK\x03\x04",
    "is not GeoJSON, GPX": bytes(range(50)) * 50,
}


@pytest.mark.parametrize("message", BAD_ROUTES)
def test_bad_routes(saved, message):
    with command_line(), pytest.raises(InputError, match=message) as caught:
        vertices(saved(BAD_ROUTES[message]))
    assert "--" not in str(caught.value)


def header_of(names):
    return find_header(ListSource("the file", [[1] * len(names)], names), None)


@pytest.mark.parametrize(
    "names",
    [
        ["LONGITUDE", "x", "LATITUDE", "y"],
        ["stop_lon", "route_long_name", "stop_lat"],
        ["Long (°E)", "how long", "Lat. (WGS84)"],
        ["decimalLongitude", "lat_lon", "decimalLatitude"],
        ["X", "z", "Y"],
        ["lng", "facility_lon", "lat", "facility_lat", "input_facility_lat"],
        ["geometry_lon", "lon", "geometry_lat", "lat"],
    ],
)
def test_coordinates_are_found_by_name(names):
    assert has_coordinates(header_of(names))
    assert coordinate_columns(header_of(names), ReadOptions()) == (2, 0)


def test_columns_that_are_open():
    header = header_of(["start_lat", "start_lon", "end_lat", "end_lon"])
    with pytest.raises(InputError, match="several columns"):
        coordinate_columns(header, ReadOptions())
    assert coordinate_columns(header, ReadOptions(route="r", lat="end_lat", lon="4")) == (2, 3)
    with pytest.raises(InputError, match="both name"):
        coordinate_columns(header, ReadOptions(route="r", lat="1", lon="1"))
    with pytest.raises(InputError, match="no column named as a longitude"):
        coordinate_columns(header_of(["lat", "km"]), ReadOptions())
    assert not has_coordinates(header_of(["facility_lat", "facility_lon"]))
    assert names_a_coordinate("stop_lat")
    assert not any(map(names_a_coordinate, ["x", "", "plate", "long distance", "longitud"]))


def test_degrees():
    good = {"45.123": 45.123, "-122,500": -122.5, "45.5°N": 45.5, "122.6 W": -122.6, "S 3": -3}
    good |= {"45°30'36\"S": -45.51, "−7°": -7, "-0°30'": -0.5}
    bad = ["", "NA", "45.123.456", "45 123", "-5 S", "1e999", "45.5°30'", "12 km"]
    source = ListSource("the file", [[cell] for cell in [*good, *bad]], ["lat"])
    read = degrees(Table(find_header(source, None), [0], ReadOptions()), 0)
    assert read == pytest.approx([*good.values(), *[np.nan] * len(bad)], nan_ok=True)


def rows_of(file, **options):
    source = open_source(file, ReadOptions(**options))
    return [dict(zip(source.header, row, strict=True)) for row in source.rows()]


def test_points_become_columns_only_with_a_route(saved):
    kinds = [geometry([11, 48, 500], "Point"), None, geometry(LINE)]
    file = saved(collection(*(feature(each, n=1) for each in kinds)))
    assert rows_of(file) == [{"n": 1}] * 3
    assert [row["geometry_lat"] for row in rows_of(file, route="r")] == [48, None, "a LineString"]
    point = feature(geometry(in_utm(LINE)[0], "Point"))
    for content in (collection(point, crs=named_crs("EPSG:32632")), geometry(LINE, "MultiPoint")):
        first = rows_of(saved(content), route="r")[0]
        assert first == pytest.approx({"geometry_lat": 48, "geometry_lon": 11})


def test_an_outcome_is_its_agents_or_its_line(saved):
    point = geometry(LINE[0], "Point")
    features = [
        feature(geometry(LINE), role="route"),
        feature(point, role="facility", load=1),
        feature(point, role="agent", position=3),
    ]
    assert len(rows_of(saved(collection(*features)))) == 3
    file = saved(collection(*features, generator="capline"))
    assert rows_of(file) == [{"position": 3}]
    assert vertices(file) == LINE


def brute_force(route, lat, lon):
    """The way to the nearest place and its distance, by narrowing a grid on every geodesic."""
    azimuths, _, lengths = GEOD.inv(route.lon[:-1], route.lat[:-1], route.lon[1:], route.lat[1:])
    found = []
    for k, length in enumerate(lengths):
        low, high = 0.0, length
        for _ in range(10):
            ways, ones = np.linspace(low, high, 21), np.ones(21)
            x, y, _ = GEOD.fwd(route.lon[k] * ones, route.lat[k] * ones, azimuths[k] * ones, ways)
            distances = GEOD.inv(x, y, lon * ones, lat * ones)[2]
            best = distances.argmin()
            low, high = ways[max(best - 1, 0)], ways[min(best + 1, 20)]
        found.append((distances[best], lengths[:k].sum() + ways[best]))
    return min(found)[::-1]


@pytest.mark.parametrize(
    "corners",
    [
        [(-122, 37), (-74, 41), (-9, 39)],
        [(178, -17), (-179.5, -16), (179.9, -14), (-170, -14)],
        [(10, 78), (20, 89.9), (-160, 88), (-100, 80)],
        [(30, -1), (30, 1), (33, 1.001)],
        np.cumsum(np.random.default_rng(0).normal(0, 0.01, (12, 2)), axis=0) + np.array([5, 60]),
    ],
    ids=["continents", "180th meridian", "pole", "equator", "tangle"],
)
def test_against_brute_force(corners):
    rng = np.random.default_rng(1)
    lon, lat = np.array(corners, dtype=float).T
    route = Route(lat, lon, "m")
    lat, lon = route.coordinates(np.append(rng.uniform(0, route.along[-1], 20), route.along))
    away = rng.uniform(0, 360, len(lat)), 10 ** rng.uniform(0, 4.3, len(lat))
    lon, lat, _ = GEOD.fwd(lon, lat, *away)
    located = on(route, lat, lon, off_route="keep", passes="nearest")
    ways, offsets = np.transpose([brute_force(route, *each) for each in zip(lat, lon, strict=True)])
    assert located.positions == pytest.approx(ways, abs=0.1)
    assert located.offsets == pytest.approx(offsets, abs=0.01)


def test_far_points():
    points = [(1000, 20), (2000, -40), (3000, 400)]
    with pytest.raises(InputError, match=r"row 2 .* lies 400 m .* limit is 250 m.*\(1 of 3\)"):
        placed(STRAIGHT, points)
    for options in ({"max_offset": 401}, {"off_route": "keep"}):
        assert placed(STRAIGHT, points, **options).positions[2] == pytest.approx(3000)
    with pytest.warns(CaplineWarning, match="first is row 2"):
        located = placed(STRAIGHT, points, off_route="skip")
    assert located.positions == pytest.approx([1000, 2000, np.nan], nan_ok=True)
    assert located.description == (
        "The route is 10,000 m long; the points lie a median of 30 m from it, and at most 40 m. "
        "Skipped 1 point more than 250 m off."
    )
    assert placed([(0, 0), (300_000, 0)], [(500, 1900)]).offsets == pytest.approx([1900])
    with pytest.raises(InputError, match="No point is nearer"):
        on(road(STRAIGHT), [0], [0], off_route="skip")


@pytest.mark.parametrize("options", [{}, {"off_route": "keep"}, {"max_offset": 1e8}])
def test_no_option_lets_a_swapped_file_through(options):
    route = road(STRAIGHT)
    with pytest.raises(InputError, match=r"look swapped.* starts at latitude 48, longitude 11"):
        on(route, route.lon, route.lat, **options)


def test_rows_that_are_swapped_or_out_of_range():
    route = road(STRAIGHT)
    with pytest.raises(InputError, match=r"row 2 .* looks swapped"):
        on(route, [48, 48, 11], [11, 11, 48], off_route="keep")
    with pytest.warns(CaplineWarning, match="skipped 1 point"):
        on(route, [48, 48, 11], [11, 11, 48], off_route="skip")
    with pytest.raises(InputError, match="out of range, and the two look swapped: give lat="):
        on(route, [-122], [45])
    with pytest.raises(InputError, match=r"row 1 .* out of range: .* projected"):
        on(route, [48, 5_300_000], [11, 650_000], off_route="keep")


@pytest.mark.parametrize(
    "corners",
    [
        [(0, 0), (2000, 0), (2000, 2000)],
        [(0, 0), (2000, 0), (1000, 1200)],
        [(500 * np.cos(angle), 500 * np.sin(angle)) for angle in np.linspace(0, np.pi, 200)],
        [(100 * ((k + 1) // 2), 100 * (k // 2)) for k in range(40)],
        np.random.default_rng(0).normal(0, 2, (600, 2)) + np.outer(range(600), [4, 0]),
    ],
    ids=["right angle", "sharp corner", "half circle", "city blocks", "noisy track"],
)
def test_bends_are_not_ambiguous(corners):
    rng = np.random.default_rng(2)
    points = rng.uniform(np.min(corners, axis=0) - 100, np.max(corners, axis=0) + 100, (3000, 2))
    assert "pass" not in placed(corners, points, off_route="keep").description


def test_two_passes():
    with pytest.raises(InputError, match=r"row 0 fits at 1,000 m \(8 m off\) and 9,010 m \(2 m"):
        placed(OUT_AND_BACK, [(1000, 8)])
    for rule, expected in [("first", 1000), ("last", 9010), ("nearest", 9010)]:
        located = placed(OUT_AND_BACK, [(1000, 8), (2000, 1)], passes=rule)
        assert located.positions[0] == pytest.approx(expected)
        assert f"Took the {rule} pass for 2 points" in located.description
    assert placed(SPUR, [(5003, 500)], passes="nearest").positions == pytest.approx([5500])


def test_a_farther_point_needs_a_greater_difference():
    both_ways = [(0, 0), (5000, 0), (5000, 80), (0, 80)]
    assert placed(both_ways, [(1000, -10)]).positions == pytest.approx([1000])
    with pytest.raises(InputError, match="ambiguous"):
        placed(both_ways, [(1000, -200)])


def test_a_loop_is_ambiguous_only_where_it_closes():
    loop = [(0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)]
    assert placed(loop, [(100, 5), (5, 100)]).positions == pytest.approx([100, 3900])
    with pytest.raises(InputError, match=r"passes 1 point of 2 .* row 1 fits"):
        placed(loop, [(100, 5), (-3, -3)])


def along_the_spur(*heights):
    before = [(x, (-1) ** (x // 500)) for x in range(0, 5000, 500)]
    return [*before, *((5003, y) for y in heights), (7000, 3)]


def test_the_order_settles_passes():
    located = placed(SPUR, along_the_spur(300, 700, 1000, 600, 200))
    assert located.positions[10:] == pytest.approx([5300, 5700, 6000, 6400, 6800, 9000], abs=0.01)
    assert "The order of the rows settled 4 points" in located.description


def test_an_order_that_may_be_chance_needs_the_option():
    points = along_the_spur(300, 1000, 200)[7:]
    with pytest.raises(InputError, match="if the rows follow the route, passes='order'"):
        placed(SPUR, points)
    assert placed(SPUR, points, passes="order").positions[3:6] == pytest.approx([5300, 6000, 6800])


def test_rows_sorted_by_a_coordinate_show_no_order():
    points = [*along_the_spur()[:-1], (4998, 300), (5003, 1000)]
    with pytest.raises(InputError, match="ambiguous"):
        placed(SPUR, points)


def test_an_order_that_leaves_a_choice():
    points = along_the_spur(300, 700, 200)
    with pytest.raises(InputError, match=r"passes 1 point .* row 11 fits .* leaves a choice"):
        placed(SPUR, points)
    with pytest.warns(CaplineWarning, match="leaves a choice for 1 point.* row 11 fits"):
        assert placed(SPUR, points, passes="order").positions[11] == pytest.approx(5700)


def test_rows_out_of_order():
    points = [*along_the_spur(300, 1000, 200), (100, 0)]
    with pytest.raises(InputError, match="sort the rows along the route"):
        placed(SPUR, points)
    with pytest.raises(InputError, match=r"row 14 fits at 100 m .* behind the rows before it"):
        placed(SPUR, points, passes="order")


def test_rows_are_named_rightly_after_skipped_ones():
    with pytest.warns(CaplineWarning), pytest.raises(InputError, match="row 1 fits"):
        placed(OUT_AND_BACK, [(0, 900), (1000, 5)], off_route="skip")


@pytest.mark.skipif(not TRIMET.is_dir(), reason="the real files are absent")
def test_real_stops_agree_with_their_feed_or_are_ambiguous():
    times, stops, trips = (
        pd.read_csv(TRIMET / f"{name}.txt") for name in ("stop_times", "stops", "trips")
    )
    calls = times.merge(stops, on="stop_id").merge(trips.drop_duplicates("shape_id"), on="trip_id")
    assert calls.shape_id.nunique() == 14
    for shape, trip in calls.sort_values("stop_sequence").groupby("shape_id"):
        given = ReadOptions(route=TRIMET / "shapes.txt", route_where=f"shape_id={shape}", unit="ft")
        route = read_route(given)
        lat, lon, truth = trip[["stop_lat", "stop_lon", "shape_dist_traveled"]].to_numpy().T
        near = 0.01 * route.along[-1]
        assert on(route, lat, lon).positions == pytest.approx(truth, abs=near)
        index = RouteIndex(route)
        is_clear = index.passes(lat, lon, *index.nearest(lat, lon)).counts == 1
        shuffled = np.random.default_rng(shape).permutation(len(trip))
        clear = shuffled[is_clear[shuffled]]
        assert on(route, lat[clear], lon[clear]).positions == pytest.approx(truth[clear], abs=near)
        if not is_clear.all():
            with pytest.raises(InputError, match=f"passes {(~is_clear).sum()} points"):
                on(route, lat[shuffled], lon[shuffled])


def test_the_advice_works_from_a_file(tmp_path):
    route, beside = road(OUT_AND_BACK), road([(1000, 8), (2000, 900), (3000, 1)])
    file = tmp_path / "points.csv"
    pd.DataFrame({"lon": beside.lat, "lat": beside.lon}).to_csv(file, sep=";", decimal=",")
    options = {"route": route}
    for message, advice in [
        ("look swapped", {"lat": "lon", "lon": "lat"}),
        ("line 3 .* lies 890 m", {"off_route": "keep"}),
        ("line 2 fits at 1.00 km", {"passes": "first"}),
    ]:
        with pytest.raises(InputError, match=message):
            capline.read_positions(file, **options)
        options |= advice
    assert capline.read_positions(file, **options).values == pytest.approx([1, 2, 3])


def test_the_map_is_true_to_scale_and_keeps_text():
    route = Route(np.array([70.0, 70.0, 70.1]), np.array([179.9, -179.9, -179.9]))
    axes = Figure().add_subplot()
    agents = np.full(50_000, 70.0), np.full(50_000, 180.0)
    draw_route(axes, route, np.array([1.0, 1e6]), [r"$\nothing$", "beyond"], [agents])
    length = np.hypot(*np.diff(axes.lines[0].get_xydata(), axis=0).T).sum()
    assert length == pytest.approx(route.along[-1], rel=1e-4)
    assert axes.get_aspect() == 1
    assert sum(len(line.get_xdata()) for line in axes.lines) < 4000
    assert re.search(rb">\$\\nothing\$<", rendered(axes.figure, "svg"))

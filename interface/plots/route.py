"""A map of a route, without tiles: its line, the sites, and their agents."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from capline.files.routes.route import METRES_IN, Route
from capline.models.arrays import Floats
from capline.plots.canvas import colour, shortened
from capline.report import printable
from capline.runtime.errors import import_extra

_MOST_POINTS = 3000
_MOST_LABELS = 12
_STEPS = 500


def draw_route(
    axes: Axes,
    route: Route,
    sites: Floats,
    labels: Sequence[str],
    points: Sequence[tuple[Floats, Floats]] = (),
) -> None:
    """``points`` has the latitudes and longitudes of each site's agents."""
    length = route.along[-1]
    (lat,), (lon,) = route.coordinates(np.array([length / 2]))
    # True to distances from the route's middle, where north is up; the 180th meridian is no edge.
    project = import_extra("pyproj", "geo", "a route").Proj(
        proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84", to_meter=METRES_IN[route.unit]
    )

    def on_map(lat: Floats, lon: Floats) -> Floats:
        return np.array(project(lon, lat))

    line = on_map(*route.coordinates(np.union1d(route.along, np.linspace(0, length, _STEPS))))
    axes.plot(*line, color="0.35", linewidth=1, zorder=2)
    axes.plot(*line[:, 0], "o", color="white", markeredgecolor="black", markersize=5, zorder=3)
    _label(axes, "start", line[:, 0], above=False)
    step = max(math.ceil(sum(len(own) for own, _ in points) / _MOST_POINTS), 1)
    for k, (lats, lons) in enumerate(points):
        shown = on_map(lats[::step], lons[::step])
        axes.plot(*shown, ".", color=colour(k), markersize=6, markeredgewidth=0, alpha=0.6)
    # A site beyond an end has no coordinates, and is left out.
    for k, place in enumerate(on_map(*route.coordinates(np.asarray(sites, dtype=float))).T):
        if np.isfinite(place).all():
            axes.plot(*place, "D", color=colour(k), markeredgecolor="black", markersize=7, zorder=4)
            if len(sites) <= _MOST_LABELS:
                _label(axes, shortened(printable(labels[k])), place, above=True)
    axes.margins(0.08, 0.16)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_xlabel(f"{route.unit} east of the route's middle")
    axes.set_ylabel(f"{route.unit} north")


def _label(axes: Axes, text: str, place: Floats, *, above: bool) -> None:
    axes.annotate(
        text,
        (place[0], place[1]),
        (0, 7 if above else -7),
        textcoords="offset points",
        horizontalalignment="center",
        verticalalignment="bottom" if above else "top",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5},
        parse_math=False,
        usetex=False,
        zorder=5,
    )

"""Where a route passes each point.

The search runs in earth-centred space, which has no distortion, no poles and no 180th meridian.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from capline.files.routes.route import Route
from capline.files.routes.strip_tree import nearest_places, rival_places, strip_widths
from capline.models.arrays import Floats, Ints
from capline.runtime.errors import import_extra

# Lengths are in metres. A straight piece this long stays within 2 mm of the ellipsoid.
_PIECE = 250.0
_MOST_PIECES = 10**6
_EARTH_RADIUS = 6_371_000.0
# A second place fits about as well within this factor of the offset, plus a GPS fix's error.
_AS_WELL = 1.5
_FIX_ERROR = 30.0
# Round a right angle the way is 1.4 times the chord, and round a half circle 1.6 times.
_DETOUR = 3.0
# Places closer than this share of the route, within these bounds, are never two passes.
_APART_SHARE = 0.005
_APART = (10.0, 100.0)
_TIE = 0.01


@dataclass(frozen=True)
class Passes:
    """One or more for each point, sorted by point and then along the route. In metres."""

    # Point k has the entries from starts[k] up to starts[k + 1].
    starts: Ints
    along: Floats
    offsets: Floats

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.starts)

    def of(self, point: int) -> range:
        return range(self.starts[point], self.starts[point + 1])

    def nearest(self) -> Ints:
        """Each point's nearest pass; the first of those that tie."""
        least = np.minimum.reduceat(self.offsets, self.starts[:-1])
        ties = np.flatnonzero(self.offsets <= np.repeat(least, self.counts) + _TIE)
        return ties[np.searchsorted(ties, self.starts[:-1])]


class RouteIndex:
    def __init__(self, route: Route) -> None:
        route = replace(route, unit="m")
        self.length = float(route.along[-1])
        piece = max(_PIECE, self.length / _MOST_PIECES)
        self._along = np.union1d(route.along, np.arange(0, self.length, piece))
        # A sliver has no direction that the search could rely on.
        is_kept = np.append(np.diff(self._along) > 1e-3, True)
        is_kept[0] = True
        self._along = self._along[is_kept]
        self._line = _in_space(*route.coordinates(self._along))
        self._widths = strip_widths(self._line)

    def nearest(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """Each point's nearest place, as ``passes`` takes it, and its offset."""
        places, chords = nearest_places(self._line, self._widths, _in_space(lat, lon))
        return places, _over_ground(chords)

    def passes(self, lat: Floats, lon: Floats, places: Floats, offsets: Floats) -> Passes:
        """The nearest places, and the distant ones that fit about as well."""
        owners, rivals, chords = rival_places(
            self._line,
            self._widths,
            self._along,
            _in_space(lat, lon),
            places,
            _AS_WELL * offsets + _FIX_ERROR,
            _DETOUR,
            float(np.clip(_APART_SHARE * self.length, *_APART)),
        )
        owners = np.append(np.arange(len(lat)), owners)
        places = np.append(places, rivals)
        order = np.lexsort((places, owners))
        return Passes(
            np.append(0, np.cumsum(np.bincount(owners))),
            np.interp(places[order], np.arange(len(self._along)), self._along),
            np.append(offsets, _over_ground(chords))[order],
        )


def _in_space(lat: Floats, lon: Floats) -> Floats:
    pyproj = import_extra("pyproj", "geo", "a route")
    centred = pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84")
    return np.column_stack(centred.transform(lon, lat, np.zeros(len(lat))))


def _over_ground(chords: Floats) -> Floats:
    """A sphere will do: up to 1,000 km, it is right to 1 part in 50,000."""
    return 2 * _EARTH_RADIUS * np.arcsin(np.minimum(chords / (2 * _EARTH_RADIUS), 1))

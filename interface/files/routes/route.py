"""A line on the WGS 84 ellipsoid, along which positions are measured."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from capline.models.arrays import Floats
from capline.runtime.errors import import_extra

METRES_IN = {"km": 1000.0, "m": 1.0, "mi": 1609.344, "ft": 0.3048}


def ellipsoid() -> Any:
    return import_extra("pyproj", "geo", "a route").Geod(ellps="WGS84")


@dataclass(frozen=True, eq=False)
class Route:
    """Its vertices in degrees, of which neighbours differ. Geodesics join them."""

    lat: Floats = field(repr=False)
    lon: Floats = field(repr=False)
    unit: str = "km"
    name: str = "the route"
    path: Path | None = None
    sha256: str | None = None

    @cached_property
    def along(self) -> Floats:
        """Each vertex's distance from the start, in the ``unit``."""
        lengths = ellipsoid().line_lengths(self.lon, self.lat)
        return np.asarray(np.append(0.0, np.cumsum(lengths)) / METRES_IN[self.unit])

    @property
    def fingerprint(self) -> str:
        """The same for the same vertices in any format, to about a decimetre."""
        rounded = np.round(np.column_stack([self.lat, self.lon]), 6) + 0.0
        return hashlib.sha256(rounded.astype("<f8").tobytes()).hexdigest()

    def coordinates(self, positions: Floats) -> tuple[Floats, Floats]:
        """Their latitudes and longitudes. A position beyond an end has none, and gives NaN."""
        last = len(self.lat) - 2
        start = np.clip(np.searchsorted(self.along, positions, side="right") - 1, 0, last)
        origin = self.lon[start], self.lat[start]
        azimuth = ellipsoid().inv(*origin, self.lon[start + 1], self.lat[start + 1])[0]
        metres = (positions - self.along[start]) * METRES_IN[self.unit]
        lon, lat, _ = ellipsoid().fwd(*origin, azimuth, metres)
        is_on = (positions >= 0) & (positions <= self.along[-1] * (1 + 1e-9))
        return np.where(is_on, lat, np.nan), np.where(is_on, lon, np.nan)

"""What a site has besides its position: the name that its file gave it, and its coordinates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from capline.files.values.forms import Form
from capline.models.fields import OPTIONAL
from capline.report import Grid

# Each named site's position, and its name.
SiteNames = Iterable[tuple[float, str]]


@dataclass(frozen=True, kw_only=True)
class Whereabouts:
    site_name: str | None = field(default=None, metadata=OPTIONAL, repr=False)
    lat: float | None = field(default=None, metadata=OPTIONAL, repr=False)
    lon: float | None = field(default=None, metadata=OPTIONAL, repr=False)


def whereabouts_of(sites: Sequence[float], form: Form, names: SiteNames) -> list[dict[str, Any]]:
    """The fields of ``Whereabouts`` for each site."""
    named = dict(names)
    found: list[dict[str, Any]] = [{"site_name": named.get(site)} for site in sites]
    if form.route and sites:
        for own, lat, lon in zip(found, *form.route.coordinates(np.array(sites)), strict=True):
            if not np.isnan(lat):
                own |= {"lat": float(lat), "lon": float(lon)}
    return found


def with_whereabouts(table: Grid, sites: Sequence[Whereabouts]) -> Grid:
    """With the columns that any of them fills. The table has a row for each."""
    columns = {
        "site": [each.site_name for each in sites],
        "lat, lon": [None if s.lat is None else f"{s.lat:.5f}, {s.lon:.5f}" for s in sites],
    }
    filled = {name: cells for name, cells in columns.items() if any(cells)}
    rows = [(*row, *more) for row, *more in zip(table.rows, *filled.values(), strict=True)]
    return Grid((*table.header, *filled), rows)

"""What a user can say to settle a file that is ambiguous."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from capline.files.routes.route import METRES_IN, Route
from capline.files.values.dates import ORDERS
from capline.runtime.errors import InputError, option, refuse_unused

_CHOICES = {
    "decimal": (".", ","),
    "date_order": ORDERS,
    "time_parts": ("hm", "ms"),
    "totals": ("skip", "keep"),
    "unit": tuple(METRES_IN),
    "off_route": ("skip", "keep"),
    "passes": ("order", "nearest", "first", "last"),
}
OF_A_ROUTE = ("route_where", "lat", "lon", "unit", "max_offset", "off_route", "passes")


@dataclass(frozen=True)
class ReadOptions:
    """None means: find it from the file."""

    column: str | None = None
    count: str | None = None
    skip_missing: bool = False
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    time_parts: str | None = None
    header_row: int | None = None
    totals: str | None = None
    weight: str | None = None
    where: Sequence[str] | str | None = None
    route: Route | str | os.PathLike[str] | None = None
    route_where: Sequence[str] | str | None = None
    lat: str | None = None
    lon: str | None = None
    unit: str | None = None
    # In metres.
    max_offset: float | None = None
    off_route: str | None = None
    passes: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None and self.weight is not None:
            raise InputError(f"give {option('count')} or {option('weight')}, not both")
        if self.route is None:
            unused = {name: getattr(self, name) for name in OF_A_ROUTE}
            refuse_unused(f"without {option('route')}", **unused)
        else:
            why = f"with {option('route')}, which gives the positions from coordinates"
            refuse_unused(why, column=self.column)
        offset = self.max_offset
        if offset is not None and not (isinstance(offset, Real) and offset > 0):
            raise InputError(f"{option('max_offset')} takes metres above 0, and not {offset!r}")
        for keyword, choices in _CHOICES.items():
            given = getattr(self, keyword)
            if given is not None and given not in choices:
                listed = " or ".join(choices)
                raise InputError(f"{option(keyword)} takes {listed}, and not {given!r}")
        row = self.header_row
        if row is not None and (isinstance(row, bool) or not isinstance(row, Integral) or row < 0):
            raise InputError(
                f"{option('header_row')} takes a row's number from 1, or 0 for none, "
                f"and not {row!r}"
            )

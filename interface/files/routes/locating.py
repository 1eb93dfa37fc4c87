"""Puts points on a route, and stops for those whose position would be a guess."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from capline.files.read_options import ReadOptions
from capline.files.routes.geojson import POINT_COLUMNS
from capline.files.routes.lines import as_length, in_range
from capline.files.routes.passes import Passes, RouteIndex
from capline.files.routes.route import METRES_IN, Route
from capline.files.routes.row_order import by_order, shows_order
from capline.files.routes.spikes import spike_in
from capline.models.arrays import Bools, Floats, Ints
from capline.runtime.errors import InputError, option, warn

# Without max_offset, a point is far beyond this share of the route's length, within these metres.
_FAR_SHARE = 0.01
_FAR = (250, 2000)
# A point is swapped if the exchange brings it this many times nearer.
_FAR_BETTER = 10
_SWAP_SAMPLE = 2000
_MOST_NAMED = 3


@dataclass(frozen=True)
class Located:
    # In the route's unit; NaN for a point that is skipped.
    positions: Floats
    # In metres.
    offsets: Floats
    description: str
    # Whether other rows had a part in some row's position.
    is_by_order: bool = False


@dataclass(frozen=True)
class _Points:
    lat: Floats
    lon: Floats
    where: Callable[[int], str]

    def named(self, k: int) -> str:
        return f"{self.where(k)} (latitude {self.lat[k]:.9g}, longitude {self.lon[k]:.9g})"

    def only(self, kept: Ints) -> "_Points":
        return _Points(self.lat[kept], self.lon[kept], lambda k: self.where(int(kept[k])))


def locate(
    route: Route, lat: Floats, lon: Floats, options: ReadOptions, where: Callable[[int], str]
) -> Located:
    """The coordinates are finite and in the order of the rows. ``where(k)`` names one of them."""
    length = f"The route is {_along(route, route.along[-1] * METRES_IN[route.unit])} long"
    if not len(lat):
        return Located(np.zeros(0), np.zeros(0), f"{length}.")
    points = _Points(lat, lon, where)
    _refuse_out_of_range(points)
    index = RouteIndex(route)
    places, offsets = index.nearest(lat, lon)
    usual = float(np.clip(round(_FAR_SHARE * index.length, -1), *_FAR))
    limit = usual if options.max_offset is None else float(options.max_offset)
    _refuse_swapped_file(route, index, points, offsets, min(usual, limit))
    is_far = offsets > limit
    if options.off_route != "skip":
        _refuse_swapped_rows(index, points, offsets, limit)
    _refuse_or_report_far(route, points, offsets, limit, options.off_route)

    kept = np.flatnonzero(~is_far) if options.off_route == "skip" else np.arange(len(lat))
    points = points.only(kept)
    passes = index.passes(points.lat, points.lon, places[kept], offsets[kept])
    chosen, settled = _choose(route, points, passes, options.passes)
    positions = np.full(len(lat), np.nan)
    positions[kept] = np.minimum(passes.along[chosen] / METRES_IN[route.unit], route.along[-1])
    offsets[kept] = passes.offsets[chosen]

    notes = [settled] if settled else []
    if is_far.any():
        fate = "skipped" if options.off_route == "skip" else "kept"
        notes.insert(0, f"{fate} {_count(is_far)} more than {as_length(limit)} off")
    description = (
        f"{length}; the points lie a median of {as_length(np.median(offsets[kept]))} from it, "
        f"and at most {as_length(offsets[kept].max())}."
    )
    if notes:
        note = "; ".join(notes)
        description += f" {note[0].upper()}{note[1:]}."
    is_by_order = bool(settled) and options.passes in (None, "order")
    return Located(positions, offsets, description, is_by_order)


def _refuse_out_of_range(points: _Points) -> None:
    is_bad = ~in_range(points.lat, points.lon)
    if not is_bad.any():
        return
    first = int(is_bad.argmax())
    opening = f"{points.named(first)} is out of range"
    if not in_range(points.lon, points.lat)[first]:
        raise InputError(
            f"{opening}: a latitude lies within 90 degrees of 0, and a longitude within 180. "
            f"Correct such rows {_share(is_bad)}; projected coordinates must first be converted "
            "to degrees of WGS 84"
        )
    if in_range(points.lon, points.lat).all() and is_bad.mean() > 0.5:
        raise InputError(f"{opening}, and the two look swapped: {_exchange()}")
    raise InputError(f"{opening}, and the two may be swapped. Correct such rows {_share(is_bad)}")


def _exchange() -> str:
    return (
        f"give {option('lat')} the column that was read as the longitude, and {option('lon')} "
        f"the other (those of GeoJSON points are {' and '.join(POINT_COLUMNS)})"
    )


def _swapped(index: RouteIndex, lat: Floats, lon: Floats, offsets: Floats, limit: float) -> Floats:
    """The offsets after an exchange, for far points that it brings far nearer; else infinite."""
    tried = np.flatnonzero((offsets > limit) & in_range(lon, lat))
    exchanged = np.full(len(lat), np.inf)
    if tried.size:
        exchanged[tried] = index.nearest(lon[tried], lat[tried])[1]
    return np.where(exchanged * _FAR_BETTER < offsets, exchanged, np.inf)


def _refuse_swapped_file(
    route: Route, index: RouteIndex, points: _Points, offsets: Floats, limit: float
) -> None:
    """No option overrules this, as every position would be wrong."""
    sample = slice(None, None, len(offsets) // _SWAP_SAMPLE + 1)
    exchanged = _swapped(index, points.lat[sample], points.lon[sample], offsets[sample], limit)
    if np.isfinite(exchanged).mean() <= 0.5:
        return
    first = int(np.isfinite(exchanged).argmax())
    point = first * sample.step
    raise InputError(
        f"latitude and longitude look swapped: {points.named(point)} lies "
        f"{as_length(offsets[point])} from {route.name}, but {as_length(exchanged[first])} with "
        f"the two exchanged, and most points are alike. The route starts at {_start(route)}. If "
        "that is wrong, correct the route's file (GeoJSON has the longitude first); if it is "
        f"right, {_exchange()}"
    )


def _refuse_swapped_rows(index: RouteIndex, points: _Points, offsets: Floats, limit: float) -> None:
    exchanged = _swapped(index, points.lat, points.lon, offsets, limit)
    is_swapped = exchanged <= limit
    if is_swapped.any():
        first = int(is_swapped.argmax())
        raise InputError(
            f"{points.named(first)} looks swapped: it lies {as_length(offsets[first])} from the "
            f"route, but {as_length(exchanged[first])} with the two exchanged. Correct such rows "
            f"{_share(is_swapped)}, or give {option('off_route', 'skip')} to leave out all far ones"
        )


def _refuse_or_report_far(
    route: Route, points: _Points, offsets: Floats, limit: float, off_route: str | None
) -> None:
    is_far = offsets > limit
    if not is_far.any() or off_route == "keep":
        return
    first = int(is_far.argmax())
    if off_route == "skip" and not is_far.all():
        warn(
            f"skipped {_count(is_far)} more than {as_length(limit)} from the route; the first is "
            f"{points.where(first)}"
        )
        return
    opening = (
        f"{points.named(first)} lies {as_length(offsets[first])} from {route.name}, and the limit "
        f"is {as_length(limit)}"
    )
    wider = f"{option('max_offset')} with more metres"
    if is_far.all():
        raise InputError(
            f"{opening}. No point is nearer than {as_length(offsets.min())}: check the columns, "
            f"their signs and the route, which starts at {_start(route)}; or give {wider}"
        )
    raise InputError(
        f"{opening}. For such points {_share(is_far)}, of which the farthest is "
        f"{as_length(offsets.max())} off, give {option('off_route', 'skip')} to leave them out, "
        f"{option('off_route', 'keep')} to put them on the route, or {wider}"
    )


def _choose(route: Route, points: _Points, passes: Passes, rule: str | None) -> tuple[Ints, str]:
    """Each point's pass, and a clause on how those with several were settled."""
    is_ambiguous = passes.counts > 1
    if not is_ambiguous.any():
        return passes.starts[:-1], ""
    which = f"{_count(is_ambiguous)} that the route passes more than once"
    if rule in ("first", "last", "nearest"):
        ends = {"first": passes.starts[:-1], "last": passes.starts[1:] - 1}
        return ends.get(rule, passes.nearest()), f"took the {rule} pass for {which}"
    ordered = by_order(passes)
    settled = f"the order of the rows settled {which}"
    others = f"{option('passes', 'nearest')}, {option('passes', 'first')} or "
    others += option("passes", "last")
    if rule == "order":
        if (point := ordered.out_of_order) is not None:
            raise InputError(
                f"{option('passes', 'order')} needs rows that follow the route once from its "
                f"start, but {_fits(route, points, passes, point)}, which is behind the rows "
                f"before it. Sort the rows, or give {others}"
            )
        if ordered.is_open.any():
            warn(
                f"the order leaves a choice for {_count(ordered.is_open)}, and the nearest pass "
                f"that keeps it is taken: {_listed(route, points, passes, ordered.is_open)}"
            )
            settled += f", {ordered.is_open.sum():,} of them together with their offsets"
        return ordered.chosen, settled
    if ordered.out_of_order is not None:
        advice = f"Give {others}; or sort the rows along the route and give "
    elif not shows_order(passes, points.lat, points.lon):
        advice = f"Give {others}; or, if the rows follow the route, "
    elif ordered.is_open.any():
        is_ambiguous = ordered.is_open
        advice = "The rows follow the route, but that leaves a choice here. For the nearest pass "
        advice += "that keeps their order, give "
    else:
        return ordered.chosen, settled
    if spike := spike_in(route):
        advice = f"{spike}. If not: {advice[0].lower()}{advice[1:]}"
    raise InputError(
        f"{route.name} passes {_count(is_ambiguous)} of {len(is_ambiguous):,} more than once, so "
        f"the position is ambiguous: {_listed(route, points, passes, is_ambiguous)}. "
        f"{advice}{option('passes', 'order')}"
    )


def _listed(route: Route, points: _Points, passes: Passes, is_listed: Bools) -> str:
    listed = np.flatnonzero(is_listed)
    named = "; ".join(_fits(route, points, passes, k) for k in listed[:_MOST_NAMED].tolist())
    more = len(listed) - _MOST_NAMED
    return f"{named}; and {more:,} more" if more > 0 else named


def _fits(route: Route, points: _Points, passes: Passes, point: int) -> str:
    own = passes.of(point)
    places = " and ".join(
        f"{_along(route, passes.along[each])} ({as_length(passes.offsets[each])} off)"
        for each in own[:_MOST_NAMED]
    )
    more = f" and {len(own) - _MOST_NAMED:,} more" if len(own) > _MOST_NAMED else ""
    return f"{points.where(point)} fits at {places}{more}"


def _start(route: Route) -> str:
    return f"latitude {route.lat[0]:.9g}, longitude {route.lon[0]:.9g}"


def _along(route: Route, metres: float) -> str:
    decimals = 2 if route.unit in ("km", "mi") else 0
    return f"{metres / METRES_IN[route.unit]:,.{decimals}f} {route.unit}"


def _count(is_counted: Bools) -> str:
    count = int(is_counted.sum())
    return f"{count:,} {'point' if count == 1 else 'points'}"


def _share(is_counted: Bools) -> str:
    return f"({int(is_counted.sum()):,} of {len(is_counted):,})"

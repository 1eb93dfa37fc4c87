"""A stray vertex, such as a bad GPS fix, to which a route runs far out and back."""

import itertools

import numpy as np

from capline.files.routes.lines import as_length
from capline.files.routes.route import METRES_IN, Route, ellipsoid

# A spike's legs are so many times the usual step, and the gap that they leave at its foot.
_STEPS = 20
_GAPS = 5
# With its two legs, the route is longer by at least this part.
_ADDED = 0.25


def spike_in(route: Route) -> str | None:
    """A sentence on the first, if there is any."""
    along = route.along * METRES_IN[route.unit]
    steps = np.diff(along)
    long = np.flatnonzero(steps > _STEPS * np.quantile(steps, 0.5, method="lower")).tolist()
    # Each stray vertex, and the metres that it adds.
    added: dict[int, float] = {}
    way_back = None
    for out, back in itertools.pairwise(long):
        if out == way_back:
            continue
        leg = min(steps[out], steps[back])
        ends = route.lon[out], route.lat[out], route.lon[back + 1], route.lat[back + 1]
        # Several bad fixes may follow each other.
        if _GAPS * max(ellipsoid().inv(*ends)[2], along[back] - along[out + 1]) < leg:
            added[out + 1] = steps[out] + steps[back]
            way_back = back
    # At an end there is no way back, so only the place 0, 0 shows a bad fix.
    for vertex, step in ((0, 0), (len(steps), len(steps) - 1)):
        if step in long and route.lat[vertex] == route.lon[vertex] == 0:
            added[vertex] = steps[step]
    rest = along[-1] - sum(added.values())
    strays = [k for k in sorted(added) if added[k] > _ADDED * rest]
    if not strays:
        return None
    vertex = strays[0]
    more = f", and {len(strays) - 1:,} more like it" * (len(strays) > 1)
    return (
        f"{route.name} makes a detour of {as_length(added[vertex])}, in a length of "
        f"{as_length(along[-1])}, to its vertex at latitude {route.lat[vertex]:.9g}, longitude "
        f"{route.lon[vertex]:.9g}{more}. If that is a bad fix, remove it from the file"
    )

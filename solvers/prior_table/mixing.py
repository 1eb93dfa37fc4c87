"""Adds up the panels of a mixture's components, each fitted in its own units.

Every component keeps its exact weight, however far away or narrow it is.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from capline.models.arrays import Floats
from capline.models.priors.prior import Part
from capline.solvers.prior_table.piecewise_fit import FIT, NODES, CutTails, Panels, norm

# A panel with less mass moves no quantile that floats can name.
_WEIGHTY = 1e-16


def mix(parts: Sequence[Part], fits: Sequence[Panels], p: float) -> tuple[Panels, float]:
    """The mixture's panels, and the point from which their positions are measured."""
    heaviest = max(parts, key=lambda part: part.weight)
    origin = heaviest.location
    placed = [
        (part.location - origin) + part.scale * fit.edges
        for part, fit in zip(parts, fits, strict=True)
    ]
    # A panel that rounds to no width at all takes the step up to the next float.
    steps = [np.nextafter(own[:-1][np.diff(own) == 0], np.inf) for own in placed]
    edges = np.unique(np.concatenate(placed + steps))
    middles = edges[:-1] / 2 + edges[1:] / 2

    density = np.zeros((len(NODES), len(middles)))
    misplaced, unknown = np.zeros(len(middles)), np.zeros(len(middles))
    empty = np.ones(len(middles), dtype=np.bool_)
    for part, fit, own in zip(parts, fits, placed, strict=True):
        covered = np.flatnonzero((edges[:-1] >= own[0]) & (edges[:-1] < own[-1]))
        panel = np.searchsorted(own, edges[covered], side="right") - 1
        share = part.weight * _restrict(fit, own, panel, edges[covered], edges[covered + 1])
        density[:, covered] += share
        error = part.scale * fit.error[panel]
        misplaced[covered] += error * np.abs(share[0])
        # Where only a panel's mass is known, it may all lie in any part of it.
        shapeless = (fit.error >= fit.width)[panel] & (fit.mass[panel] > _WEIGHTY)
        unknown[covered] = np.maximum(unknown[covered], np.where(shapeless, error, 0))
        empty[covered] &= fit.empty[panel]

        collapsed = np.diff(own) == 0
        home = np.searchsorted(edges, own[:-1][collapsed])
        np.add.at(density[0], home, part.weight * fit.mass[collapsed])
        empty[home] = False
        # Beyond a tail that was cut the support goes on, though the table has no mass there.
        low, high = np.isinf(part.law.support)
        empty &= ~((low & (middles < own[0])) | (high & (middles > own[-1])))

    density[0] = np.maximum(density[0], 0)
    weights = np.array([part.weight for part in parts])
    scales = np.array([part.scale for part in parts])
    tails = scales * np.array([fit.cut_tails for fit in fits]).T
    lower, median, upper = _quartiles(edges, density[0])
    mixed = Panels(
        edges=edges,
        density=density,
        error=np.maximum(misplaced / np.maximum(density[0], 1e-300), unknown),
        empty=empty,
        distance=norm(scales * np.array([fit.distance for fit in fits]), weights, p),
        median=median,
        spread=upper - lower,
        cut_tails=CutTails(norm(tails[0], weights, p), norm(tails[1], weights, p)),
    )
    return mixed, origin


def _restrict(fit: Panels, own: Floats, panel: np.ndarray, left: Floats, right: Floats) -> Floats:
    """The coefficients of these panels' polynomials on a stretch of each."""
    width = own[panel + 1] - own[panel]
    start = (left - own[panel]) / width
    size = (right - left) / width
    points = 2 * (start + size * NODES[:, None]) - 1
    return np.asarray(FIT @ legendre.legval(points, fit.density[:, panel], tensor=False) * size)


def _quartiles(edges: Floats, mass: Floats) -> list[float]:
    """Roughly: they only centre and scale the table."""
    below = np.append(0, np.cumsum(mass))
    levels = np.array([0.25, 0.5, 0.75]) - 1e-9
    panel = np.searchsorted(below, levels) - 1
    fraction = (levels - below[panel]) / mass[panel]
    quartiles: list[float] = (edges[panel] + fraction * np.diff(edges)[panel]).tolist()
    return quartiles

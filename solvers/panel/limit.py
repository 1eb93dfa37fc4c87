"""The cost that a panel mechanism tends to as n grows, in a random order."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.models.cost import Cost
from capline.models.panel import Panel
from capline.models.priors.history import History
from capline.models.priors.quadrature import Estimate, cost_at_sites
from capline.models.siting import nearest_index
from capline.solvers.erm.history.cost import nearest_distances
from capline.solvers.erm.limit_cost import cost_of_sites, limit_cost, over_sides
from capline.solvers.panel.objective import Objective, cost_and_gradient
from capline.solvers.panel.sides import cost_over_sides
from capline.solvers.prior_table.curve import nearest_ends, positions_at
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.confirming import standardised

# A site that fills this near to time 1 is just full.
_JUST_FULL = 1e-9
# A quantile this near to the border between two allowed sites, in a table's units, is on it.
_ON_BORDER = 1e-9

# From sorted sites to the mass that is nearest to each.
Loads = Callable[[Floats], Floats]


class Stretch(NamedTuple):
    """A length of time, the sites that are open in it, and the rate at which each site fills."""

    length: float
    is_open: Bools
    rates: Floats


class Crowding(NamedTuple):
    """The different sites from left to right, and the part of all agents that ends up at each."""

    sites: Floats
    loads: Floats
    # The part of all agents who find their nearest site full.
    missed: float


def limit_sites(table: PriorTable, panel: Panel) -> Floats:
    """For each facility, in the prior's units."""
    levels = [float(quantile or 0) for quantile in panel.quantiles]
    if isinstance(table.prior, History):
        return panel.siting.nearest_to(table.prior.quantile(levels))
    return panel.siting.nearest_to(table.positions(levels))


def panel_limit_cost(table: PriorTable, panel: Panel) -> float:
    """A site takes either side of a jump, a gap, or the border between two allowed sites.

    The sides are weighed as an ERM's are: see ``cost_over_sides``, and for a gap ``over_sides``.
    """
    free = [quantile for quantile in panel.quantiles if quantile is not None]
    if panel.panel_share == 1 and not panel.siting:
        return limit_cost(table, free)
    levels = np.array([float(quantile or 0) for quantile in panel.quantiles])
    lower, upper = map(panel.siting.nearest_to, _sides(table, panel, levels))
    # Facilities on one quantile take the same side.
    unsettled = np.unique(levels[lower != upper])

    def cost_at(is_upper: Bools) -> float:
        sites = np.where(np.isin(levels, unsettled[is_upper]), upper, lower)
        return cost_of_panel_sites(table, panel, sites)

    every = np.ones(len(unsettled), dtype=np.bool_)
    if not unsettled.size:
        return cost_at(every)
    if not isinstance(table.prior, History) and table.on_gap(unsettled).any():
        flags = [np.zeros(len(every)), np.ones(len(every))]
        return over_sides(flags, every, lambda sides: cost_at(sides > 0))
    return cost_over_sides(unsettled, cost_at, table.cost)


def _sides(table: PriorTable, panel: Panel, levels: Floats) -> tuple[Floats, Floats]:
    """For each facility, the least and the greatest report that its quantile tends to."""
    prior = table.prior
    if isinstance(prior, History):
        steps = np.array(prior.steps_at(quantile or Fraction(0) for quantile in panel.quantiles))
        return prior.atoms[steps // 2], prior.atoms[(steps + 1) // 2]
    lower = table.positions(levels)
    beyond = table.centre + table.scale * positions_at(table.rows, table.sides(levels)[1])
    upper = np.where(table.on_gap(levels), beyond, lower)
    if not panel.siting.allowed:
        return lower, upper
    # The extreme reports stray only inwards.
    stray = _ON_BORDER * table.scale
    return lower + np.where(levels == 0, stray, -stray), upper + np.where(
        levels == 1, -stray, stray
    )


def cost_of_panel_sites(table: PriorTable, panel: Panel, sites: Floats) -> float:
    """``sites`` are in the prior's units, one for each facility."""
    prior = table.prior
    if isinstance(prior, History):
        return cost_on_atoms(prior.atoms, prior.counts, panel, sites, table.cost)
    spots, sizes = _pooled(panel, sites)
    # A site at an infinite end is used only if the others run out of room.
    is_finite = np.isfinite(spots)
    if sizes[is_finite].sum() < 1 - _JUST_FULL:
        return math.inf
    line = (spots[is_finite] - table.centre) / table.scale
    sizes = sizes[is_finite]
    if table.cost.is_max:
        last = _open_at_the_end(panel, line, sizes, _table_loads(table))
        return max(cost_of_sites(table, line[is_open]) for is_open in last)
    objective = Objective(table.rows, table.tree, table.p, sizes, False, 1.0, 1.0)
    return table.cost_of(cost_and_gradient(objective, line)[0] ** table.p)


def cost_on_atoms(atoms: Floats, counts: Ints, panel: Panel, sites: Floats, cost: Cost) -> float:
    """For a history, by a sum over its different positions."""
    atoms, counts = atoms[counts > 0], counts[counts > 0]
    spots, sizes = _pooled(panel, sites)
    loads = _atom_loads(atoms, counts)
    if cost.is_max:
        last = _open_at_the_end(panel, spots, sizes, loads)
        return max(cost.of(nearest_distances(atoms, spots[is_open])) for is_open in last)
    parts = list(stretches(spots, sizes, loads))
    costs = [cost.of(nearest_distances(atoms, spots[each.is_open]), counts) for each in parts]
    return cost.of(costs, [each.length for each in parts])


def cost_by_quadrature(table: PriorTable, panel: Panel) -> Estimate:
    """The cost once more, from a continuous prior's own functions and not from its table."""
    law, location, scale = standardised(table.prior)
    built = law.quantile([float(quantile or 0) for quantile in panel.quantiles])
    given = (panel.siting.nearest_to(location + scale * built) - location) / scale
    is_given = [bool(panel.siting.allowed) or quantile is None for quantile in panel.quantiles]
    spots, sizes = _pooled(panel, np.where(is_given, given, built))

    def loads(sites: Floats) -> Floats:
        return np.diff([0, *law.cdf((sites[:-1] + sites[1:]) / 2), 1])

    if table.cost.is_max:
        parts = [(1.0, is_open) for is_open in _open_at_the_end(panel, spots, sizes, loads)]
    else:
        parts = [(each.length, each.is_open) for each in stretches(spots, sizes, loads)]
    estimates = [cost_at_sites(law, spots[is_open], table.cost) for _, is_open in parts]
    lengths = [length for length, _ in parts]
    value, error = (table.cost.of(column, lengths) for column in zip(*estimates, strict=True))
    return Estimate(scale * value, scale * error)


def crowding(table: PriorTable, panel: Panel) -> Crowding:
    spots, sizes = _pooled(panel, limit_sites(table, panel))
    prior = table.prior
    if isinstance(prior, History):
        parts = list(stretches(spots, sizes, _atom_loads(prior.atoms, prior.counts)))
    else:
        parts = list(stretches((spots - table.centre) / table.scale, sizes, _table_loads(table)))

    def missing(is_open: Bools) -> float:
        if not isinstance(prior, History):
            return float(parts[0].rates[~is_open].sum())
        # An atom midway between two sites misses nothing while either is open.
        now, least = (nearest_distances(prior.atoms, own) for own in (spots[is_open], spots))
        return float(prior.counts[now > least].sum() / len(prior.values))

    loads = np.sum([each.length * each.rates for each in parts], axis=0)
    missed = sum(each.length * missing(each.is_open) for each in parts)
    return Crowding(spots, loads, float(missed) if missed > _JUST_FULL else 0.0)


def stretches(sites: Floats, sizes: Floats, loads: Loads, until: float = 1.0) -> Iterator[Stretch]:
    """``filling.fill``, plainly. ``sites`` are sorted, and all different."""
    room = sizes.copy()
    is_open = np.ones(len(sites), dtype=np.bool_)
    while until > 0:
        rates = np.zeros(len(sites))
        rates[is_open] = loads(sites[is_open])
        lasts = np.divide(room, rates, out=np.full(len(sites), np.inf), where=rates > 0)
        length = until if is_open.sum() == 1 else min(max(lasts.min(), 0.0), until)
        yield Stretch(length, is_open.copy(), rates)
        room -= length * rates
        is_open[np.argmin(lasts)] = False
        until -= length


def _open_at_the_end(panel: Panel, sites: Floats, sizes: Floats, loads: Loads) -> list[Bools]:
    """For the max cost: each set of sites that may be left for the very last agents.

    A site that is just full overflows half of the time, so it counts as closed. If all are, any
    one of those may be the last.
    """
    if panel.panel_share == 1:
        return [np.ones(len(sites), dtype=np.bool_)]
    if sizes.sum() > 1 + _JUST_FULL:
        return [list(stretches(sites, sizes, loads, 1 + _JUST_FULL))[-1].is_open]
    last = list(stretches(sites, sizes, loads, 1 - _JUST_FULL))[-1].is_open
    return list(np.diag(last)[last])


def _pooled(panel: Panel, sites: Floats) -> tuple[Floats, Floats]:
    spots, spot_of = np.unique(sites, return_inverse=True)
    return spots, np.asarray(np.bincount(spot_of, list(map(float, panel.shares))), np.float64)


def _atom_loads(atoms: Floats, counts: Ints) -> Loads:
    masses = counts / counts.sum()
    return lambda sites: np.asarray(
        np.bincount(nearest_index(atoms, sites), masses, len(sites)), np.float64
    )


def _table_loads(table: PriorTable) -> Loads:
    return lambda sites: np.diff(nearest_ends(table.rows, sites))

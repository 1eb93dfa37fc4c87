"""Where a panel can put a site, and the quantile that puts it there."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.priors.history import History
from capline.models.siting import Siting, nearest_index
from capline.solvers.erm.history.steps import scatter_at
from capline.solvers.prior_table.curve import (
    BELOW,
    LEFT,
    MASS,
    RIGHT,
    make_rows,
    masses_at,
    masses_up_to,
    positions_at,
    positions_of_masses,
)
from capline.solvers.prior_table.table import PriorTable

# No site is put where less than this part of the prior would choose it, or so far out
# in an endless tail.
_LEAST_MASS = 1e-9
# The smooth stand-in for a table has about so many rows, and so many more for each facility.
_SMOOTH_ROWS = 400
_ROWS_A_FACILITY = 12


@dataclass(frozen=True)
class SiteDomain:
    """Positions are in the table's working units."""

    table: PriorTable
    # Sorted rows of (low, high), in which sites may move freely.
    ranges: Floats
    # Where only some positions can be sites: those, and rows of the quantiles that lead to each.
    choices: Floats
    spans: Floats

    def quantiles(self, sites: Floats) -> Floats:
        if self.choices.size:
            return np.asarray(self._spans_of(sites).mean(axis=1))
        return np.clip(masses_up_to(self.table.rows, sites), 0, 1)

    def sites_at(self, quantiles: Floats) -> Floats:
        if self.choices.size:
            return self.choices[np.searchsorted(self.spans[:-1, 1], quantiles)]
        return positions_of_masses(self.table.rows, quantiles)

    def plain_quantiles(self, sites: Floats) -> list[Fraction]:
        """For sites among the choices: short decimals, well inside their spans."""
        plain = []
        for low, high in self._spans_of(sites).tolist():
            decimals = math.ceil(-math.log10((high - low) / 8))
            plain.append(round(Fraction((low + high) / 2), decimals))
        return plain

    def _spans_of(self, sites: Floats) -> Floats:
        return self.spans[nearest_index(sites, self.choices)]


def site_domain(table: PriorTable, siting: Siting) -> SiteDomain:
    prior = table.prior
    if not isinstance(prior, History) and not siting.allowed:
        return SiteDomain(table, _ranges(table), np.empty(0), np.empty((0, 2)))
    choices = siting.allowed_sites
    if not isinstance(prior, History):
        borders = ((choices[:-1] + choices[1:]) / 2 - table.centre) / table.scale
        edges = np.array([0, *masses_up_to(table.rows, borders), 1])
    elif siting.allowed:
        chosen = nearest_index(prior.atoms, choices)
        first_atoms = np.searchsorted(chosen, np.arange(len(choices) + 1))
        edges = prior.before[first_atoms] / len(prior.values)
    else:
        choices = prior.atoms
        edges = prior.before / len(prior.values)
    reached = np.diff(edges) > _LEAST_MASS
    choices = (choices[reached] - table.centre) / table.scale
    spans = np.column_stack([edges[:-1], edges[1:]])[reached]
    return SiteDomain(table, np.array([[choices[0], choices[-1]]]), choices, spans)


def _ranges(table: PriorTable) -> Floats:
    """Clear of each gap by what its quantile strays among many agents, or a quarter of a side."""
    edges = np.unique([0.0, *table.rows[table.gaps, BELOW], 1.0])
    edges = edges[np.append(True, np.diff(edges) > _LEAST_MASS)]
    edges[-1] = 1.0
    room = np.diff(edges) / 4
    margins = scatter_at(edges)
    margins[[0, -1]] = np.where(table.unbounded, _LEAST_MASS, 0.0)
    lows = edges[:-1] + np.minimum(margins[:-1], room)
    highs = edges[1:] - np.minimum(margins[1:], room)
    return positions_of_masses(table.rows, np.column_stack([lows, highs]).ravel()).reshape(-1, 2)


def smooth_rows(table: PriorTable, facilities: int) -> Floats:
    """A small table near this one. A history's atoms are spread out, so that loads have slopes."""
    rows = table.rows
    wanted = _SMOOTH_ROWS + _ROWS_A_FACILITY * facilities
    is_history = isinstance(table.prior, History)
    gaps = table.gaps
    if is_history:
        gaps = gaps[rows[gaps, RIGHT] - rows[gaps, LEFT] > table.typical_cost / 2]
        # The middles of some atoms.
        places = 2 * np.unique(np.linspace(0, len(rows) // 2 - 1, wanted).round()) + 0.5
    else:
        places = np.unique(np.linspace(0, table.end, 4 * wanted).round())
    places = np.unique(np.concatenate([[0, table.end], places, gaps, gaps + 1]))
    knots = positions_at(rows, places)
    mass = np.maximum(np.diff(masses_at(rows, places)), 0)
    return make_rows(knots[:-1], knots[1:], mass, with_sums=True)


def without_gaps(rows: Floats) -> Floats:
    return np.ascontiguousarray(rows[np.append(rows[:-1, MASS] > 0, True)])

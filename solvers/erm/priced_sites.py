"""The optimal ERM as the Lagrangian search sees it."""

from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.models.layout import Pools
from capline.models.priors.history import History
from capline.runtime.progress import relative_gap
from capline.solvers.erm.history.window import INSIDE, most_between, window_around
from capline.solvers.erm.incumbent import offer_layout
from capline.solvers.erm.pair_bounds import band_costs
from capline.solvers.erm.site_meshes import search_meshes
from capline.solvers.lagrangian.allowed_steps import AllowedSteps
from capline.solvers.lagrangian.improving import Guess, WindowOf
from capline.solvers.lagrangian.meshes import OnMeshes
from capline.solvers.lagrangian.pricing import PricingProblem
from capline.solvers.prior_table.curve import masses_at
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph, one_order

# One order is solved to the open gap over this, in at most this part of the time that is left.
_ORDER_PRECISION = 30
_ORDER_TIME = 0.05
# A history has many more local optima than a smooth prior.
_HISTORY_EFFORT = 4
_ROUNDING = 1e-12


class PricedErm(OnMeshes):
    of_runs = False

    def pricing(self) -> PricingProblem:
        band = self.band()
        pairs = band_costs(self.table, self.mesh, band, self.best.clock)
        return self.pricing_problem_of(band, pairs.values, pairs.opening, pairs.closing)

    def within_reach(self, pieces: Bools, allowed: AllowedSteps) -> Bools:
        """All sites lie in a window as wide as the spare share (Corollary 1)."""
        first, final = (
            np.flatnonzero(pieces & may & np.roll(may, -1))
            for may in (allowed.first, allowed.final)
        )
        if not (first.size and final.size):
            return np.zeros_like(pieces)
        mesh = self.mesh
        up_to: Floats | Ints
        before: Floats | Ints
        if isinstance(history := self.table.prior, History):
            # The atoms that each piece meets, and the agents up to the first and before the last.
            place = mesh.table_place
            up_to = history.before[(np.roll(place, -1) // 2).astype(np.int64) + 1]
            before = history.before[np.ceil((place - 1) / 2).astype(np.int64)]
            most: float = most_between(history, self.sizes)
        else:
            up_to, before = np.roll(mesh.quantile, -1), mesh.quantile
            most = float(sum(self.sizes) - 1) + _ROUNDING
        is_near = (before - up_to[first[-1]] <= most) & (before[final[0]] - up_to <= most)
        return np.asarray(pieces & is_near)

    def offer(self, pools: Pools, quantiles: Floats) -> None:
        offer_layout(
            self.table,
            self.sizes,
            pools,
            quantiles,
            self.best,
            polish=self.best.clock.remaining > 0,
        )

    def quantiles(self, points: Ints) -> Floats:
        """On a history, just inside the points' atoms, so as to tell the sides of a jump apart."""
        if not isinstance(self.table.prior, History):
            return super().quantiles(points)
        place = self.mesh.table_place[points]
        atom = 2 * np.floor((place + 0.5) / 2)
        return masses_at(self.table.rows, np.clip(place, atom + INSIDE, atom + 1 - INSIDE))

    def window_of(self) -> WindowOf | None:
        if not isinstance(self.table.prior, History):
            return None
        return partial(window_around, self.table.prior, self.sizes)

    def improve(self, guesses: list[Guess], effort: int) -> None:
        """Descent is blind on a history's flat steps, but one order can be solved exactly."""
        if isinstance(self.table.prior, History):
            effort *= _HISTORY_EFFORT
        super().improve(guesses, effort)
        best = self.best
        if not isinstance(self.table.prior, History) or best.solution is None or best.closed:
            return
        order = [facility for pool in best.solution.pools for facility in pool]
        gap = max(relative_gap(best.cost, best.bound) / _ORDER_PRECISION, best.gap)
        trial = best.trial(gap, _ORDER_TIME)
        trial.adopt(best)
        with trial.until_stopped():
            search_meshes(self.table, self.pooling, one_order(self.sizes, order), trial)
        best.adopt(trial)

    def incumbent(self) -> list[Guess]:
        layout = self.best.solution
        return [(layout.pools, np.array(layout.spots, dtype=np.float64))] if layout else []

    def finish(self, graph: FacilityGraph[Fraction], candidates: Candidates) -> None:
        # A path through one point of an atom stood for those through all the others.
        alike = self.flat_from()
        last = np.searchsorted(alike, alike, side="right") - 1
        ranges = (candidates.state, alike[candidates.point], last[candidates.point])
        whole = Candidates.from_ranges(graph.states, *ranges)
        refinement = self.refinement_of(whole.widened(len(alike)))
        search_meshes(self.table, self.pooling, graph, self.best, refinement)

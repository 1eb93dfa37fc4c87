"""The optimal ERM as the Lagrangian search sees it."""

from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Pools
from capline.models.priors.history import History
from capline.runtime.progress import relative_gap
from capline.solvers.erm.incumbent import offer_layout
from capline.solvers.erm.pair_bounds import band_costs
from capline.solvers.erm.site_meshes import search_meshes
from capline.solvers.lagrangian.improving import Guess
from capline.solvers.lagrangian.meshes import OnMeshes
from capline.solvers.lagrangian.pricing import PricingProblem
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph, one_order

# One order is solved to the open gap over this, in at most this part of the time that is left.
_ORDER_PRECISION = 30
_ORDER_TIME = 0.05


class PricedErm(OnMeshes):
    of_runs = False

    def pricing(self) -> PricingProblem:
        band = self.band()
        pairs = band_costs(self.table, self.mesh, band, self.best.clock)
        return self.pricing_problem_of(band, pairs.values, pairs.opening, pairs.closing)

    def offer(self, pools: Pools, quantiles: Floats) -> None:
        offer_layout(
            self.table,
            self.sizes,
            pools,
            quantiles,
            self.best,
            polish=self.best.clock.remaining > 0,
        )

    def improve(self, guesses: list[Guess], effort: int) -> None:
        """Descent is blind on a history's flat steps, but one order can be solved exactly."""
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

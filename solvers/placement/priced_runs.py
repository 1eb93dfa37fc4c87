"""The best placement for a prior as the Lagrangian search sees it."""

import math
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Pools
from capline.solvers.lagrangian.improving import Guess
from capline.solvers.lagrangian.meshes import OnMeshes
from capline.solvers.lagrangian.pricing import PricingProblem, Survivors
from capline.solvers.placement.run_bounds import run_costs
from capline.solvers.placement.run_meshes import offer_runs, search_meshes
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph


class PricedRuns(OnMeshes):
    """A path's points are where its runs start."""

    of_runs = True

    def pricing(self) -> PricingProblem:
        low, high = self.cells()
        longest = math.ceil(max(self.sizes) * self.mesh.grid)
        # One more, as a piece's costs come from both of its ends.
        beyond = np.searchsorted(low, np.append(high[1:], high[-1]) + longest, side="right")
        band = self.band(np.minimum(beyond, len(low) - 1))
        runs = run_costs(self.table, self.mesh, band, self.best.clock)
        ends = band.last == len(low) - 1
        opening, closing = np.full((2, len(low)), np.inf)
        opening[0] = 0.0
        closing[ends] = runs[band.base[ends] + len(low) - 1]
        return self.pricing_problem_of(band, runs, opening, closing)

    def with_ends(self, survivors: Survivors) -> Survivors:
        end = len(survivors.alive) - 1
        alive = survivors.alive | (np.arange(end + 1) == end)
        last = np.where(survivors.final, end, survivors.last)
        return survivors._replace(alive=alive, last=last)

    def incumbent(self) -> list[Guess]:
        runs = self.best.solution
        return (
            [([[j] for j in runs.facilities], np.cumsum(runs.loads) - runs.loads)] if runs else []
        )

    def offer(self, pools: Pools, quantiles: Floats) -> None:
        facilities = [pool[0] for pool in pools]
        offer_runs(self.table, self.sizes, facilities, np.append(quantiles, 1.0), self.best)

    def finish(self, graph: FacilityGraph[Fraction], candidates: Candidates) -> None:
        refinement = self.refinement_of(candidates.widened(len(self.mesh.position)))
        search_meshes(self.table, graph, self.best, refinement)

"""A problem on a prior's meshes, as the Lagrangian search sees it."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.models.layout import Pools, pool_sizes
from capline.models.priors.history import History
from capline.solvers.lagrangian.improving import Guess, Improver
from capline.solvers.lagrangian.pricing import PricingProblem, Survivors
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph
from capline.solvers.search.mesh import THIRDS, Mesh, Refinement
from capline.solvers.search.pair_table import Band

# The first grid has this many cells for each facility, within these limits. It allows every step.
_CELLS_A_FACILITY = 10
_FEWEST_CELLS = 100
_MOST_CELLS = 400
_CELLS_AN_ATOM = 12
_FULL = 0.9


class OnMeshes(ABC):
    """The mesh, and which of its points may follow each other, come first, or come last."""

    of_runs: bool

    def __init__(
        self, table: PriorTable, shares: Sequence[Fraction], pooling: bool, best: Bracket[Any]
    ) -> None:
        self.table = table
        self.sizes = shares
        self.pooling = pooling
        self.best = best
        self.shares = np.array([float(share) for share in shares])
        self._improver = Improver(table, self.shares, best, of_runs=self.of_runs, pooling=pooling)
        size = min(max(_CELLS_A_FACILITY * len(shares), _FEWEST_CELLS), _MOST_CELLS)
        self._refinement = Refinement(table, shares, 1, best, size=size)
        points = len(self.mesh.position)
        self._last = np.full(points, points - 1)
        self._first = self._final = np.ones(points, dtype=np.bool_)

    @abstractmethod
    def pricing(self) -> PricingProblem: ...

    @abstractmethod
    def incumbent(self) -> list[Guess]: ...

    @abstractmethod
    def offer(self, pools: Pools, quantiles: Floats) -> None: ...

    @abstractmethod
    def finish(self, graph: FacilityGraph[Fraction], candidates: Candidates) -> None: ...

    def improve(self, guesses: list[Guess], effort: int) -> None:
        if improved := self._improver.improve([*self.incumbent(), *guesses], effort):
            self.offer(*improved)

    @property
    def mesh(self) -> Mesh:
        return self._refinement.mesh

    def levels_per_size(self) -> Fraction:
        return Fraction(self.mesh.grid)

    def quantiles(self, points: Ints) -> Floats:
        return self.mesh.quantile[points]

    def is_settled(self) -> bool:
        """On a history one cell decides whether a jump is crossed, until cells are tiny."""
        atoms = self.table.natural_grid
        grid = self.mesh.grid
        if not isinstance(self.table.prior, History) or atoms > 2 * grid:
            return True
        return grid >= _CELLS_AN_ATOM * atoms or all(share * grid % 1 == 0 for share in self.sizes)

    def cells(self) -> tuple[Ints, Ints]:
        """Each point's levels in whole cells. One inside a cell stands for both of its ends."""
        low, high = (
            np.clip((levels + 1) // THIRDS, 0, self.mesh.grid)
            for levels in (self.mesh.low, self.mesh.high)
        )
        return low, high

    def flat_from(self) -> Ints:
        """For each point, the first of those up to it on the same atom."""
        index = np.arange(len(self.mesh.position))
        if self.of_runs or not isinstance(self.table.prior, History):
            return index
        # An atom's own ends may cost less, as they also serve the pieces beyond them.
        _, repeated = self.mesh.inside_atoms()
        return np.maximum.accumulate(np.where(repeated, 0, index))

    def band(self, furthest: Ints | None = None) -> Band:
        return Band.up_to(self._last if furthest is None else np.minimum(self._last, furthest))

    def pricing_problem_of(
        self, band: Band, pairs: Floats, opening: Floats, closing: Floats
    ) -> PricingProblem:
        return PricingProblem(
            *self.cells(),
            self.mesh.grid,
            band.last,
            band.base,
            pairs,
            np.where(self._first, opening, np.inf),
            np.where(self._final, closing, np.inf),
            self.of_runs,
            self.flat_from(),
        )

    def refine(self, survivors: Survivors, growth: float) -> "OnMeshes":
        """A site that matters lies beside a survivor, and is rounded to a new point beside it."""
        old = self.mesh
        refinement = self.refinement_of(Candidates.everywhere(1, len(old.position)))
        refinement.scarce = self._scarce()
        refinement.refine(survivors.alive, growth)
        place = refinement.mesh.table_place
        before = np.searchsorted(old.table_place, np.append(place[0], place[:-1]), side="left") - 1
        after = np.searchsorted(old.table_place, np.append(place[1:], place[-1]), side="right")
        before = np.maximum(before, 0)
        after = np.minimum(after, len(old.position) - 1)

        def beside(marked: Bools) -> Bools:
            counts = np.append(0, np.cumsum(marked))
            return np.asarray(counts[after + 1] > counts[before])

        furthest = np.minimum(
            np.maximum.accumulate(survivors.last)[after] + 1, len(old.position) - 1
        )
        last = np.searchsorted(place, old.table_place[furthest], side="right")
        finer = copy.copy(self)
        finer._refinement = refinement
        finer._last = np.clip(last, np.arange(len(place)), len(place) - 1)
        finer._first, finer._final = beside(survivors.first), beside(survivors.final)
        return finer

    def _scarce(self) -> tuple[float, float]:
        """From the first to the last of the incumbent's sites whose pools are all but full."""
        if self.of_runs:
            return 1.0, 0.0
        for pools, quantiles in self.incumbent():
            line = np.concatenate([[0.0], quantiles, [1.0]])
            full = quantiles[line[2:] - line[:-2] > _FULL * pool_sizes(pools, self.shares)]
            if full.size:
                return float(full[0]), float(full[-1])
        return 1.0, 0.0

    def refinement_of(self, candidates: Candidates) -> Refinement:
        """This mesh with other candidates, which can be refined without changing this one."""
        refinement = copy.copy(self._refinement)
        refinement.restart(candidates)
        return refinement

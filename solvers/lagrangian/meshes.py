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
from capline.solvers.lagrangian.allowed_steps import AllowedSteps
from capline.solvers.lagrangian.improving import Guess, Improver, WindowOf
from capline.solvers.lagrangian.pricing import PricingProblem, Survivors
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph
from capline.solvers.search.mesh import THIRDS, Mesh, Refinement, Scarcity
from capline.solvers.search.pair_table import Band

# The first grid has this many cells for each facility, within these limits. It allows every step.
_CELLS_A_FACILITY = 10
_FEWEST_CELLS = 100
_MOST_CELLS = 400
# A history of up to so many agents starts on the grid that fits its jumps.
_MOST_ATOMS = 500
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
        if isinstance(table.prior, History) and table.natural_grid <= _MOST_ATOMS:
            size = max(size, table.natural_grid)
        self._refinement = Refinement(table, shares, 1, best, size=size)
        self._allowed = AllowedSteps.everywhere(len(self.mesh.position))
        # The stretches of the table that each hold a site.
        self._occupied: tuple[tuple[float, float], ...] = ()

    @abstractmethod
    def pricing(self) -> PricingProblem: ...

    @abstractmethod
    def incumbent(self) -> list[Guess]: ...

    @abstractmethod
    def offer(self, pools: Pools, quantiles: Floats) -> None: ...

    @abstractmethod
    def finish(self, graph: FacilityGraph[Fraction], candidates: Candidates) -> None: ...

    def improve(self, guesses: list[Guess], effort: int) -> None:
        starts = [*self.incumbent(), *guesses]
        if improved := self._improver.improve(starts, effort, self.window_of()):
            self.offer(*improved)

    def window_of(self) -> WindowOf | None:
        """Where to hold a guess's outer sites, if descent cannot find that."""
        return None

    @property
    def mesh(self) -> Mesh:
        return self._refinement.mesh

    def levels_per_size(self) -> Fraction:
        return Fraction(self.mesh.grid)

    def quantiles(self, points: Ints) -> Floats:
        return self.mesh.quantile[points]

    def places(self) -> Floats:
        return self.mesh.table_place

    def is_settled(self) -> bool:
        """Cells about as wide as a history's atoms give much away, unless they fit them."""
        is_history = isinstance(self.table.prior, History) and not self.of_runs
        return not is_history or self.table.natural_grid > 2 * self.mesh.grid or self.is_exact()

    def is_exact(self) -> bool:
        fits = self.mesh.grid % self.table.natural_grid == 0
        return fits and isinstance(self.table.prior, History) and not self.of_runs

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
        repeated &= self._allowed.final == np.roll(self._allowed.final, 1)
        return np.maximum.accumulate(np.where(repeated, 0, index))

    def band(self, furthest: Ints | None = None) -> Band:
        last = self._allowed.last
        return Band.up_to(last if furthest is None else np.minimum(last, furthest))

    def pricing_problem_of(
        self, band: Band, pairs: Floats, opening: Floats, closing: Floats
    ) -> PricingProblem:
        return PricingProblem(
            *self.cells(),
            self.mesh.grid,
            band.last,
            band.base,
            pairs,
            np.where(self._allowed.first, opening, np.inf),
            np.where(self._allowed.final, closing, np.inf),
            self.of_runs,
            self.flat_from(),
        )

    def refine(self, survivors: Survivors, growth: float) -> "OnMeshes":
        """A site that matters lies beside a survivor, and is rounded to a new point beside it."""
        survivors = self.with_ends(survivors)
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
        finer._allowed = AllowedSteps(
            np.clip(last, np.arange(len(place)), len(place) - 1),
            beside(survivors.first),
            beside(survivors.final),
        )
        for start, end in self._occupied:
            finer._allowed = finer._allowed.through(*refinement.mesh.points_around(start, end))
        return finer

    def _beside(self, survivors: Survivors) -> tuple[Bools, AllowedSteps]:
        """The pieces and the steps that matter, by the same argument, on this mesh."""
        survivors = self.with_ends(survivors)
        linked = self.mesh.linked
        point = np.arange(len(linked))
        before, after = point - np.roll(linked, 1), point + linked

        def beside(marked: Bools) -> Bools:
            return np.asarray(marked[before] | marked | marked[after])

        last = after[np.maximum.accumulate(survivors.last)[after]]
        allowed = AllowedSteps(last, beside(survivors.first), beside(survivors.final))
        pieces = linked & (survivors.alive | survivors.alive[after])
        return pieces, self._allowed.and_also(allowed)

    def cuts(self) -> tuple[Ints, Ints]:
        """For sites, none is inside an atom, as both sides would cost the same."""
        mesh = self.mesh
        point = np.arange(len(mesh.linked) - 1)
        is_cut = ~mesh.linked[:-1] | np.roll(mesh.linked, 1)[:-1]
        if not self.of_runs:
            is_cut &= ~mesh.inside_atoms()[0][:-1]
        return point[is_cut], (point + ~mesh.linked[:-1])[is_cut]

    def branches(self, survivors: Survivors, start: int, end: int) -> list["OnMeshes"]:
        """A site is rounded to an end of its piece, so both branches keep the stretch's ends."""
        pieces, allowed = self._beside(survivors)
        point = np.arange(len(pieces))
        inside = (start <= point) & (point < end)
        place = self.mesh.table_place
        occupied = self._on_pieces(pieces, allowed.through(start, end))
        if occupied and (pieces & inside).any():
            occupied._occupied = (*self._occupied, (place[start], place[end]))
        else:
            occupied = None
        empty = self._on_pieces(pieces & ~inside, allowed)
        return [branch for branch in (occupied, empty) if branch]

    def under(self, best: Bracket[Any]) -> "OnMeshes":
        same = copy.copy(self)
        same.best = best
        same._refinement = self._refinement.under(best)
        return same

    def with_ends(self, survivors: Survivors) -> Survivors:
        """With any point that all paths have, though it is none of their sites."""
        return survivors

    def within_reach(self, pieces: Bools, allowed: AllowedSteps) -> Bools:
        """Those of these pieces that can hold a site, given where the outer ones may stand."""
        return pieces

    def _on_pieces(self, pieces: Bools, allowed: AllowedSteps) -> "OnMeshes | None":
        pieces = self.within_reach(pieces, allowed)
        if not pieces.any():
            return None
        part = copy.copy(self)
        part._refinement = copy.copy(self._refinement)
        part._refinement.mesh, kept = self.mesh.on_pieces(pieces)
        part._allowed = allowed.only(kept)
        return part

    def _scarce(self) -> Scarcity:
        """From the first to the last of the incumbent's pools or runs that are all but full."""
        for pools, quantiles in self.incumbent():
            if self.of_runs:
                starts, ends = quantiles, np.append(quantiles[1:], 1.0)
                spans = ends - starts
            else:
                starts = ends = quantiles
                line = np.concatenate([[0.0], quantiles, [1.0]])
                spans = line[2:] - line[:-2]
            full = np.flatnonzero(spans > _FULL * pool_sizes(pools, self.shares))
            # For an ERM, one pool's spare capacity is worth as much as any other's.
            if not full.size:
                return Scarcity(is_ample_beyond=self.of_runs)
            return Scarcity(starts[full[0]], ends[full[-1]], self.of_runs)
        return Scarcity()

    def refinement_of(self, candidates: Candidates) -> Refinement:
        """This mesh with other candidates, which can be refined without changing this one."""
        refinement = copy.copy(self._refinement)
        refinement.restart(candidates)
        return refinement

"""The best ranks for the social cost as the Lagrangian search sees it: on cells of ranks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.layout import Layout
from capline.runtime.progress import Stopped, relative_gap
from capline.solvers.lagrangian.allowed_steps import AllowedSteps
from capline.solvers.lagrangian.improving import Guess
from capline.solvers.lagrangian.pricing import PricingProblem, Survivors
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.ranks.social import Cells, SocialRanks, Stretches
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph, one_order
from capline.solvers.search.pair_table import Band

_FIRST_CELLS = 160
# Each expectation is a double integral, so far fewer are affordable than plain costs.
_MOST_PAIRS = 400_000
_GUESSES_TRIED = 12
# The search of one order may take this part of the time that is left.
_ORDER_TIME = 0.15


@dataclass
class PricedRanks:
    social: SocialRanks
    table: PriorTable
    sizes: Sequence[int]
    shares: Floats
    pooling: bool
    best: Bracket[Layout]
    cells: Cells
    allowed: AllowedSteps
    of_runs: bool = False

    @classmethod
    def of(cls, social: SocialRanks, seats: Sequence[int], best: Bracket[Layout]) -> "PricedRanks":
        agents = social.agents
        stride = 1
        while agents > stride * _FIRST_CELLS:
            stride *= 2
        index = np.arange((agents - 1) // stride + 1)
        cells = Cells(index, stride, agents, 1.0)
        allowed = AllowedSteps.everywhere(len(index))
        shares = np.array(seats) / agents
        return cls(social, social.table, seats, shares, social.pooling, best, cells, allowed)

    def levels_per_size(self) -> Fraction:
        return Fraction(1, self.cells.stride)

    def quantiles(self, points: Ints) -> Floats:
        return self.cells.middle[points] / (self.cells.agents + 1)

    def is_settled(self) -> bool:
        return self.cells.stride == 1

    def is_exact(self) -> bool:
        return False

    def places(self) -> Floats:
        return self.cells.index.astype(np.float64)

    def pricing(self) -> PricingProblem:
        """A pool seats r' − 1 − r agents, so a rank r stands for the levels r − 1 and r."""
        cells = self.cells
        band = Band.up_to(self.allowed.last)
        if band.size > _MOST_PAIRS:
            raise Stopped("memory")
        pairs = self.social.pair_costs(cells, band, self.best.clock)
        end = cells.agents // cells.stride
        return PricingProblem(
            np.minimum(cells.index, end),
            cells.index + 1,
            end,
            band.last,
            band.base,
            pairs.values,
            np.where(self.allowed.first, pairs.opening, np.inf),
            np.where(self.allowed.final, pairs.closing, np.inf),
            of_runs=False,
            alike_from=np.arange(len(cells.index)),
        )

    def refine(self, survivors: Survivors, growth: float) -> "PricedRanks":
        old = self.cells
        parent = np.flatnonzero(survivors.alive)
        if old.stride > 1:
            index = np.add.outer(2 * old.index[parent], np.arange(2)).ravel()
            exists = index * (old.stride // 2) < old.agents
            cells = replace(old, index=index[exists], stride=old.stride // 2)
            parent = parent.repeat(2)[exists]
        elif old.step > self.social.finest_step:
            cells = replace(old, index=old.index[parent], step=old.step / 2)
        else:
            raise Stopped("precision")
        last = np.searchsorted(parent, np.maximum.accumulate(survivors.last)[parent], "right") - 1
        allowed = AllowedSteps(last, survivors.first[parent], survivors.final[parent])
        return replace(self, cells=cells, allowed=allowed)

    def cuts(self) -> tuple[Ints, Ints]:
        before = np.arange(len(self.cells.index) - 1)
        return before, before + 1

    def branches(self, survivors: Survivors, start: int, end: int) -> list["PricedRanks"]:
        alive = survivors.alive
        last = np.maximum.accumulate(survivors.last)
        allowed = AllowedSteps(last, survivors.first, survivors.final)
        cell = np.arange(len(alive))
        both = (
            (allowed.through(start, end), alive),
            (allowed, alive & ((cell < start) | (cell > end))),
        )
        return [
            replace(
                self,
                cells=replace(self.cells, index=self.cells.index[kept]),
                allowed=steps.only(kept),
            )
            for steps, kept in both
            if kept.any()
        ]

    def under(self, best: Bracket[Layout]) -> "PricedRanks":
        return replace(self, best=best)

    def improve(self, guesses: list[Guess], effort: int) -> None:
        """The best guess's order, or else the incumbent's, gets the best pools and ranks for it."""
        best = self.best
        seats = self.sizes
        gap = max(relative_gap(best.cost, best.bound) / 30, best.gap)
        trial = best.trial(gap, _ORDER_TIME)
        with trial.until_stopped():
            for pools, quantiles in guesses[:_GUESSES_TRIED]:
                trial.clock.check()
                wanted = np.rint(quantiles * (self.cells.agents + 1)).astype(np.int64).tolist()
                self.social.offer(seats, pools, wanted, trial)
            if layout := trial.solution or best.solution:
                order = [facility for pool in layout.pools for facility in pool]
                self.social.search(one_order(seats, order), trial)
        best.adopt(trial)

    def finish(self, graph: FacilityGraph[int], candidates: Candidates) -> None:
        state, first, last = candidates.ranges(np.ones(len(candidates.point), dtype=np.bool_))
        cells = self.cells
        stretches = Stretches(state, cells.first[first], cells.last[last], cells.stride, cells.step)
        self.social.search(graph, self.best, stretches)

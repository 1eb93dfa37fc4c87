"""What a problem offers to the Lagrangian search."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Protocol

from capline.models.arrays import Floats, Ints
from capline.solvers.lagrangian.improving import Guess
from capline.solvers.lagrangian.pricing import PricingProblem, Survivors
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph


class Relaxation(Protocol):
    """A problem on a grid that can be refined."""

    table: PriorTable
    pooling: bool
    of_runs: bool
    sizes: Sequence[Any]
    shares: Floats

    def pricing(self) -> PricingProblem: ...

    def levels_per_size(self) -> Fraction: ...

    def is_settled(self) -> bool:
        """False if this grid is known to give much away, whatever it gained over the last."""

    def is_exact(self) -> bool:
        """Whether rounding a site to this grid never changes its cost."""

    def places(self) -> Floats:
        """A rising number for each point, which stays the same in every branch."""

    def quantiles(self, points: Ints) -> Floats: ...

    def refine(self, survivors: Survivors, growth: float) -> "Relaxation":
        """The same on a finer grid. Raises Stopped if there is none."""

    def cuts(self) -> tuple[Ints, Ints]:
        """Where a stretch can end: the last point before each cut, and the first after it.

        They are one point if sites on both sides are rounded to it.
        """

    def branches(self, survivors: Survivors, start: int, end: int) -> Sequence["Relaxation"]:
        """Of what survives, the solutions with a site between these points, and those without.

        A branch that is seen to be empty is left out.
        """

    def under(self, best: Bracket[Any]) -> "Relaxation":
        """The same, with what it proves going to another bracket."""

    def improve(self, guesses: list[Guess], effort: int) -> None:
        """Offer feasible solutions, starting from these guesses."""

    def finish(self, graph: FacilityGraph[Any], candidates: Candidates) -> None:
        """Search these orders exactly, with their sites beside these points."""

"""The shares with which an ERM matches unlimited capacity, and its cost with less."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from capline.models.cost import cost_ratio
from capline.models.layout import Layout, spans
from capline.models.priors.history import History
from capline.models.problem import DesignProblem
from capline.runtime.progress import Clock, Stopped
from capline.solvers.erm.narrowing import narrowed
from capline.solvers.erm.optimal import solve_erm
from capline.solvers.placement.runs import Runs
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket

UNLIMITED_GAP = 1e-6
CURVE_GAP = 1e-4
_LEAST_SHARE = Fraction(1, 10**6)


@dataclass(frozen=True)
class Split:
    shares: tuple[Fraction, ...]
    best: Bracket[Layout]
    optimum: Bracket[Runs]


@dataclass(frozen=True)
class CurvePoint:
    total_share: Fraction
    shares: tuple[Fraction, ...]
    status: str
    limit_cost: float
    # Against the optimum for these shares, and against the optimum without capacities.
    limit_ratio: float
    ratio_to_unlimited: float
    # The same for the best panel mechanism found with these shares, unless time ran out.
    panel_limit_cost: float | None = None
    panel_limit_ratio: float | None = None
    panel_ratio_to_unlimited: float | None = None


@dataclass(frozen=True)
class Needs:
    unlimited: Bracket[Layout]
    quantiles: list[Fraction]
    shares: tuple[Fraction, ...]
    curve: list[Split]
    # Why the curve has fewer points than were asked for.
    cut_short_by: str | None

    def points(self) -> tuple[CurvePoint, ...]:
        return tuple(
            CurvePoint(
                total_share=sum(split.shares, Fraction(0)),
                shares=split.shares,
                status=split.best.status,
                limit_cost=split.best.cost,
                limit_ratio=split.optimum.ratio_interval(split.best.cost)[0],
                ratio_to_unlimited=cost_ratio(split.best.cost, self.unlimited.cost),
            )
            for split in self.curve
        )

    def layouts(self) -> list[Sequence[Fraction]]:
        """The quantiles of every ERM that was found, the unlimited one first."""
        found = [split.best.solution for split in self.curve]
        return [self.quantiles, *(layout.spots for layout in found if layout)]


def find_needs(table: PriorTable, facilities: int, points: int, clock: Clock) -> Needs:
    ample = DesignProblem(table.prior, table.cost, (Fraction(1),) * facilities)
    unlimited, _ = solve_erm(table, ample, UNLIMITED_GAP, clock.portion(0.7))
    assert unlimited.solution is not None
    quantiles = sorted(unlimited.solution.by_facility())
    if not table.cost.is_max and not isinstance(table.prior, History):
        # Six decimals change the cost by the square of their rounding, and keep shares readable.
        quantiles = [v if v.denominator <= 12 else round(v, 6) for v in quantiles]
    needs = _needs(quantiles)
    total = sum(needs, Fraction(0))

    curve = []
    cut_short_by = None
    try:
        for step in range(points if total > 1 else 1):
            clock.check()
            spread = (total - 1) * Fraction(step, points - 1)
            if step == 0:
                # With no spare share every split has the same ERM, at one site.
                shares = tuple(need / total for need in needs)
            elif step == points - 1:
                shares = needs
            else:
                shares = _needs(narrowed(table, quantiles, spread, clock))
            own_clock = clock.portion(1 / (points - step))
            solved = solve_erm(table, replace(ample, shares=shares), CURVE_GAP, own_clock)
            curve.append(Split(shares, *solved))
    except (Stopped, KeyboardInterrupt) as stop:
        cut_short_by = clock.reason(stop)
    return Needs(unlimited, quantiles, needs, curve, cut_short_by)


def _needs(quantiles: list[Fraction]) -> tuple[Fraction, ...]:
    return tuple(max(need, _LEAST_SHARE) for need in spans(quantiles))

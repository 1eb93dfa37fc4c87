"""``spare``: how much spare capacity truthfulness needs."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from capline.api.design import design
from capline.api.priors import given_prior
from capline.files.writing import FilePath
from capline.models.capacity import as_whole
from capline.models.cost import CostLike, as_cost, cost_ratio
from capline.models.fields import INDEX
from capline.models.prior_input import PriorLike
from capline.report import Block, Grid, Result
from capline.solvers.closed_forms import needed_shares
from capline.solvers.erm_search.narrowing import narrowed
from capline.solvers.prior_table.table import tabulate
from capline.solvers.progress import DEFAULT_TIME_LIMIT, Clock, Listener

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class NeededShare:
    facility: int = field(metadata=INDEX)
    share: Fraction
    quantile: Fraction


@dataclass(frozen=True)
class CurvePoint:
    total_share: Fraction
    shares: tuple[Fraction, ...]
    status: str
    limit_cost: float
    # Against the optimum for these shares, and against the optimum without capacities.
    limit_ratio: float
    ratio_to_unlimited: float


@dataclass(frozen=True, eq=False)
class SpareCapacity(Result):
    """``total_share`` is the least at which an ERM takes the optimal sites that were found."""

    status: str
    total_share: Fraction
    spare_share: Fraction
    facilities: tuple[NeededShare, ...]
    limit_cost: float
    curve: tuple[CurvePoint, ...]

    def plot(self, file: FilePath | None = None) -> "Figure":
        from capline.plots.ratios import draw_spare

        return draw_spare(self, file)

    def blocks(self) -> list[Block]:
        unproved = "" if self.status == "optimal" else " These sites are not proved optimal."
        curve = [
            (
                f"{float(p.total_share):.3f}",
                f"{p.limit_ratio:.4f}",
                f"{p.ratio_to_unlimited:.4f}",
                p.status,
                " ".join(f"{float(q):.3f}" for q in p.shares[:8]) + " ..." * (len(p.shares) > 8),
            )
            for p in self.curve
        ]
        return [
            (
                f"Truthfulness costs nothing with {float(self.spare_share):.1%} spare capacity: "
                f"a total share of {float(self.total_share):.6g}, split as follows.{unproved}"
            ),
            Grid(
                ("facility", "share", "quantile"),
                [(f.facility + 1, f.share, f.quantile) for f in self.facilities],
            ),
            "With less, and a split chosen for each total, the best ERM has these ratios:",
            Grid(
                ("total share", "to the optimum", "to unlimited capacity", "status", "shares"),
                curve,
            ),
        ]


def spare(
    prior: PriorLike,
    facilities: int,
    *,
    cost: CostLike = "social",
    points: int = 9,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Listener | None = None,
) -> SpareCapacity:
    """The least shares with which an ERM does as well as facilities of unlimited capacity.

    By Theorem 11 the site at quantile v_j needs v_{j+1} − v_{j−1}, so the total is 1 + v_m − v_1.

    >>> str(spare("uniform", 2, points=2).total_share)
    '3/2'
    """
    count, points = (
        as_whole(facilities, "number of facilities", 1, 100),
        as_whole(points, "number of points", 2, 200),
    )
    given, objective, clock = given_prior(prior), as_cost(cost), Clock(time_limit)
    unlimited = design(given, [1] * count, cost=objective, time_limit=time_limit, progress=progress)
    # Six decimals change the cost by the square of their rounding, and keep the shares readable.
    quantiles = sorted(
        v if v.denominator <= 12 or objective.is_max else round(v, 6)
        for v in unlimited.mechanism.quantiles
    )
    needs, table = _needs(quantiles), tabulate(given.law, objective, count)
    total = sum(needs, Fraction(0))
    curve = []
    for step in range(points if total > 1 else 1):
        # With no spare share every split has the same ERM, at one site.
        spread = (total - 1) * Fraction(step, points - 1)
        drawn_in = quantiles if spread == total - 1 else narrowed(table, quantiles, spread)
        shares = _needs(drawn_in) if step else tuple(need / total for need in needs)
        best = design(
            given,
            shares,
            cost=objective,
            gap=1e-4,
            time_limit=max(clock.remaining / (points - step), 1e-3),
            progress=progress,
        )
        curve.append(
            CurvePoint(
                sum(shares, Fraction(0)),
                shares,
                best.status,
                best.limit_cost,
                best.limit_ratio,
                cost_ratio(best.limit_cost, unlimited.limit_cost),
            )
        )
        if best.stopped_by == "interrupt":
            break
    needed = tuple(
        NeededShare(j, *pair) for j, pair in enumerate(zip(needs, quantiles, strict=True))
    )
    return SpareCapacity(
        unlimited.status, total, total - 1, needed, unlimited.limit_cost, tuple(curve)
    )


def _needs(quantiles: list[Fraction]) -> tuple[Fraction, ...]:
    return tuple(max(need, Fraction(1, 10**6)) for need in needed_shares(quantiles))

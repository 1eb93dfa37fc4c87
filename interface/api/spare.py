"""``spare``: how much spare capacity truthfulness needs."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from capline.api.cautions import warn_if_fragile
from capline.api.priors import given_prior
from capline.api.wording import stop_reason
from capline.files.writing import FilePath
from capline.models.capacity import as_whole
from capline.models.cost import CostLike, as_cost, cost_ratio
from capline.models.fields import INDEX
from capline.models.prior_input import PriorLike
from capline.report import Block, Grid, Result
from capline.solvers.prior_table.table import tabulate
from capline.solvers.progress import DEFAULT_TIME_LIMIT, Clock, Listener
from capline.solvers.spare import UNLIMITED_GAP, find_needs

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
    # Why the sites are not proved optimal, or else why the curve is not whole.
    stopped_by: str | None = None

    def plot(self, file: FilePath | None = None) -> "Figure":
        from capline.plots.ratios import draw_spare

        return draw_spare(self, file)

    def blocks(self) -> list[Block]:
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
        spare, total = f"{float(self.spare_share):.1%}", f"{float(self.total_share):.6g}"
        if self.status == "optimal":
            headline = f"Truthfulness costs nothing with {spare} spare capacity"
        else:
            headline = (
                f"The capacity that truthfulness needs is not settled, as "
                f"{stop_reason(self.stopped_by)}.\nThe best sites found so far need {spare} spare"
            )
        blocks: list[Block] = [
            f"{headline}: a total share of {total}, split as follows.",
            Grid(
                ("facility", "share", "quantile"),
                [(f.facility + 1, f.share, f.quantile) for f in self.facilities],
            ),
        ]
        if curve:
            header = ("total share", "to the optimum", "to unlimited capacity", "status", "shares")
            blocks += [
                "With less, and a split chosen for each total, the best ERM has these ratios:",
                Grid(header, curve),
            ]
        if self.status == "optimal" and self.stopped_by:
            blocks.append(f"The curve is not whole, as {stop_reason(self.stopped_by)}.")
        return blocks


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
    objective, clock = as_cost(cost), Clock(time_limit, progress)
    given = given_prior(prior)
    table = tabulate(given.law, objective, count, UNLIMITED_GAP, clock)
    needs = find_needs(table, count, points, clock)

    layouts = [split.best.solution.spots for split in needs.curve if split.best.solution]
    for quantiles in (needs.quantiles, *layouts):
        if warn_if_fragile(given, quantiles, objective):
            break
    curve = tuple(
        CurvePoint(
            total_share=sum(split.shares, Fraction(0)),
            shares=split.shares,
            status=split.best.status,
            limit_cost=split.best.cost,
            limit_ratio=split.optimum.ratio_interval(split.best.cost)[0],
            ratio_to_unlimited=cost_ratio(split.best.cost, needs.unlimited.cost),
        )
        for split in needs.curve
    )
    pairs = zip(needs.shares, needs.quantiles, strict=True)
    total = sum(needs.shares, Fraction(0))
    return SpareCapacity(
        status=needs.unlimited.status,
        total_share=total,
        spare_share=total - 1,
        facilities=tuple(NeededShare(j, *pair) for j, pair in enumerate(pairs)),
        limit_cost=needs.unlimited.cost,
        curve=curve,
        stopped_by=needs.unlimited.stopped_by or needs.cut_short_by,
    )

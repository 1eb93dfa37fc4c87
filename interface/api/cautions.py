"""What a user should know before trusting a cost that was computed on a history."""

from collections.abc import Sequence
from fractions import Fraction

from capline.files.given_prior import GivenPrior
from capline.models.cost import Cost
from capline.models.erm import RankERM
from capline.models.panel import Panel
from capline.models.priors.history import History
from capline.results.wording import distance_name
from capline.runtime.errors import warn
from capline.solvers.erm.history.fragility import CostAt, few_positions, likely_crossings
from capline.solvers.panel.limit import cost_on_atoms

# With this many past positions for each agent, a site's own scatter dwarfs the history's noise.
_AMPLE_HISTORY = 4


def warn_if_fragile(prior: GivenPrior, quantiles: Sequence[Fraction], cost: Cost) -> bool:
    """Whether there was anything to say."""
    history = prior.law
    if not isinstance(history, History):
        return False
    if _warn_of_crossing(prior, history, quantiles, cost):
        return True
    few = few_positions(history, quantiles, cost)
    if few is not None:
        warn(
            f"the {distance_name(cost)} rests on about {few:,} of the {len(history.values):,} "
            "past positions, so it will vary widely even among many agents"
        )
    return few is not None


def warn_if_fragile_ranks(prior: GivenPrior, mechanism: RankERM, cost: Cost) -> None:
    history = prior.law
    if isinstance(history, History) and len(history.values) < _AMPLE_HISTORY * mechanism.agents:
        quantiles = [Fraction(rank + 1, mechanism.agents + 1) for rank in mechanism.ranks]
        _warn_of_crossing(prior, history, quantiles, cost)


def warn_if_fragile_panel(prior: GivenPrior, panel: Panel, cost: Cost) -> None:
    history = prior.law
    spots = sorted({quantile for quantile in panel.quantiles if quantile is not None})
    if not isinstance(history, History) or not spots:
        return
    spot_of = [0 if quantile is None else spots.index(quantile) for quantile in panel.quantiles]

    def cost_at(steps: list[int]) -> float:
        sites = panel.siting.nearest_to(history.atoms[[steps[spot] // 2 for spot in spot_of]])
        return cost_on_atoms(history.atoms, history.counts, panel, sites, cost)

    _warn_of_crossing(prior, history, spots, cost, cost_at)


def _warn_of_crossing(
    prior: GivenPrior,
    history: History,
    quantiles: Sequence[Fraction],
    cost: Cost,
    cost_at: CostAt | None = None,
) -> bool:
    crossings = likely_crossings(history, quantiles, cost, cost_at)
    if not crossings:
        return False
    worst = crossings[0]
    low, high = (prior.form.text(position, rounded=True) for position in worst.positions)
    at_low, at_high = map(prior.form.distance, worst.costs)
    others = ", and other sites are near jumps too" if len(crossings) > 1 else ""
    warn(
        f"the quantile {float(worst.quantile):.6g} has a margin of only {worst.margin:.2g} from "
        f"the history's jump from {low} to {high}, less than its sampling noise of "
        f"{worst.noise:.2g}. The site may fall on either side, which makes the "
        f"{distance_name(cost)} {at_low} or {at_high}{others}"
    )
    return True

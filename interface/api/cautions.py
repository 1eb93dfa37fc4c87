"""What a user should know before trusting a cost that was computed on a history."""

from collections.abc import Sequence
from fractions import Fraction

from capline.files.given_prior import GivenPrior
from capline.models.cost import Cost
from capline.models.member import Member
from capline.models.priors.history import History
from capline.results.wording import distance_name
from capline.runtime.errors import warn
from capline.solvers.erm.history.fragility import fragility_at
from capline.solvers.families.registry import family_of


def warn_if_fragile(prior: GivenPrior, judged: Member | Sequence[Fraction], cost: Cost) -> bool:
    """Of a mechanism, or of nearest sites at these quantiles. Whether there was anything to say."""
    history = prior.law
    if not isinstance(history, History) or not judged:
        return False
    if isinstance(judged, Member):
        crossings, few = family_of(judged).fragility(history, judged, cost)
    else:
        crossings, few = fragility_at(history, judged, cost)
    if few is not None:
        warn(
            f"the {distance_name(cost)} rests on about {few:,} of the {len(history.values):,} "
            "past positions, so it will vary widely even among many agents"
        )
    if crossings:
        worst = crossings[0]
        low, high = (prior.form.text(position, rounded=True) for position in worst.positions)
        at_low, at_high = map(prior.form.distance, worst.costs)
        others = ", and other sites are near jumps too" if len(crossings) > 1 else ""
        warn(
            f"the quantile {float(worst.quantile):.6g} has a margin of only {worst.margin:.2g} "
            f"from the history's jump from {low} to {high}, less than its sampling noise of "
            f"{worst.noise:.2g}. The site may fall on either side, which makes the "
            f"{distance_name(cost)} {at_low} or {at_high}{others}"
        )
    return bool(crossings or few)

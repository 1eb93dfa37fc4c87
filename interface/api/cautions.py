"""What a user should know before trusting a design or its cost."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.files.given_prior import GivenPrior
from capline.files.positions import Positions
from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.mechanism import Mechanism
from capline.models.member import Member
from capline.models.priors.history import History, fingerprint
from capline.models.priors.smoothed_history import is_short
from capline.models.problem import DesignProblem
from capline.results.wording import distance_name
from capline.runtime.errors import option, switch, warn
from capline.solvers.erm.history.fragility import fragility_at
from capline.solvers.families.registry import family_of

# With fewer members than this for each site that it fixes, a panel is mostly noise.
_MEMBERS_A_SITE = 5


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
            f"the {distance_name(cost)} rests on about {few:,} of the {history.size:,} "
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


def design_remarks(problem: DesignProblem, erm_wins_at: int = 0) -> tuple[str, ...]:
    remarks = []
    if erm_wins_at:
        remarks.append(
            f"This is the best ERM. A smaller panel would cost less in the limit, but not with "
            f"{erm_wins_at:,} agents.\nTo tune a panel for your number of agents, give "
            f"{option('expect')}."
        )
    history = problem.prior
    if isinstance(history, History) and is_short(history, len(problem.shares), problem.cost):
        remarks.append(
            f"The history is short for {len(problem.shares)} facilities. {switch('smooth')} "
            "often does better on new data."
        )
    return tuple(remarks)


def is_own_history(
    mechanism: Mechanism | None, positions: Floats, *, by_rows: bool = False
) -> bool:
    """Whether it was designed on these very reports, so that a lie would also move its design."""
    origin = mechanism.origin if isinstance(mechanism, Member) else None
    if origin is None or not origin.history_fingerprint:
        return False
    forms = [positions, np.unique(positions)] if by_rows else [positions]
    return origin.history_fingerprint in map(fingerprint, forms)


def warn_if_by_order(agents: Positions) -> bool:
    """Whether one report could move another."""
    if agents.is_by_order:
        warn(
            "the order of the rows settled some positions, so one report can move another, and no "
            f"mechanism is proved truthful on them. {option('passes', 'nearest')} settles each by "
            "itself, but changes the positions of those whose nearest pass is another"
        )
    return agents.is_by_order


def warn_if_small_panel(spots: Sequence[object], panel: int, agents: int, *, by_rows: bool) -> None:
    """Among few agents any panel is small, so it must also be a small part of them."""
    free = sum(spot is not None for spot in spots)
    wanted = min(_MEMBERS_A_SITE * free, agents / 4)
    if panel >= max(wanted, min(free, agents)):
        return
    advice = f"Design one for these capacities with {option('expect', agents)}"
    if by_rows:
        advice = "The panel ends at the first row that is too heavy for it"
    warn(
        f"a panel of {panel:,} among {agents:,} {'rows' if by_rows else 'agents'} is too small for "
        f"{free:,} facilities, so chance decides where they stand. {advice}"
    )

"""Fits a prior's panels within a time limit, however slow its functions are."""

from collections.abc import Iterator
from typing import NamedTuple

from capline.models.cost import Cost
from capline.models.priors.prior import Continuous
from capline.runtime.background import Background, side_by_side
from capline.runtime.errors import SolverError
from capline.runtime.progress import Clock
from capline.solvers.prior_table.mixing import mix
from capline.solvers.prior_table.piecewise_fit import Draft, Panels, fit_panels

# The part of the time that the fit may take; the rest is the search's.
_SHARE_OF_TIME = 0.6
# Under any limit the fit has this long, so that a quick prior's table never depends on the clock.
_LEAST_SECONDS = 0.5
# How long past the limit, or past Ctrl-C, a first rough fit is waited for.
_GRACE_SECONDS = 0.8


class Fitted(NamedTuple):
    """Panels whose position z stands for location + stretch · z."""

    panels: Panels
    location: float
    stretch: float
    # Why the fit is unfinished: "time limit" or "interrupt".
    stopped_by: str | None


def fit_prior(prior: Continuous, cost: Cost, facilities: int, clock: Clock | None) -> Fitted:
    rounds = _rounds(prior, cost, facilities)
    stopped_by = None
    if clock is None:
        for latest in rounds:
            drafts = latest
    else:
        drafts, stopped_by = _in_time(rounds, prior.label, clock)
    parts = prior.parts()
    fits = [draft.panels() for draft in drafts]
    if len(parts) == 1:
        return Fitted(fits[0], parts[0].location, parts[0].scale, stopped_by)
    return Fitted(*mix(parts, fits, cost.p), 1.0, stopped_by)


def _rounds(prior: Continuous, cost: Cost, facilities: int) -> Iterator[list[Draft]]:
    prior.require_finite(cost)
    yield from side_by_side(fit_panels(part.law, cost.p, facilities) for part in prior.parts())


def _in_time(
    rounds: Iterator[list[Draft]], label: str, clock: Clock
) -> tuple[list[Draft], str | None]:
    deadline = clock.elapsed + max(_SHARE_OF_TIME * clock.remaining, _LEAST_SECONDS)
    with Background(rounds) as work:
        try:
            work.wait_while(lambda: clock.elapsed < deadline and not clock.interrupted)
            work.wait_while(lambda: work.latest is None and clock.remaining > 0)
        except KeyboardInterrupt as stop:
            clock.reason(stop)
        last_call = clock.elapsed + _GRACE_SECONDS
        work.wait_while(lambda: work.latest is None and clock.elapsed < last_call)
        finished, drafts = work.finished, work.latest
    if drafts is None:
        when = "Ctrl-C" if clock.interrupted else "the time limit"
        raise SolverError(
            f"the prior {label} is too slow to evaluate: not even a rough table of it was ready "
            f"by {when}. Allow more time, or give a history of draws from it"
        )
    if finished:
        return drafts, None
    return drafts, "interrupt" if clock.interrupted else "time limit"

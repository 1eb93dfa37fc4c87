"""One run of a design, with its audit, for the page of a result that places nobody itself."""

from collections.abc import Sequence
from typing import Any

from capline.api.audit_outcome import audit_outcome
from capline.api.designed import Request
from capline.api.place import place
from capline.files.positions import Positions
from capline.models.cost import Cost
from capline.models.member import Member
from capline.pages.contents import placement_sections
from capline.pages.page import Section
from capline.results.designed import Designed
from capline.solvers.families.registry import takes_turns
from capline.solvers.trials.sampling import MOST_EXPECTED

# The example is no reason to wait for a proof of its best placement.
_SECONDS = 5.0


def typical_example(design: Designed[Any], request: Request) -> list[Section]:
    study = design._study
    if study is None or study.planned > MOST_EXPECTED:
        return []
    agents = Positions(study.typical_set(), request.prior.form)
    introduction = (
        f"These {study.planned:,} agents are simulated. Of many sets that were drawn from the "
        "prior, theirs had the median cost."
    )
    return example_sections(design.mechanism, agents, introduction, study.cost, request.names, 0)


def example_sections(
    mechanism: Member,
    agents: Positions,
    introduction: str,
    cost: Cost,
    names: Sequence[str] | None,
    seed: int,
    seats: Sequence[Any] | None = None,
) -> list[Section]:
    lottery = seed if takes_turns(mechanism) else None
    outcome = place(
        agents,
        mechanism,
        seats,
        cost=cost,
        names=names,
        seed=lottery,
        time_limit=_SECONDS,
        progress=False,
    )
    audit = audit_outcome(
        outcome, mechanism=mechanism, cost=cost, seed=lottery, time_limit=_SECONDS, progress=False
    )
    opening = [introduction, *outcome._notes(), outcome._verdict()]
    return placement_sections(outcome, audit, opening, "An example")

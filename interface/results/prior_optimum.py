"""The best placement for a prior."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from capline.files.given_prior import GivenPrior
from capline.files.values.forms import Form, Position
from capline.models.cost import Cost
from capline.models.fields import INDEX, PYTHON_ONLY
from capline.models.siting import ANYWHERE, Siting
from capline.report import Block, Grid, Result, frame_of_records
from capline.results.whereabouts import Whereabouts, with_whereabouts
from capline.results.wording import distance_name, proof, siting_note

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class LimitFacility(Whereabouts):
    facility: int = field(metadata=INDEX)
    share: Fraction
    position: Position
    # The part of all agents that it serves.
    load: float


@dataclass(frozen=True, eq=False, repr=False)
class PriorOptimum(Result):
    """The best placement that was found for a prior, truthful or not.

    Attributes
    ----------
    status : str
        ``optimal``, or ``time_limit`` for any early stop.
    facilities : tuple
        In the order given, each with its ``share``, ``position`` and ``load``.
    cost, lower_bound, gap : float
        Its cost as the number of agents grows, a bound for every placement, and their gap.
    stopped_by : str or None
        Why the gap is open.
    """

    _headline = ("status", "facilities", "cost", "gap")

    status: str
    facilities: tuple[LimitFacility, ...]
    cost: float
    lower_bound: float
    gap: float
    stopped_by: str | None
    form: Form = field(metadata=PYTHON_ONLY, repr=False)
    objective: Cost = field(metadata=PYTHON_ONLY, repr=False)
    prior: GivenPrior = field(metadata=PYTHON_ONLY)
    # Each facility's ``position`` as a plain number.
    sites: tuple[float, ...] = field(metadata=PYTHON_ONLY)
    siting: Siting = field(default=ANYWHERE, metadata=PYTHON_ONLY, repr=False)

    def to_frame(self) -> "DataFrame":
        """The facilities as a pandas table, in the order given."""
        return frame_of_records(LimitFacility, self.facilities)

    def blocks(self) -> list[Block]:
        distance = self.form.distance
        line = sorted(self.facilities, key=lambda each: self.sites[each.facility])
        rows = [(each.facility + 1, each.share, each.position, each.load) for each in line]
        return [
            self.prior.description(),
            with_whereabouts(Grid(("facility", "share", "build at", "serves"), rows), line),
            f"With many agents the {distance_name(self.objective)} is {distance(self.cost)}.\n"
            + proof(self.stopped_by, distance(self.lower_bound), self.gap),
            *siting_note(self.siting),
        ]

"""What the results that may hold a mechanism have in common."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from capline.files.given_prior import GivenPrior
from capline.files.output.writing import FilePath
from capline.models.fields import OPTIONAL, PYTHON_ONLY
from capline.models.member import Member
from capline.report import Block, frame_of_records
from capline.results.by_agents import WithSizes
from capline.results.worst_cases import worst_case_lines
from capline.runtime.errors import InputError, option
from capline.solvers.families.registry import family_of, restrictions_of
from capline.validation.audit.findings import WorstCase
from capline.validation.proofs.worst_ratio import WorstRatio

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from capline.plots.design import DesignPicture

Found = TypeVar("Found", bound=Member)
EVERYONE_ON_THE_PANEL = "Everyone is on the panel, so all get a nearest facility."


@dataclass(frozen=True, eq=False, repr=False)
class Designed(WithSizes, Generic[Found]):
    status: str
    # Whether the solver was free to choose which facility stands where.
    chose_order: bool = field(default=False, metadata=PYTHON_ONLY, kw_only=True)
    found: Found | None = field(metadata=PYTHON_ONLY, repr=False, kw_only=True)
    # For a history: why ``new_data_interval`` is None.
    withheld: str | None = field(default=None, metadata=OPTIONAL, kw_only=True)
    # What the summary says of how the design came about, and of what could improve it.
    _remarks: tuple[str, ...] = field(default=(), metadata=PYTHON_ONLY, kw_only=True)
    # In the words of whoever asked for the design.
    _keep_order: str = field(
        default_factory=lambda: option("order", "given"), metadata=PYTHON_ONLY, kw_only=True
    )

    @property
    def mechanism(self) -> Found:
        """The mechanism, to run or to save. Asking for it is an error if ``found`` is None."""
        if self.found is None:
            raise InputError(f"there is no mechanism: the status is {self.status}")
        return self.found

    @property
    def exit_status(self) -> int:
        return int(self.found is None)

    def to_frame(self) -> "DataFrame":
        """The facilities as a pandas table, in the order given."""
        return frame_of_records(*self._records())

    def plot(self, file: FilePath | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the prior, the sites and their loads; ``file`` saves it."""
        from capline.plots.canvas import Target
        from capline.plots.design import draw_design

        return draw_design(self._picture(), Target(file, ax))

    @abstractmethod
    def _records(self) -> tuple[type, Sequence[Any]]: ...

    @abstractmethod
    def _picture(self) -> "DesignPicture": ...

    def _opening(self, prior: GivenPrior, purpose: str) -> list[Block]:
        family = family_of(self.mechanism)
        heading = prior.after(f"A truthful {family.title} for {purpose}{prior.law.label}.")
        return [heading, *self._plan(prior.form), family.rule(self.mechanism)]

    def _without_mechanism(self, spot: str, stopped_by: str | None) -> str:
        if self.status != "infeasible":
            return f"The search stopped ({stopped_by}) before it had a feasible mechanism."
        return (
            f"Infeasible: no ERM gives each of these facilities a {spot} of its own. "
            "With pooling allowed, one always exists."
        )

    def _order_note(self, spots: Sequence[Any]) -> list[str]:
        """Says so where the facilities, from left to right, are not as they were listed."""
        is_free = self.chose_order and not restrictions_of(self.found).fixed
        if not is_free or list(spots) == sorted(spots):
            return []
        return [
            "The facilities are listed from left to right, in an order that the solver chose.\n"
            f"To keep the order in which you gave them, add {self._keep_order}."
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WithWorstCase:
    """What ``prove`` adds to a design for a known n, as a ``MechanismAudit`` has it."""

    worst_ratio: float | None = field(default=None, metadata=OPTIONAL)
    worst_ratio_proved: bool | None = field(default=None, metadata=OPTIONAL)
    worst_case: WorstCase | None = field(default=None, metadata=OPTIONAL)
    worst_ratios: tuple[WorstRatio, ...] | None = field(default=None, metadata=OPTIONAL)

    def _worst_case_note(self) -> list[str]:
        found = None if self.worst_ratio_proved else self.worst_case
        lines = worst_case_lines(self.worst_ratios or (), found)
        if found and math.isfinite(found.ratio):
            lines.append("That comes from a search: the true worst case may be larger.")
        return ["\n".join(["If the prior is wrong:", *lines])] if lines else []

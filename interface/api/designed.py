"""What the results that may hold a mechanism have in common."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from capline.files.forms import Form
from capline.models.erm import ERM, RankERM
from capline.models.errors import InputError
from capline.models.fields import PYTHON_ONLY
from capline.report import Result

Found = TypeVar("Found", ERM, RankERM)


@dataclass(frozen=True, eq=False)
class Designed(Result, Generic[Found]):
    status: str
    found: Found | None = field(metadata=PYTHON_ONLY, repr=False, kw_only=True)

    @property
    def mechanism(self) -> Found:
        if self.found is None:
            raise InputError(f"there is no mechanism: the status is {self.status}")
        return self.found

    @property
    def exit_status(self) -> int:
        return int(self.found is None)


def new_data_note(
    cost: float | None, interval: tuple[float, float] | None, form: Form, optimum: float = 0.0
) -> list[str]:
    """A paragraph for a design from a history, and none otherwise."""
    if cost is None or interval is None:
        return []
    low, high = map(form.distance, interval)
    note = (
        f"The design is fitted to its history. On new data expect {form.distance(cost)} "
        f"(95% interval {low} to {high})"
    )
    if optimum > 0:
        note += f",\nwhich is {cost / optimum:.2f} times the history's best placement"
        note += f" ({interval[0] / optimum:.2f} to {interval[1] / optimum:.2f})"
    return [f"{note}."]

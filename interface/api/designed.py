"""What the results that may hold a mechanism have in common."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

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

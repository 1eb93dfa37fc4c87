"""What the mechanisms of every family have, whether for any number of agents or for one."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, TypeVar

from numpy.typing import ArrayLike

from capline.models.capacity import ExactList
from capline.models.mechanism import Placement
from capline.runtime.errors import InputError, option


@dataclass(frozen=True)
class SavedForm:
    """How the positions in a mechanism are measured. An empty unit or route is not known."""

    # For a message.
    name: str
    kind: str
    unit: str = ""
    route: str = ""

    def agrees_with(self, other: "SavedForm") -> bool:
        pairs = ((self.unit, other.unit), (self.route, other.route))
        return self.kind == other.kind and all(a == b for a, b in pairs if a and b)


@dataclass(frozen=True)
class Origin:
    """What a mechanism was designed for. It has no effect on the mechanism's outcomes."""

    prior: str
    cost: str
    history_fingerprint: str | None = None
    names: tuple[str, ...] | None = None
    # Only a mechanism that holds positions has these: their form, and the names of its sites.
    form: SavedForm | None = None
    site_names: tuple[tuple[float, str], ...] = ()


class Member(ABC):
    """A mechanism of the family that ``family`` names."""

    family: ClassVar[str]
    origin: Origin | None

    @abstractmethod
    def violations(self) -> tuple[str, ...]: ...

    @abstractmethod
    def for_agents(self, agents: int, capacities: ExactList | None = None) -> "ByRanks": ...

    @abstractmethod
    def __call__(self, positions: ArrayLike, capacities: ExactList | None = None) -> Placement: ...

    @property
    def feasible(self) -> bool:
        return not self.violations()

    def _set(self, **fields: Any) -> None:
        """For the constructor of a frozen record, once it has checked its input."""
        vars(self).update(fields)


class ByQuantiles(Member):
    """For any number of agents. A facility that no report places has the quantile None."""

    shares: tuple[Fraction, ...]
    quantiles: tuple[Fraction | None, ...]


class ByRanks(Member):
    """For exactly ``agents`` reports. A facility that no report places has the rank None."""

    capacities: tuple[int, ...]
    ranks: tuple[int | None, ...]
    agents: int

    def _require_agents(self, agents: int) -> None:
        if agents != self.agents:
            raise InputError(
                f"this mechanism's ranks are for exactly {self.agents} agents, not {agents}: "
                f"design one with {option('agents', agents)}, or without it to serve any number"
            )


Own = TypeVar("Own", bound=Member)


def with_origin(mechanism: Own, origin: Origin | None) -> Own:
    marked = copy.copy(mechanism)
    marked._set(origin=origin)
    return marked


def require_one_each(facilities: int, given: int, name: str) -> None:
    if facilities != given:
        raise InputError(f"there are {facilities} facilities but {given} {name}: give one for each")

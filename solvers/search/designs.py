"""What the search of any family gives."""

from typing import Any, Generic, NamedTuple, TypeVar

from capline.solvers.search.bracket import Bracket

Found = TypeVar("Found")


class LimitDesign(NamedTuple, Generic[Found]):
    """For any number of agents."""

    status: str
    mechanism: Found | None
    # Its limit cost with a bound, and the best placement with its own.
    best: Bracket[Any]
    optimum: Bracket[Any]
    # The number of agents at which the ERM did as well as the search's answer, and replaced it.
    erm_wins_at: int = 0


class KnownDesign(NamedTuple, Generic[Found]):
    """For a known number of agents."""

    status: str
    mechanism: Found | None
    stopped_by: str | None
    cost: float
    # Half the width of a 95% interval, or the error of a quadrature.
    error: float
    bound: float | None = None
    # The mean number of agents who do not get a nearest facility.
    missed: float = 0.0

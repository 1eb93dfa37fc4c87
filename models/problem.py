"""What a design is asked for."""

from dataclasses import dataclass
from fractions import Fraction

from capline.models.cost import Cost
from capline.models.priors.prior import Prior
from capline.models.siting import ANYWHERE, Siting


@dataclass(frozen=True)
class DesignProblem:
    prior: Prior
    cost: Cost
    shares: tuple[Fraction, ...]
    # Whether facilities on one quantile may share their seats.
    pooling: bool = True
    # Whether they must stand from left to right as they are listed.
    keep_order: bool = False
    siting: Siting = ANYWHERE
    # For a known number of agents. The shares are then the seats' part of it.
    agents: int = 0
    seats: tuple[int, ...] = ()
    # About how many agents will come, for a mechanism that must run for any number. 0 if unknown.
    expect: int = 0
    # How it is to be solved. None where the user did not say.
    gap: float | None = None
    seed: int | None = None
    solver: str = "search"
    # The part of its usual rounds that a local search runs.
    effort: float = 1.0

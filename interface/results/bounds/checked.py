"""The verdict on a bound's certificate."""

from dataclasses import dataclass
from fractions import Fraction

from capline.report import Block, Result
from capline.results.bounds.statement import statement


@dataclass(frozen=True, eq=False, repr=False)
class CheckedBound(Result):
    """Whether a certificate proves its bound. It is true in an ``if`` only when it does.

    Attributes
    ----------
    valid : bool
        Whether it does.
    lower_bound : Fraction or None
        The bound, if it is proved.
    reason : str or None
        Why it is not.
    agents, capacities, points, within, probabilities
        What a proved bound holds for, as in a ``Bound``.
    """

    valid: bool
    lower_bound: Fraction | None
    reason: str | None
    agents: int | None = None
    capacities: tuple[int, ...] = ()
    points: tuple[Fraction, ...] = ()
    within: bool | None = None
    probabilities: tuple[Fraction, ...] | None = None

    def __repr__(self) -> str:
        """With the exact bound, as rounding could raise it."""
        return f"CheckedBound(valid={self.valid}, lower_bound={self.lower_bound})"

    def __bool__(self) -> bool:
        return self.valid

    @property
    def exit_status(self) -> int:
        return int(not self.valid)

    def blocks(self) -> list[Block]:
        if self.lower_bound is None or self.agents is None:
            return [f"The certificate is rejected: {self.reason}."]
        case = (self.agents, self.capacities, self.points, bool(self.within), self.probabilities)
        return [f"The certificate is valid.\n{statement(self.lower_bound, *case)}"]

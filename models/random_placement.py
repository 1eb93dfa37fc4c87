"""A mechanism's checked output, which is one placement or a lottery over several."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.lottery import Lottery
from capline.models.mechanism import Placement, as_placement
from capline.runtime.errors import InputError


@dataclass(frozen=True, eq=False)
class RandomPlacement:
    """Its distances and costs are expectations."""

    probabilities: Floats
    placements: tuple[Placement, ...]

    @property
    def sites(self) -> Floats:
        """Those of every placement."""
        return np.concatenate([each.sites for each in self.placements])

    def distances(self, positions: Floats) -> Floats:
        return self.probabilities @ [each.distances(positions) for each in self.placements]

    def cost(self, positions: Floats, cost: Cost) -> float:
        return float(self.probabilities @ [each.cost(positions, cost) for each in self.placements])

    def drawn(self, chance: float) -> Placement:
        """The first whose cumulative probability exceeds ``chance``, which lies in [0, 1)."""
        ends = np.cumsum(self.probabilities[:-1])
        return self.placements[np.searchsorted(ends, chance, side="right")]


AnyPlacement = Placement | RandomPlacement


def placements_of(outcome: AnyPlacement) -> Sequence[Placement]:
    """All that can be drawn."""
    return outcome.placements if isinstance(outcome, RandomPlacement) else [outcome]


def probabilities_of(outcome: AnyPlacement) -> Floats:
    return outcome.probabilities if isinstance(outcome, RandomPlacement) else np.ones(1)


def as_any_placement(output: object, agents: int, facilities: int) -> AnyPlacement:
    """Check the shape of what a mechanism returned. Capacities are not checked here."""
    if not isinstance(output, Lottery):
        return as_placement(output, agents, facilities)
    try:
        placements = [as_placement(each[1:], agents, facilities) for each in output.outcomes]
    except InputError as error:
        raise InputError(f"in an outcome of its lottery, {error}") from None
    probabilities = np.array([each[0] for each in output.outcomes], dtype=np.float64)
    return RandomPlacement(probabilities / probabilities.sum(), tuple(placements))

"""What a model that a user has extended gives for a placement, and what that proves."""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats
from capline.models.mechanism import Placement
from capline.runtime.errors import InputError

MODEL_GAP = 1e-6
# HiGHS works to absolute tolerances, so the best cost is scaled to this.
OBJECTIVE_SIZE = 1e4
# It takes costs from 1e20 up as infinite, and loses the small ones beside far less.
_LARGEST_TERM = 1e16


class ModelAnswer(NamedTuple):
    placement: Placement | None
    # For the real problem without added constraints, by a solver that never saw the model.
    bound: float
    stopped: bool = False
    # Whether it has no solution with constrained positions, each of them the best for its run.
    needs_sites: bool = False

    def status(self, gap: float) -> str:
        if gap <= MODEL_GAP:
            return "optimal"
        if self.stopped:
            return "time_limit"
        if self.needs_sites:
            return "needs_sites"
        return "model_infeasible" if self.placement is None else "model_optimal"


def objective_terms(parts: Floats, power: float) -> Floats:
    """For distances that are given as parts of the best cost."""
    with np.errstate(over="ignore"):
        terms = OBJECTIVE_SIZE * parts**power
    if terms.max() > _LARGEST_TERM:
        raise InputError(
            f"at p = {power:g} these distances differ by more than a linear solver can resolve: "
            "use a lower p, or the max cost"
        )
    return np.asarray(terms)


def require_within(placement: Placement, seats: tuple[int, ...]) -> Placement:
    """The bound holds only for the capacities that the model was built with."""
    for facility, load in enumerate(placement.loads().tolist()):
        if load > seats[facility]:
            raise InputError(
                f"the changed model gives facility {facility} {load} agents for its "
                f"{seats[facility]} seats: build it anew with larger capacities"
            )
    return placement

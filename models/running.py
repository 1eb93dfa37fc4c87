"""Runs any mechanism once, and accepts only a valid placement."""

from collections.abc import Sequence
from typing import NamedTuple

from capline.models.arrays import Floats
from capline.models.builtin import RandomBuiltin
from capline.models.mechanism import Mechanism, Placement
from capline.models.random_placement import RandomPlacement, as_any_placement, placements_of
from capline.runtime.errors import InputError


class Run(NamedTuple):
    placement: Placement
    # Whether it was drawn from a lottery.
    is_drawn: bool


def run_mechanism(
    mechanism: Mechanism, positions: Floats, capacities: Sequence[int], chance: float
) -> Run:
    """``chance``, in [0, 1), draws from a lottery. No outcome may overload, drawn or not."""
    if isinstance(mechanism, RandomBuiltin):
        return Run(mechanism.drawn(positions, capacities, chance), True)
    try:
        output = mechanism(positions.copy(), list(capacities))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"the mechanism raised {type(error).__name__}: {error}") from error
    try:
        outcome = as_any_placement(output, len(positions), len(capacities))
    except InputError as error:
        raise InputError(f"the mechanism's output is not valid: {error}") from None
    for placement in placements_of(outcome):
        _require_seats(placement, capacities)
    if isinstance(outcome, RandomPlacement):
        return Run(outcome.drawn(chance), True)
    return Run(outcome, False)


def _require_seats(placement: Placement, capacities: Sequence[int]) -> None:
    for facility, (load, capacity) in enumerate(zip(placement.loads(), capacities, strict=True)):
        if load > capacity:
            raise InputError(
                f"the mechanism gave facility {facility + 1} (index {facility}) {load} agents "
                f"for its {capacity} seats"
            )

"""One run of a mechanism for ``place``: on agents, on weights, and behind a waiting list."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from capline.api.cautions import warn_if_small_panel
from capline.api.mechanisms import refuse_broken, require_feasible
from capline.api.supply import Supply
from capline.files.positions import Positions
from capline.models.arrays import Floats, Ints
from capline.models.demand.allocation import Allocation
from capline.models.demand.rows import Demand
from capline.models.demand.waiting_list import admit
from capline.models.mechanism import Mechanism
from capline.models.member import ByQuantiles, Member
from capline.models.running import run_mechanism
from capline.runtime.errors import InputError, option
from capline.solvers.families.on_weights import run_on_weights
from capline.solvers.families.registry import family_of, takes_turns


class Ran(NamedTuple):
    allocation: Allocation
    # Those who were admitted, with the seats in their terms.
    served: Floats | Demand
    seats: Sequence[int]
    # For a mechanism with turns: the size of its panel, and its form for these agents.
    panel: int | None = None
    fitted: Member | None = None
    # Whether the mechanism had a lottery of its own.
    is_drawn: bool = False


def run_on(
    agents: Positions, supply: Supply, order: Ints | None, chance: float, *, own_shares: bool
) -> Ran:
    """``order`` is needed for turns or a waiting list, and ``chance`` draws from a lottery."""
    mechanism = supply.mechanism
    assert mechanism is not None
    if agents.weights is not None:
        assert isinstance(mechanism, Member)
        return _on_weights(agents, supply, mechanism, order, own_shares=own_shares)
    values, seats = agents.values, supply.capacities
    admitted = None
    if order is not None and supply.admitted < len(values):
        admitted, order = admit(order, supply.admitted)
        values = values[admitted]
    with _advising(has_list=admitted is not None):
        require_feasible(mechanism, len(values), seats, own_shares=own_shares)
    panel = fitted = None
    rule: Mechanism = mechanism
    if isinstance(mechanism, Member) and takes_turns(mechanism):
        assert order is not None
        rule = family_of(mechanism).in_order(mechanism.for_agents(len(values), seats), order)
        fitted = rule.mechanism
        panel = fitted.panel
        warn_if_small_panel(fitted.ranks, panel, len(values), by_rows=False)
    placement, is_drawn = run_mechanism(rule, values, seats, chance)
    if admitted is None:
        allocation = Allocation.of(placement)
    else:
        allocation = Allocation.of_admitted(placement, admitted, len(agents.values))
    return Ran(allocation, values, seats, panel, fitted, is_drawn)


def _on_weights(
    agents: Positions, supply: Supply, mechanism: Member, order: Ints | None, *, own_shares: bool
) -> Ran:
    assert agents.weights is not None
    if own_shares:
        refuse_broken(mechanism, mechanism.violations())
    demand = supply.demand(agents)
    split, panel, admitted, fitted = run_on_weights(mechanism, demand, order)
    with _advising(has_list=admitted is not demand):
        refuse_broken(mechanism, fitted.violations())
    allocation = Allocation.of_split(split, demand, agents.weights)
    if not takes_turns(mechanism):
        return Ran(allocation, admitted, demand.seats)
    assert isinstance(fitted, ByQuantiles)
    warn_if_small_panel(fitted.quantiles, panel, len(admitted.positions), by_rows=True)
    return Ran(allocation, admitted, demand.seats, panel, fitted)


@contextmanager
def _advising(*, has_list: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not has_list:
            raise
        raise InputError(
            f"{error}. A waiting list fills every seat, and an ERM needs spare ones to spread its "
            f"sites: design with {option('family', 'panel')}"
        ) from None

"""Checks of one placement. They look at every row, so here ``holds`` is proved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capline.models.arrays import Bools, Floats, Ints
from capline.models.demand.allocation import Allocation
from capline.models.demand.units import Amount, amount_text
from capline.models.mechanism import Placement
from capline.models.siting import Siting
from capline.validation.audit.findings import Finding, Rows, number
from capline.validation.audit.improvements import (
    describe_moves,
    farther_than_nearest,
    free_reassignment,
    noise,
)

_ROWS_KEPT = 1000
# A sum of weights may exceed its capacity by this part, as other programs round too.
_LOAD_ROUNDING = 1e-9


@dataclass(frozen=True)
class Claimed:
    """For each agent: its position, row, facility (−1 for none) and that facility's position.

    With ``weights``, an agent here is what one facility takes of a row.
    """

    positions: Floats
    row: Ints
    facility: Ints
    site: Floats
    # Whole seats, or fractions for weights.
    capacities: tuple[Any, ...]
    # For each agent, whether its identifier is on another row too.
    repeated: Bools | None = None
    distance_text: Callable[[float], str] = number
    # Integers if they count agents.
    weights: NDArray[Any] | None = None
    # Where facilities are known to stand, even if they serve nobody.
    standing: Mapping[int, float] = field(default_factory=dict)

    def rows(self, concerned: Bools | Ints, problem: str) -> Rows | None:
        return rows_witness(self.row[concerned], problem)

    def loads(self) -> NDArray[Any]:
        known = self.facility >= 0
        weights = None if self.weights is None else self.weights[known]
        loads = np.bincount(self.facility[known], weights, len(self.capacities))
        return loads if weights is None else loads.astype(weights.dtype)

    def spare(self) -> Floats:
        """What each facility has left; 0 where that is only rounding, and less if overloaded."""
        capacities = np.array(self.capacities, dtype=np.float64)
        spare = capacities - self.loads()
        if self.weights is not None and (self.weights != np.rint(self.weights)).any():
            rounding = _LOAD_ROUNDING * capacities + len(self.weights) * 1e-14 * self.weights.sum()
            spare[np.abs(spare) <= rounding] = 0
        return np.asarray(spare)

    def allocation(self) -> tuple[Allocation, Ints]:
        """As ``placement``, with the weights."""
        (sites, facility), used = self.placement()
        agent = np.arange(len(facility))
        return Allocation(sites, agent, facility, self.loads()[used], self.weights), used

    def placement(self) -> tuple[Placement, Ints]:
        """Over the facilities whose sites are known, which are listed."""
        used, first = np.unique(self.facility, return_index=True)
        sites = {**self.standing, **dict(zip(used.tolist(), self.site[first], strict=True))}
        known = np.array(sorted(sites))
        index = np.searchsorted(known, self.facility)
        return Placement(np.array([sites[j] for j in known.tolist()]), index), known


def rows_witness(concerned: Ints, problem: str) -> Rows | None:
    rows = np.unique(concerned)
    return Rows(tuple(rows[:_ROWS_KEPT].tolist()), len(rows), problem) if rows.size else None


def check_served(claimed: Claimed) -> Finding:
    witness = claimed.rows(
        (claimed.facility < 0) | np.isnan(claimed.site),
        f"no facility from 1 to {len(claimed.capacities)}, or no facility position",
    )
    if witness is None and claimed.repeated is not None:
        witness = claimed.rows(claimed.repeated, "the same agent is served more than once")
    if witness is None:
        placement, _ = claimed.placement()
        moved = np.abs(placement.sites[placement.assignment] - claimed.site) > 1e-3 * noise(
            claimed.positions, claimed.site
        )
        witness = claimed.rows(moved, "a facility has another position than on its first row")
    return Finding.of(
        "served", witness, "everyone has one facility, and every facility one position", proved=True
    )


def check_capacity(claimed: Claimed) -> Finding:
    over = np.flatnonzero(claimed.spare() < 0)
    loads = claimed.loads().tolist()
    problem = "; ".join(_overload(j, loads[j], claimed.capacities[j]) for j in over.tolist())
    return Finding.of(
        "capacity",
        claimed.rows(np.isin(claimed.facility, over), problem),
        "no facility is over its capacity",
        proved=True,
    )


def _overload(facility: int, load: Amount, capacity: Any) -> str:
    if isinstance(load, int):
        return f"facility {facility + 1} serves {load:,} agents with {capacity:,} seats"
    excess = amount_text(load - float(capacity))
    return (
        f"facility {facility + 1} serves a weight of {amount_text(load)}, which is {excess} over "
        "its capacity"
    )


def check_sites(claimed: Claimed, siting: Siting) -> Finding:
    placement, used = claimed.placement()
    sites = np.zeros(len(claimed.capacities))
    sites[used] = placement.sites
    wanted = siting.nearest_to(sites)
    wrong = used[np.abs(wanted - sites)[used] > site_margin(claimed.positions)].tolist()
    problem = "; ".join(
        f"facility {j + 1} is at {number(sites[j])}, but "
        + ("is fixed at " if j in siting.fixed_facilities else "the nearest allowed site is ")
        + number(wanted[j])
        for j in wrong
    )
    witness = claimed.rows(np.isin(claimed.facility, wrong), problem)
    if wrong and witness is None:
        witness = Rows((), 0, problem)
    return Finding.of("sites", witness, "each facility in use stands where it may", proved=True)


def check_assignment(claimed: Claimed) -> list[Finding]:
    (placement, used) = claimed.placement()
    positions = claimed.positions
    detour = farther_than_nearest(positions, placement)
    longest = claimed.distance_text(float(detour.max()))
    farther = claimed.rows(detour > 0, f"a nearer facility exists, by up to {longest}")
    # Any room at all can take some of a weight.
    seats = placement.loads() + (claimed.spare()[used] > 0)
    moves = free_reassignment(positions, placement, seats.tolist())
    problem = describe_moves(
        [(int(claimed.row[agent]), int(used[facility])) for agent, facility in moves], "row"
    )
    scope = "" if len(used) == len(claimed.capacities) else ", among the facilities in use"
    return [
        Finding.of("nearest", farther, f"everyone is at a nearest facility{scope}", proved=True),
        Finding.of(
            "pareto",
            claimed.rows(np.array([agent for agent, _ in moves], dtype=np.int64), problem),
            f"no reassignment helps someone and hurts no one{scope}",
            proved=True,
        ),
    ]


def site_margin(positions: Floats) -> float:
    return 1e-3 * noise(positions) + 1e-13 * float(np.abs(positions).max())

"""A claimed placement's cost, beside the best for the same sites and the best of all."""

from dataclasses import dataclass, field, replace

import numpy as np

from capline.models.cost import Cost, cost_ratio
from capline.models.fields import INDEX
from capline.models.siting import Siting
from capline.runtime.progress import Clock
from capline.solvers.assignment.certificate import certify
from capline.solvers.assignment.line import assign_on_line
from capline.solvers.placement.runs import Runs
from capline.solvers.placement.sample import solve_sorted
from capline.validation.audit.improvements import count_at_nearest
from capline.validation.audit.outcome import Claimed


@dataclass(frozen=True)
class DualCertificate:
    """No assignment to the sites of ``facilities`` costs less than ``bound``; see docs/audit.md."""

    bound: float
    facilities: tuple[int, ...] = field(metadata=INDEX)
    prices: tuple[float, ...]
    unit: float
    crowded_facilities: tuple[int, ...] = field(metadata=INDEX)
    crowd: int


@dataclass(frozen=True)
class OutcomeCosts:
    cost: float | None = None
    same_sites_cost: float | None = None
    certificate: DualCertificate | None = None
    optimal_cost: float | None = None
    optimal_status: str | None = None
    ratio: float | None = None
    at_nearest: int | None = None
    _optimal_runs: Runs | None = None


def costs_at_own_sites(claimed: Claimed, cost: Cost) -> OutcomeCosts:
    positions = claimed.positions
    placement, used = claimed.placement()
    reached = placement.cost(positions, cost)
    at_nearest = count_at_nearest(positions, placement)
    seats = [claimed.capacities[facility] for facility in used]
    if sum(seats) < len(positions):
        return OutcomeCosts(reached, at_nearest=at_nearest)
    best = assign_on_line(positions, placement.sites, seats, cost)
    proof = certify(positions, placement.sites, seats, cost, best)
    certificate = DualCertificate(
        bound=proof.bound,
        facilities=tuple(used.tolist()),
        prices=proof.prices,
        unit=proof.unit,
        crowded_facilities=tuple(used[list(proof.facilities)].tolist()),
        crowd=proof.crowd,
    )
    return OutcomeCosts(
        reached, cost.of(positions - placement.sites[best]), certificate, at_nearest=at_nearest
    )


def with_optimum(
    costs: OutcomeCosts, claimed: Claimed, cost: Cost, siting: Siting, clock: Clock
) -> OutcomeCosts:
    assert costs.cost is not None
    optimum = solve_sorted(np.sort(claimed.positions), claimed.capacities, cost, clock, siting)
    least = optimum.cost
    placement, used = claimed.placement()
    sites = np.zeros(len(claimed.capacities))
    sites[used] = placement.sites
    is_allowed = (siting.nearest_to(sites)[used] == placement.sites).all()
    if costs.same_sites_cost is not None and is_allowed:
        least = min(least, costs.same_sites_cost)
    optimum.confirm(least)
    ratio = cost_ratio(costs.cost, least)
    return replace(
        costs,
        optimal_cost=least,
        optimal_status=optimum.status,
        ratio=ratio,
        _optimal_runs=optimum.solution,
    )

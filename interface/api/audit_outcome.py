"""``audit outcome``: check one placement."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from capline.api.audit import (
    DEFAULT_BUDGET,
    DEFAULT_CALL_LIMIT,
    Audited,
    as_seconds,
    stuck_call,
)
from capline.api.mechanisms import MechanismLike, Settings
from capline.api.outcome import Placed
from capline.api.wording import as_names, distance_name
from capline.files.claimed_outcome import OutcomeColumns, read_outcome
from capline.files.forms import Form
from capline.files.positions import as_agents
from capline.files.sources import ReadOptions
from capline.models.arrays import as_positions
from capline.models.capacity import ExactList, as_capacities, as_seed
from capline.models.cost import Cost, CostLike, as_cost, cost_ratio
from capline.models.errors import InputError, refuse_unused, warn
from capline.models.fields import INDEX, PYTHON_ONLY
from capline.models.prior_input import PriorLike
from capline.report import Block
from capline.solvers.assignment import assign_on_line, certify
from capline.solvers.placement.sample import solve_sorted
from capline.solvers.progress import DEFAULT_TIME_LIMIT, Clock, Listener
from capline.validation.audit.outcome import (
    Claimed,
    check_assignment,
    check_capacity,
    check_mechanism,
    check_served,
)
from capline.validation.audit.subject import Subject


@dataclass(frozen=True)
class DualCertificate:
    """No assignment to the sites of ``facilities`` costs less than ``bound``; see docs/audit.md."""

    bound: float
    facilities: tuple[int, ...] = field(metadata=INDEX)
    prices: tuple[float, ...]
    unit: float
    crowded_facilities: tuple[int, ...] = field(metadata=INDEX)
    crowd: int


@dataclass(frozen=True, eq=False)
class OutcomeAudit(Audited):
    """A figure is None where the placement is too broken to have it."""

    form: Form = field(metadata=PYTHON_ONLY, repr=False)
    objective: Cost = field(metadata=PYTHON_ONLY, repr=False)
    cost: float | None = None
    same_sites_cost: float | None = None
    certificate: DualCertificate | None = None
    optimal_cost: float | None = None
    optimal_status: str | None = None
    ratio: float | None = None

    def blocks(self) -> list[Block]:
        distance, lines = self.form.distance, []
        if self.cost is not None:
            lines.append(f"The {distance_name(self.objective)} is {distance(self.cost)}.")
        if self.same_sites_cost is not None and self.certificate:
            lines.append(
                "The best assignment to the same sites has "
                f"{distance(self.same_sites_cost)} (certified bound "
                f"{distance(self.certificate.bound)})."
            )
        if self.optimal_cost is not None:
            lines.append(
                f"The best placement{'' if self.optimal_status == 'optimal' else ' found'} "
                f"has {distance(self.optimal_cost)}: the ratio is {self.ratio:.4f}."
            )
        return [*self._finding_blocks(), *(["\n".join(lines)] if lines else [])]


def audit_outcome(
    outcome: Any,
    capacities: ExactList | None = None,
    *,
    mechanism: MechanismLike | None = None,
    shares: ExactList | None = None,
    cost: CostLike = "social",
    names: Sequence[str] | None = None,
    facility_column: str = "facility",
    site_column: str = "facility_position",
    id_column: str | None = None,
    prior: PriorLike | None = None,
    quantiles: ExactList | None = None,
    ranks: ExactList | None = None,
    budget: float | None = None,
    seed: int | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Listener | None = None,
    **reading: Any,
) -> OutcomeAudit:
    """Audit a file, a result of ``place`` or ``optimum``, or (positions,
    facility_positions, assignment).

    ``reading`` takes the options of ``read_positions``, such as ``column`` and ``count``.

    >>> audit = audit_outcome(([0, 1, 9], [0, 9], [0, 1, 1]), [2, 2])
    >>> audit["nearest"].witness.rows, audit.same_sites_cost < audit.cost
    ((1,), True)
    """
    objective, clock = as_cost(cost), Clock(time_limit, progress)
    if isinstance(outcome, Placed) and capacities is None and shares is None:
        capacities = [facility.capacity for facility in outcome.facilities]
    settings = Settings(objective, capacities, shares, prior, quantiles, ranks, clock)
    settings.refuse_spare([] if mechanism is None else [mechanism], prior_has_other_use=False)
    if mechanism is None:
        refuse_unused("without --mechanism", budget=budget, seed=seed)
    seconds, seed = (
        as_seconds(DEFAULT_BUDGET if budget is None else budget, "budget"),
        as_seed(seed),
    )
    labels = names.split(",") if isinstance(names, str) else names
    if isinstance(outcome, str | os.PathLike):
        columns = read_outcome(
            outcome, ReadOptions(**reading), facility_column, site_column, id_column, labels
        )
    else:
        refuse_unused("unless the outcome is a file", names=names, id_column=id_column, **reading)
        columns = _from_memory(outcome)
    agents, positions = columns.agents, columns.agents.values
    chosen = None if mechanism is None else settings.mechanism(mechanism, len(positions))
    # Too few seats are a finding here, not bad input.
    seats = (
        settings.seats(chosen, len(positions)) if capacities is None else as_capacities(capacities)
    )
    as_names(labels, len(seats))
    facility = np.where(columns.facility < len(seats), columns.facility, -1)
    claimed = Claimed(
        positions, agents.row_of_agent(), facility, columns.site, seats, columns.repeated
    )

    findings = [check_served(claimed), check_capacity(claimed)]
    if findings[0].witness:
        return OutcomeAudit(tuple(findings), agents.form, objective)
    findings += check_assignment(claimed)
    placement, used = claimed.placement()
    reached = placement.cost(positions, objective)
    figures: dict[str, Any] = {"cost": reached}
    used_seats = [seats[j] for j in used]
    if sum(used_seats) >= len(positions):
        best = assign_on_line(positions, placement.sites, used_seats, objective)
        proof = certify(positions, placement.sites, used_seats, objective, best)
        figures["same_sites_cost"] = objective.of(positions - placement.sites[best])
        crowded = tuple(used[list(proof.facilities)].tolist())
        figures["certificate"] = DualCertificate(
            proof.bound, tuple(used.tolist()), proof.prices, proof.unit, crowded, proof.crowd
        )
    if sum(seats) < len(positions):
        return OutcomeAudit(tuple(findings), agents.form, objective, **figures)
    if chosen is not None:
        subject = Subject(chosen, seats, DEFAULT_CALL_LIMIT + len(positions) * 1e-5)
        left = clock.remaining
        if budget is None:
            seconds = min(seconds, left / 2)
        checked, interrupted = check_mechanism(claimed, subject, seconds, seed)
        findings += checked
        if subject.stuck:
            warn(stuck_call(subject.stuck))
        if interrupted:
            warn("interrupted: these findings cover only the search so far")
            return OutcomeAudit(
                tuple(findings), agents.form, objective, **figures, stopped_by="interrupt"
            )
        if budget is not None and left > 0:
            # A budget that was asked for comes on top of the time limit.
            clock = Clock(left, progress)
    optimum = solve_sorted(np.sort(positions), seats, objective, clock)
    least = min(optimum.cost, figures.get("same_sites_cost", optimum.cost))
    optimum.confirm(least)
    figures |= {
        "optimal_cost": least,
        "optimal_status": optimum.status,
        "ratio": cost_ratio(reached, least),
    }
    return OutcomeAudit(tuple(findings), agents.form, objective, **figures)


def _from_memory(outcome: Any) -> OutcomeColumns:
    if isinstance(outcome, Placed):
        return OutcomeColumns(outcome.agents, outcome.assignment, outcome.sites[outcome.assignment])
    if not isinstance(outcome, tuple | list) or len(outcome) != 3:
        raise InputError(
            "an outcome is a file, a result of place or optimum, or (positions, "
            "facility_positions, assignment)"
        )
    agents, sites, chosen = (
        as_agents(outcome[0]),
        as_agents(outcome[1]).values,
        as_positions(outcome[2], "assignments"),
    )
    if len(chosen) != len(agents.values):
        raise InputError(f"there are {len(agents.values)} positions but {len(chosen)} assignments")
    facility = np.where(np.isin(chosen, np.arange(len(sites))), chosen, -1).astype(np.int64)
    return OutcomeColumns(agents, facility, sites[facility])

"""Each property as a check of one case. Searching, shrinking and replaying all use these."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats
from capline.models.lottery import HOW_TO_BE_RANDOM
from capline.models.mechanism import Placement
from capline.models.random_placement import (
    AnyPlacement,
    RandomPlacement,
    placements_of,
    probabilities_of,
)
from capline.solvers.families.registry import restrictions_of
from capline.validation.audit.findings import (
    Fault,
    GroupLie,
    Lie,
    Overload,
    Witness,
    listed,
    number,
)
from capline.validation.audit.improvements import (
    describe_moves,
    free_reassignment,
    free_relocation,
    nearest_distances,
    noise,
)
from capline.validation.audit.subject import Broken, Subject
from capline.validation.shrinking import shrink

IF_RANDOM = f"If it is meant to be random, let it {HOW_TO_BE_RANDOM}"
_PROBABILITY_NOISE = 1e-9


class Case(NamedTuple):
    positions: Floats
    # Those who lie or swap places, and what the liars report.
    agents: tuple[int, ...] = ()
    reports: tuple[float, ...] = ()

    def fault(self, problem: str, *agents: int) -> Fault:
        return Fault(tuple(self.positions.tolist()), agents, problem)


# The last argument is the outcome on the case's true positions.
Check = Callable[[Subject, Case, AnyPlacement], Witness | None]


def examine(name: str, subject: Subject, case: Case) -> Witness | None:
    """Check one case from nothing, as a replay does."""
    try:
        honest = subject.run(case.positions)
        return None if name == "valid_output" else CHECKS[name](subject, case, honest)
    except Broken as broken:
        return broken.fault if name == "valid_output" else None


def simplified(case: Case, replays: Callable[[Case], bool], seconds: float) -> Case:
    """With small round numbers. The last case to replay is that one, sorted if it replays so."""
    size = len(case.positions)

    def with_values(values: Floats) -> Case:
        return Case(values[:size], case.agents, tuple(values[size:].tolist()))

    values = np.append(case.positions, case.reports)
    simple = with_values(shrink(values, lambda each: replays(with_values(each)), seconds))
    order = np.argsort(simple.positions, kind="stable")
    agents = tuple(np.argsort(order)[list(case.agents)].tolist())
    replays(Case(simple.positions[order], agents, simple.reports))
    return simple


def input_unchanged(subject: Subject, case: Case, _: AnyPlacement) -> Witness | None:
    """Must directly follow the call that it judges."""
    return (
        case.fault("it changed the positions or capacities that it was given")
        if subject.changed_input
        else None
    )


def deterministic(subject: Subject, case: Case, first: AnyPlacement) -> Witness | None:
    """A mechanism that returns a lottery must return the same one."""
    for _ in range(2):
        second = subject.run(case.positions)
        if differ(case.positions, first, second):
            return case.fault(
                f"two calls gave {described(first)}, then {described(second)}. {IF_RANDOM}"
            )
    return None


def differ(positions: Floats, one: AnyPlacement, other: AnyPlacement) -> bool:
    pairs = zip(placements_of(one), placements_of(other), strict=False)
    return (
        len(placements_of(one)) != len(placements_of(other))
        or np.abs(probabilities_of(one) - probabilities_of(other)).max() > _PROBABILITY_NOISE
        or np.abs(one.sites - other.sites).max() > noise(positions, one.sites)
        or any((first.assignment != second.assignment).any() for first, second in pairs)
    )


def described(outcome: AnyPlacement) -> str:
    if isinstance(outcome, RandomPlacement):
        chances = listed(tuple(outcome.probabilities[:20]))
        return f"the probabilities {chances} for the sites {listed(tuple(outcome.sites[:20]))}"
    assignment = (outcome.assignment + 1).tolist()[:20]
    return f"sites {listed(tuple(outcome.sites))} with assignment {assignment}"


def _of_every_draw(check: Callable[[Subject, Case, Placement], Witness | None]) -> Check:
    def check_each(subject: Subject, case: Case, honest: AnyPlacement) -> Witness | None:
        witnesses = (check(subject, case, placement) for placement in placements_of(honest))
        return next(filter(None, witnesses), None)

    return check_each


def capacity(subject: Subject, case: Case, honest: Placement) -> Witness | None:
    loads = honest.loads()
    facility = int(np.argmax(loads - subject.capacities))
    if loads[facility] <= subject.capacities[facility]:
        return None
    return Overload(
        tuple(case.positions.tolist()), facility, int(loads[facility]), subject.capacities[facility]
    )


def nearest(subject: Subject, case: Case, honest: Placement) -> Witness | None:
    travelled = honest.distances(case.positions)
    least = nearest_distances(case.positions, honest.sites)
    agent = int(np.argmax(travelled - least))
    if travelled[agent] - least[agent] <= subject.noise(case.positions, honest.sites):
        return None
    return case.fault(
        (
            f"agent {agent + 1} travels {number(travelled[agent])}, though a facility is "
            f"{number(least[agent])} away"
        ),
        agent,
    )


def pareto(subject: Subject, case: Case, honest: Placement) -> Witness | None:
    siting = restrictions_of(subject.mechanism)
    if relocation := free_relocation(case.positions, honest, siting):
        facility, agent = relocation
        return case.fault(
            f"with sites {listed(tuple(honest.sites))}, building facility {facility + 1} at "
            f"{number(case.positions[agent])} for agent {agent + 1} helps it and hurts no one",
            agent,
        )
    if moves := free_reassignment(case.positions, honest, subject.capacities):
        return case.fault(
            f"with sites {listed(tuple(honest.sites))}, {describe_moves(moves)}",
            *(agent for agent, _ in moves),
        )
    return None


def anonymous(subject: Subject, case: Case, honest: AnyPlacement) -> Witness | None:
    """Two agents swap places.

    Agents on one spot may trade costs, so those are compared as a set.
    """
    one, other = case.agents
    swapped = case.positions.copy()
    swapped[[one, other]] = swapped[[other, one]]
    outcome = subject.run(swapped)
    spots, before = costs_by_position(case.positions, honest)
    after = costs_by_position(swapped, outcome)[1]
    worst = int(np.argmax(np.abs(before - after)))
    if abs(before[worst] - after[worst]) <= subject.noise(
        case.positions, honest.sites, outcome.sites
    ):
        return None
    return case.fault(
        f"when agents {one + 1} and {other + 1} swap places, "
        f"the distance from {number(spots[worst])} "
        f"changes from {number(before[worst])} to {number(after[worst])}",
        one,
        other,
    )


def costs_by_position(positions: Floats, placement: AnyPlacement) -> tuple[Floats, Floats]:
    distances = placement.distances(positions)
    order = np.lexsort((distances, positions))
    return positions[order], distances[order]


def lie(subject: Subject, case: Case, honest: AnyPlacement) -> Witness | None:
    """Every one of the case's agents gains."""
    liars = list(case.agents)
    told = case.positions.copy()
    told[liars] = case.reports
    lying = subject.run(told)
    before, after = (each.distances(case.positions)[liars] for each in (honest, lying))
    gain = (before - after).min()
    if gain <= 0 or gain <= subject.noise(case.positions, told, honest.sites, lying.sites):
        return None
    positions = tuple(case.positions.tolist())
    if len(liars) == 1:
        return Lie(
            positions, liars[0], case.reports[0], float(before[0]), float(after[0]), (honest, lying)
        )
    return GroupLie(
        positions,
        case.agents,
        case.reports,
        tuple(before.tolist()),
        tuple(after.tolist()),
        (honest, lying),
    )


CHECKS: dict[str, Check] = {
    "input_unchanged": input_unchanged,
    "deterministic": deterministic,
    "capacity": _of_every_draw(capacity),
    "nearest": _of_every_draw(nearest),
    "pareto": _of_every_draw(pareto),
    "anonymous": anonymous,
    "truthful": lie,
    "group_truthful": lie,
}

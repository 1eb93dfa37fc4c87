"""Checks of one placement. They look at every row, so here ``holds`` is proved."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.models.builtin import RandomBuiltin, TooManyOutcomes
from capline.models.mechanism import Placement
from capline.models.random_placement import RandomPlacement
from capline.models.tickets import chance_of
from capline.runtime.compiling import working_time
from capline.runtime.errors import option
from capline.solvers.families.registry import guarantees_of, takes_turns
from capline.validation.audit.findings import Finding, Rows, Witness, number
from capline.validation.audit.improvements import (
    describe_moves,
    farther_than_nearest,
    free_reassignment,
    noise,
)
from capline.validation.audit.properties import Case, costs_by_position, deterministic, examine, lie
from capline.validation.audit.search import lies_for
from capline.validation.audit.subject import Broken, Subject

_ROWS_KEPT = 1000
_LIE_ROUNDS = 5
_DRAWN = "this is the outcome that seed {} draws, up to ties"


@dataclass(frozen=True)
class Claimed:
    """For each agent: its position, row, facility (−1 for none) and that facility's position."""

    positions: Floats
    row: Ints
    facility: Ints
    site: Floats
    capacities: tuple[int, ...]
    # For each agent, whether its identifier is on another row too.
    repeated: Bools | None = None
    distance_text: Callable[[float], str] = number

    def rows(self, concerned: Bools | Ints, problem: str) -> Rows | None:
        rows = np.unique(self.row[concerned])
        return Rows(tuple(rows[:_ROWS_KEPT].tolist()), len(rows), problem) if rows.size else None

    def placement(self) -> tuple[Placement, Ints]:
        """Over the facilities in use, which are listed: a file does not place an idle one."""
        used, first, index = np.unique(self.facility, return_index=True, return_inverse=True)
        return Placement(self.site[first], index), used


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
    loads = np.bincount(claimed.facility[claimed.facility >= 0], minlength=len(claimed.capacities))
    over = np.flatnonzero(loads > claimed.capacities)
    problem = "; ".join(
        f"facility {j + 1} serves {loads[j]:,} agents with {claimed.capacities[j]:,} seats"
        for j in over
    )
    return Finding.of(
        "capacity",
        claimed.rows(np.isin(claimed.facility, over), problem),
        "no facility is over its capacity",
        proved=True,
    )


def check_assignment(claimed: Claimed) -> list[Finding]:
    (placement, used) = claimed.placement()
    positions = claimed.positions
    detour = farther_than_nearest(positions, placement)
    longest = claimed.distance_text(float(detour.max()))
    farther = claimed.rows(detour > 0, f"a nearer facility exists, by up to {longest}")
    moves = free_reassignment(positions, placement, np.array(claimed.capacities)[used].tolist())
    problem = describe_moves(
        [(int(claimed.row[agent]), int(used[facility])) for agent, facility in moves], "row"
    )
    return [
        Finding.of("nearest", farther, "everyone is at a nearest facility", proved=True),
        Finding.of(
            "pareto",
            claimed.rows(np.array([agent for agent, _ in moves], dtype=np.int64), problem),
            "no reassignment helps someone and hurts no one",
            proved=True,
        ),
    ]


def check_mechanism(
    claimed: Claimed, subject: Subject, seconds: float, seed: int | None
) -> tuple[list[Finding], bool]:
    """Whether this is the mechanism's outcome, and whether one of these agents could have lied.

    The second result says whether Ctrl-C cut the search short.
    """
    positions = claimed.positions
    rng = np.random.default_rng(seed or 0)
    theorem = guarantees_of(subject.mechanism, len(positions), subject.capacities).get("truthful")
    proved = theorem is not None
    found: dict[str, Witness | None] = {}
    tried = 0
    has_ended = False
    matched = "this is the mechanism's outcome, up to ties"
    deadline = working_time() + seconds

    def search() -> None:
        nonlocal tried, matched, has_ended
        honest = subject.run(positions)
        if isinstance(honest, RandomPlacement):
            found["mechanism"], matched = _against_lottery(claimed, honest, seed)
        else:
            found["mechanism"] = _difference(claimed, honest, takes_turns(subject.mechanism))
        if not proved and (witness := deterministic(subject, Case(positions), honest)):
            found["deterministic"] = witness
            del found["mechanism"]
            return
        for case in (
            case
            for _ in range(0 if proved else _LIE_ROUNDS)
            for case in lies_for(positions, honest, rng, 10_000, 24)
        ):
            tried += 1
            if (witness := lie(subject, case, honest)) and examine(
                "truthful", subject, case
            ) == witness:
                found["truthful"] = witness
                # The positions are the user's, so only the report can be made rounder.
                rounder = (
                    case._replace(reports=(float(f"{case.reports[0]:.{digits}g}"),))
                    for digits in range(1, 12)
                )
                found["truthful"] = next(
                    filter(None, (examine("truthful", subject, each) for each in rounder)), witness
                )
            if "truthful" in found or working_time() > deadline:
                return
        has_ended = True

    interrupted = False
    try:
        # A proved mechanism is called just once, and always returns.
        failure = subject.watch(search, math.inf if proved else deadline)
    except KeyboardInterrupt:
        if not found:
            raise
        failure = None
        interrupted = True
    except TooManyOutcomes as error:
        assert isinstance(subject.mechanism, RandomBuiltin)
        return _check_draw(claimed, subject.mechanism, seed, str(error)), False
    except Broken as broken:
        failure = broken.fault
    findings = [
        Finding.of(name, witness, "", proved=False)
        for name, witness in (
            ("valid_output", failure),
            ("deterministic", found.get("deterministic")),
        )
        if witness
    ]
    if "mechanism" in found:
        searched = theorem or (
            f"{tried:,} lies by these agents: at and beside agents, sites and midpoints, "
            "and far outside"
        )
        findings.append(Finding.of("mechanism", found["mechanism"], matched, proved=True))
        finding = Finding.of("truthful", found.get("truthful"), searched, proved=proved)
        if not (proved or tried or has_ended):
            finding = Finding.untested("truthful", "the search ended before its first lie")
        findings.append(finding)
    elif not findings:
        detail = "the budget ran out before the mechanism returned"
        findings.append(Finding.untested("mechanism", detail))
    return findings, interrupted


def _against_lottery(
    claimed: Claimed, lottery: RandomPlacement, seed: int | None
) -> tuple[Rows | None, str]:
    """The difference, and what it means if there is none."""
    if seed is not None:
        return _difference(claimed, lottery.drawn(chance_of(seed)), False), _DRAWN.format(seed)
    detail = f"the lottery can draw this outcome; give {option('seed')} to check that it did"
    if any(_difference(claimed, each, False) is None for each in lottery.placements):
        return None, detail
    return Rows((), 0, "the mechanism's lottery cannot draw this outcome"), detail


def _check_draw(
    claimed: Claimed, mechanism: RandomBuiltin, seed: int | None, why: str
) -> list[Finding]:
    """For a lottery that is too large to list."""
    finding = Finding.untested("mechanism", f"give {option('seed')}, to replay the draw")
    if seed is not None:
        drawn = mechanism.drawn(claimed.positions, claimed.capacities, chance_of(seed))
        witness = _difference(claimed, drawn, False)
        finding = Finding.of("mechanism", witness, _DRAWN.format(seed), proved=True)
    return [finding, Finding.untested("truthful", why)]


def _difference(claimed: Claimed, expected: Placement, by_turn: bool) -> Rows | None:
    """Facilities of one capacity may trade places, and agents equally distant facilities.

    Agents on one spot may trade any facilities, unless they choose ``by_turn``.
    """
    (placement, used) = claimed.placement()
    positions = claimed.positions
    margin = 1e-3 * noise(positions) + 1e-13 * float(np.abs(positions).max())
    unmatched = list(zip(expected.sites.tolist(), claimed.capacities, strict=True))
    for facility, site in zip(used.tolist(), placement.sites.tolist(), strict=True):
        match = next(
            (
                pair
                for pair in unmatched
                if abs(pair[0] - site) <= margin and pair[1] == claimed.capacities[facility]
            ),
            None,
        )
        if match is None:
            return claimed.rows(
                claimed.facility == facility,
                (
                    f"facility {facility + 1} is at {number(site)}, and the mechanism puts it "
                    f"at {number(expected.sites[facility])}"
                ),
            )
        unmatched.remove(match)
    if by_turn:
        order = np.arange(len(positions))
        change = placement.distances(positions) - expected.distances(positions)
    else:
        order = np.lexsort((placement.distances(positions), positions))
        change = costs_by_position(positions, placement)[1]
        change -= costs_by_position(positions, expected)[1]
    return claimed.rows(
        order[np.abs(change) > 2 * margin],
        "the mechanism gives these agents a facility at another distance",
    )

"""Whether a placement is a mechanism's outcome, and whether one of its agents could have lied."""

import math
from dataclasses import replace

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.builtin import RandomBuiltin, TooManyOutcomes
from capline.models.demand.allocation import Allocation
from capline.models.mechanism import Placement
from capline.models.random_placement import RandomPlacement
from capline.models.siting import nearest_index
from capline.models.tickets import chance_of
from capline.runtime.errors import option
from capline.runtime.working_time import working_time
from capline.solvers.families.registry import guarantees_of, takes_turns
from capline.validation.audit.findings import Finding, Rows, Witness, number
from capline.validation.audit.outcome import Claimed, site_margin
from capline.validation.audit.properties import Case, costs_by_position, deterministic, examine, lie
from capline.validation.audit.search import lies_for
from capline.validation.audit.subject import Broken, Subject

_LIE_ROUNDS = 5
_MATCHED = "this is the mechanism's outcome, up to ties"
_OTHER_DISTANCE = "the mechanism gives these agents a facility at another distance"
_DRAWN = "this is the outcome that seed {} draws, up to ties"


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
    matched = _MATCHED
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


def check_split(claimed: Claimed, agent: Ints, expected: Allocation, positions: Floats) -> Finding:
    """Against what a mechanism gives rows at these ``positions``. Each part has its ``agent``."""
    witness = _other_sites(claimed, expected.sites)
    if witness is None:
        own, _ = claimed.allocation()
        served = expected.served()
        assert served.weight is not None
        # The sites match up to a margin, which many agents would multiply.
        spots = np.sort(expected.sites)
        own = replace(own, sites=spots[nearest_index(own.sites, spots)])
        assert own.weight is not None
        travel = np.bincount(agent, own.weight * own.distances(claimed.positions), len(positions))
        due = np.bincount(served.agent, served.weight * served.distances(positions), len(positions))
        sizes = np.bincount(agent, own.weight, len(positions))
        if own.weight.dtype.kind == "i":
            allowed = 4 * np.spacing(np.abs(positions).max()) * sizes
        else:
            rounding = len(positions) * 1e-14 * float(sizes.sum() * np.ptp(positions))
            allowed = 2 * site_margin(positions) * sizes + rounding
        witness = claimed.rows((np.abs(travel - due) > allowed)[agent], _OTHER_DISTANCE)
    return Finding.of("mechanism", witness, _MATCHED, proved=True)


def _other_sites(claimed: Claimed, expected: Floats) -> Rows | None:
    """Facilities of one capacity may trade places."""
    (placement, used) = claimed.placement()
    margin = site_margin(claimed.positions)
    idle = used[placement.loads() == 0].tolist()
    unmatched = list(zip(expected.tolist(), claimed.capacities, strict=True))
    for facility, site in zip(used.tolist(), placement.sites.tolist(), strict=True):
        if facility in idle:
            continue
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
                    f"at {number(expected[facility])}"
                ),
            )
        unmatched.remove(match)
    return None


def _difference(claimed: Claimed, expected: Placement, by_turn: bool) -> Rows | None:
    """Agents may trade equally distant facilities, and on one spot any, unless ``by_turn``."""
    if witness := _other_sites(claimed, expected.sites):
        return witness
    placement, _ = claimed.placement()
    positions = claimed.positions
    margin = site_margin(positions)
    if by_turn:
        order = np.arange(len(positions))
        change = placement.distances(positions) - expected.distances(positions)
    else:
        order = np.lexsort((placement.distances(positions), positions))
        change = costs_by_position(positions, placement)[1]
        change -= costs_by_position(positions, expected)[1]
    return claimed.rows(order[np.abs(change) > 2 * margin], _OTHER_DISTANCE)

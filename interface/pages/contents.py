"""What the page of each result says, with the answer first."""

from collections.abc import Sequence
from itertools import zip_longest
from operator import itemgetter
from typing import Any

import numpy as np

from capline.models.cost import ninetieth_percentile
from capline.models.demand.allocation import Allocation
from capline.models.demand.units import Amount, amount_text
from capline.pages.page import Page, Picture, Section
from capline.report import Block, Grid
from capline.results.audits import Audited, MechanismAudit, OutcomeAudit
from capline.results.comparison import Comparison
from capline.results.designed import Designed
from capline.results.estimates import measured, percent
from capline.results.placed import Placed
from capline.results.placements import Outcome
from capline.results.wording import distance_name, facility_label

_PLACEMENT = (
    "Where the agents stand, which facility serves them, and each load within its capacity."
)
_PROPERTIES = (
    "Served means that everyone who does not wait has a facility, and capacity that none "
    "overflows. Nearest means that everyone is at a nearest one, and pareto that no reassignment "
    "helps someone and hurts no one. Mechanism and order mean that the stated rule and turns were "
    "followed. Truthful means that nobody gains by reporting a false position. Where they are "
    "checked, sites means that each facility stands where it may, and waitlist that the right "
    "agents wait."
)
_RULE_PROPERTIES = (
    "Valid_output, deterministic and input_unchanged mean that the rule always gives a placement, "
    "gives the same one again, and leaves the reports alone. Capacity means that no facility "
    "overflows. Truthful means that nobody gains by a false report, bayesian_truthful that nobody "
    "does on average, and group_truthful that no two do together. Anonymous means that only "
    "positions matter, nearest that everyone is at a nearest facility, and pareto that no change "
    "helps someone and hurts no one."
)


def design_page(design: Designed[Any], example: Sequence[Section]) -> Page:
    blocks = design.blocks()
    if design.found is None:
        return Page("A truthful mechanism", blocks, [])
    heading, plan, rule, table, *details = blocks
    picture = Picture(design.plot(), "The prior, the sites, and each load within its share.")
    sections = [Section("The design", [heading, picture, *details]), *example]
    return Page("A truthful mechanism", [plan, rule, table], sections)


def placement_page(outcome: Outcome, audit: OutcomeAudit) -> Page:
    opening, table = outcome._placement_blocks()
    answer = [table, *outcome._waiting_note(), outcome._verdict(), _audit_verdict(audit)]
    sections = placement_sections(outcome, audit, [opening, *outcome._notes()])
    return Page("Where to build, and who goes where", answer, sections)


def comparison_page(comparison: Comparison, example: Sequence[Section]) -> Page:
    picture = Picture(comparison.plot(), "Each mechanism's cost on agents that it had not seen.")
    sections = [
        Section("The figures", [comparison._opening(), picture, *comparison._figures()]),
        Section("What each promises, and how they were compared", comparison._explanations()),
        *example,
    ]
    return Page("Which mechanism to use", comparison._answer(), sections)


def outcome_audit_page(audit: OutcomeAudit, placed: Placed | None, seats: Amount) -> Page:
    """``placed`` has only the facilities with known sites, and ``seats`` counts those of all."""
    sections = [Section("The findings", [*audit.blocks(), _PROPERTIES, *_lie(audit)])]
    if placed is not None:
        sections.append(Section("The placement", _loads(placed, seats)))
        sections += _best_beside(placed, audit)
    return Page("The audit of a placement", [_audit_verdict(audit)], sections)


def mechanism_audit_page(audit: MechanismAudit, subject: str) -> Page:
    sections = [Section("The findings", [*audit.blocks(), _RULE_PROPERTIES, *_lie(audit)])]
    return Page("The audit of a mechanism", [subject, _audit_verdict(audit)], sections)


def placement_sections(
    outcome: Outcome, audit: OutcomeAudit, opening: Sequence[Block], heading: str = "The placement"
) -> list[Section]:
    findings = [_audit_verdict(audit), *audit._finding_blocks(), _PROPERTIES, *_lie(audit)]
    seats = sum(facility.capacity for facility in outcome.facilities)
    return [
        Section(heading, [*opening, *_loads(outcome, seats)]),
        *_best_beside(outcome, outcome),
        Section("The audit", findings),
    ]


def _loads(placed: Placed, seats: Amount) -> list[Block | Picture]:
    form = placed.agents.form
    served = placed._allocation.served()

    def used(load: Amount, capacity: Amount) -> tuple[str, str]:
        return f"{amount_text(load)} of {amount_text(capacity)}", percent(load / capacity)

    rows = []
    for j in np.argsort(placed.sites, kind="stable").tolist():
        facility = placed.facilities[j]
        rows.append(
            (
                facility_label(facility.facility, facility.name),
                form.text(placed.sites[j], rounded=True),
                *used(facility.load, facility.capacity),
                *_spread(placed, served.only(served.facility == j)),
            )
        )
    idle = seats - sum(facility.capacity for facility in placed.facilities)
    if idle > 1e-12 * seats:
        rows.append(("unused", "", *used(0, idle), None, None, None))
    rows.append(("all", "", *used(served.loads.sum().item(), seats), *_spread(placed, served)))
    room = "capacity used" if placed.agents.is_weighted else "seats used"
    header = ("facility", "build at", room, "full", "average distance", "90th percentile")
    picture = Picture(placed.plot(), _PLACEMENT + " Below is the route." * bool(form.route))
    return [picture, Grid((*header, "longest"), rows)]


def _spread(placed: Placed, parts: Allocation) -> list[str | None]:
    if not parts.agent.size:
        return [None] * 3
    distances = parts.distances(placed.agents.values)
    mean = np.average(distances, weights=parts.weight)
    figures = (mean, ninetieth_percentile(distances, parts.weight), distances.max())
    return [measured(placed.agents.form, float(each)) for each in figures]


def _best_beside(placed: Placed, judged: Outcome | OutcomeAudit) -> list[Section]:
    runs = judged._yardstick
    if runs is None or judged.optimal_cost is None:
        return []
    heading = "The best placement beside it"
    is_proved = judged.optimal_status == "optimal"
    best = runs.cost
    if not is_proved and best > judged.optimal_cost:
        sentence = "The search was cut short before it found better sites, so none are shown."
        return [Section(heading, [sentence])]
    form = placed.agents.form
    names = {facility.facility: facility.name for facility in placed.facilities}

    def cells(facility: int, site: float, load: Amount) -> tuple[str, ...]:
        label = facility_label(facility, names.get(facility))
        return form.text(site, rounded=True), label, amount_text(load)

    own = sorted(zip(placed.sites.tolist(), placed.facilities, strict=True), key=itemgetter(0))
    here = [cells(each.facility, site, each.load) for site, each in own if each.load]
    there = [cells(*slot) for slot in sorted(runs.slots, key=itemgetter(1)) if slot[2]]
    rows = [(*a, *b) for a, b in zip_longest(here, there, fillvalue=("-",) * 3)]
    proved = "proved the best" if is_proved else "the best found, but not proved so"
    sentence = (
        f"The {distance_name(placed.objective)} is {form.distance(placed.cost)} here, and "
        f"{form.distance(best)} in the best placement for the same agents and seats, which is "
        f"{proved}. That is only a yardstick: people who knew that it would be used could gain by "
        "lying."
    )
    header = ("site here", "facility", "serves", "best site", "its facility", "which serves")
    return [Section(heading, [sentence, Grid(header, rows)])]


def _lie(audit: Audited) -> list[Picture]:
    return (
        [Picture(audit.plot(), "The honest outcome, above that after the lie.")]
        if audit.lie
        else []
    )


def _audit_verdict(audit: Audited) -> str:
    """Each verdict with its properties, the worst first."""
    openings = {
        "violated": "The audit found these violated",
        "not_tested": "It did not test",
        "not_found": "It found no fault, which is no proof, in",
        "holds": "These hold",
    }
    findings = audit._by_name().values()
    sentences = ["The audit was interrupted."] * bool(audit.stopped_by)
    if not audit.violated:
        sentences.append("The audit found no violation.")
    for verdict, opening in openings.items():
        if names := [each.property for each in findings if each.verdict == verdict]:
            sentences.append(f"{opening}: {', '.join(names)}.")
    if audit.violated == ["nearest"]:
        sentences.append(
            "So some miss their nearest facility, which a mechanism with turns allows."
        )
    return " ".join(sentences)

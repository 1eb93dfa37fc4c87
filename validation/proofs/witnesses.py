"""From a solution over the reals to a small case on floats, replayed on the real function."""

import contextlib
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.arrays import LARGEST_POSITION, Floats
from capline.validation.audit.findings import Witness
from capline.validation.audit.properties import Case, examine, simplified
from capline.validation.audit.subject import Subject
from capline.validation.proofs.float_points import floats_near
from capline.validation.proofs.forms import Point, joined
from capline.validation.proofs.obstacles import Cause, Obstacle
from capline.validation.proofs.pieces import Rule
from capline.validation.proofs.questions import ExactCase, Question, Values
from capline.validation.proofs.reasoner import Reasoner
from capline.validation.proofs.tracing import Tracer

SHRINK_SECONDS = 2.0
# A solution that floats cannot hold is sought again among the multiples of one over these.
_GRIDS = (1, 2**10, 2**36)
_GRID_SECONDS = 1.0
_LARGEST_ON_GRID = 2**15


def float_solutions(question: Question, found: Values) -> Iterator[ExactCase]:
    """This solution, and others that floats are more likely to hold. Each needs a replay."""
    for case in _solutions(question, found):
        if all(abs(value) <= LARGEST_POSITION for value in (*case.positions, *case.reports)):
            yield case


def _solutions(question: Question, found: Values) -> Iterator[ExactCase]:
    common = math.lcm(*(found[name].denominator for name in question.reports))
    if common > 1:
        # Most mechanisms are the same at every scale.
        multiple = {name: found[name] * common for name in question.reports}
        yield question.case_for(found | multiple)
    yield question.case_for(found)
    wholes = [f"{name}_whole" for name in question.reports]
    for grid in _GRIDS:
        on_grid = [
            f"(= (* {grid}.0 {name}) (to_real {whole})) "
            f"(< (- {_LARGEST_ON_GRID}.0) {name} {_LARGEST_ON_GRID}.0)"
            for name, whole in zip(question.reports, wholes, strict=True)
        ]
        values = None
        with contextlib.suppress(Obstacle):
            formula = joined("and", [question.formula, *on_grid])
            values = Reasoner(_GRID_SECONDS).solve(formula, question.reals, wholes)
        if values is not None:
            yield question.case_for(values)


def as_floats(rule: Rule, positions: tuple[Fraction, ...]) -> Floats:
    return rule.as_given(np.array(positions, dtype=np.float64))


def witness_for(
    name: str, question: Question, found: Values, rule: Rule, real: Subject, tracer: Tracer
) -> Witness:
    """It holds both on floats and in exact arithmetic, so rounding has not made it."""
    exact, on_floats = (
        Subject(mechanism, rule.capacities, math.inf, _last_bits)
        for mechanism in (partial(rule.exactly, tracer), real.mechanism)
    )
    witnesses: list[Witness] = []

    def replays(case: Case) -> bool:
        witness = examine(name, on_floats, case)
        if witness is None or examine(name, exact, case) is None:
            return False
        witnesses.append(witness)
        return True

    for solution in float_solutions(question, found):
        for case in _cases(solution, rule):
            if replays(case):
                simplified(case, replays, SHRINK_SECONDS)
                return witnesses[-1]
    # The code's constants may lie beside the fractions that they stand for. Such a case cannot be
    # replayed exactly, so it needs the search's wide margin instead.
    for solution in _beside(question.case_for(found)):
        for case in _cases(solution, rule):
            if witness := examine(name, real, case):
                return witness
    raise only_on_reals(question.case_for(found).positions)


def only_on_reals(positions: Point) -> Obstacle:
    shown = ", ".join(map(str, positions))
    text = f"it fails in real arithmetic at positions {shown}, but on none of the floats tried"
    return Obstacle(Cause(text, "if a constant is meant exactly, write it as a Fraction"))


def _beside(solution: ExactCase) -> Iterator[ExactCase]:
    size = len(solution.positions)
    for values in floats_near((*solution.positions, *solution.reports)):
        held = tuple(map(Fraction, values))
        yield solution._replace(positions=held[:size], reports=held[size:])


def _last_bits(*numbers: Floats) -> float:
    return 8 * math.ulp(max(float(np.abs(each).max()) for each in numbers))


def _cases(solution: ExactCase, rule: Rule) -> Iterator[Case]:
    positions = as_floats(rule, solution.positions)
    if solution.liars:
        liars = tuple(rule.names[list(solution.liars)].tolist())
        yield Case(positions, liars, tuple(map(float, solution.reports)))
    elif not solution.reports:
        yield Case(positions)
    else:
        # Swaps lead from one order to the other, and one of them changes the outcome.
        wanted = as_floats(rule, solution.reports)
        for agent in range(len(positions)):
            other = agent + int(np.argmax(positions[agent:] == wanted[agent]))
            yield Case(positions.copy(), (agent, other))
            positions[[agent, other]] = positions[[other, agent]]

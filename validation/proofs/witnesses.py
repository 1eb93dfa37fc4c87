"""From a solution over the reals to a small case on floats, replayed on the real function."""

import contextlib
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.validation.audit.findings import Witness
from capline.validation.audit.properties import Case, examine, simplified
from capline.validation.audit.subject import Subject
from capline.validation.proofs.forms import joined
from capline.validation.proofs.obstacles import Obstacle
from capline.validation.proofs.pieces import Rule
from capline.validation.proofs.questions import ExactCase, Question, Values
from capline.validation.proofs.reasoner import Reasoner

SHRINK_SECONDS = 2.0
# A solution that floats cannot hold is sought again among the multiples of one over these.
_GRIDS = (1, 2**10, 2**36)
_GRID_SECONDS = 1.0
_LARGEST_ON_GRID = 2**15


def float_solutions(question: Question, found: Values) -> Iterator[ExactCase]:
    """This solution, and others that floats are more likely to hold. Each needs a replay."""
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


def witness_for(name: str, question: Question, found: Values, rule: Rule, real: Subject) -> Witness:
    """It holds both on floats and in exact arithmetic, so rounding has not made it."""
    subjects = [
        Subject(mechanism, rule.capacities, math.inf, _last_bits)
        for mechanism in (rule.exactly, real.mechanism)
    ]
    witnesses: list[Witness] = []

    def replays(case: Case) -> bool:
        witness = examine(name, subjects[0], case) and examine(name, subjects[1], case)
        if witness:
            witnesses.append(witness)
        return bool(witness)

    for solution in float_solutions(question, found):
        for case in _cases(solution, rule):
            if replays(case):
                simplified(case, replays, SHRINK_SECONDS)
                return witnesses[-1]
    shown = ", ".join(map(str, question.case_for(found).positions))
    raise Obstacle(f"it fails in real arithmetic at positions {shown}, but not on floats")


def _last_bits(*numbers: Floats) -> float:
    return 8 * math.ulp(max(float(np.abs(each).max()) for each in numbers))


def _cases(solution: ExactCase, rule: Rule) -> Iterator[Case]:
    positions = as_floats(rule, solution.positions)
    if solution.liar is not None:
        yield Case(positions, (int(rule.names[solution.liar]),), (float(solution.reports[0]),))
    elif not solution.reports:
        yield Case(positions)
    else:
        # Swaps lead from one order to the other, and one of them changes the outcome.
        wanted = as_floats(rule, solution.reports)
        for agent in range(len(positions)):
            other = agent + int(np.argmax(positions[agent:] == wanted[agent]))
            yield Case(positions.copy(), (agent, other))
            positions[[agent, other]] = positions[[other, agent]]

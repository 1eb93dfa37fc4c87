"""The exact worst case of a mechanism's cost over the optimum's, for the social and max costs.

Z3 looks for reports at which the ratio to one of the optimum's options exceeds the worst so far.
Around those, both costs are linear, so a linear programme gives their largest ratio (Charnes and
Cooper, 1962). That is the new worst, until no reports exceed it. A lottery has its expected cost.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost, cost_ratio
from capline.solvers.families.registry import restrictions_of
from capline.solvers.simulation.trial_optima import optimal_costs
from capline.validation.audit.findings import WorstCase
from capline.validation.audit.subject import Subject
from capline.validation.proofs.cells import Cell
from capline.validation.proofs.forms import (
    Form,
    Point,
    absolute,
    distance,
    joined,
    negated,
    report,
    scaled,
    subtracted,
    text_of,
    value_at,
    weighted,
)
from capline.validation.proofs.obstacles import Cause, Obstacle
from capline.validation.proofs.optimum_options import Option, optimum_options
from capline.validation.proofs.pieces import Piece, Pieces
from capline.validation.proofs.questions import Question, about_cell
from capline.validation.proofs.reasoner import Reasoner, report_names
from capline.validation.proofs.witnesses import SHRINK_SECONDS, as_floats, float_solutions
from capline.validation.shrinking import shrink

UNBOUNDED = "unbounded"
# Where no instance attains the worst case, one is given that has this part of it, or this ratio.
_NEARLY = Fraction(999, 1000)
_LARGE = Fraction(1000)
_ROUNDING = 1e-9
# A cost below this part of the positions could be rounding: it is some 50,000 of their ulps.
_LEAST_COST = 1e-11
_NO_REPLAY = Cause(
    "floats do not reproduce the worst case of real arithmetic",
    "if constants are meant to add up exactly, write them as Fractions",
)


@dataclass(frozen=True)
class WorstRatio:
    """No reports have a larger ratio. Those of ``case`` have it if it is ``attained``."""

    cost: str
    ratio: Fraction | str
    attained: bool
    case: WorstCase

    @property
    def value(self) -> float:
        return math.inf if isinstance(self.ratio, str) else float(self.ratio)


def worst_ratio(pieces: Pieces, cost: Cost, reasoner: Reasoner, real: Subject) -> WorstRatio:
    """The mechanism never overloads a facility."""
    return _Ratios(pieces, cost, reasoner, real).worst()


def exceeding(pieces: Pieces, cost: Cost, ratio: Fraction) -> Iterator[Question]:
    """These have no solution exactly if no reports have a larger ratio."""
    options = optimum_options(pieces.rule, cost)
    return (_question(pieces, cell, cost, options, ratio, ">") for cell in pieces.trees)


def _question(
    pieces: Pieces,
    cell: Cell,
    cost: Cost,
    options: list[Option],
    ratio: Fraction | None,
    relation: str,
) -> Question:
    """Whether the cost is above 0, and in this relation to ``ratio`` times some option."""
    slots = range(len(cell))
    draws = range(max(len(piece.draws) for piece in pieces.of_cell(cell)))

    def site(draw: int, slot: int, piece: Piece) -> str:
        # In a piece with fewer draws, the spare ones count for nothing.
        return text_of(piece.draws[draw % len(piece.draws)].served_at(slot))

    def expected(piece: Piece) -> str:
        return joined(
            "+", (weighted(each.probability, f"cost{d}") for d, each in enumerate(piece.draws))
        )

    facts = [f"(= cost {pieces.term(cell, expected)})", "(> cost 0)"]
    for d in draws:
        facts += [f"(= site{d}_{k} {pieces.term(cell, partial(site, d, k))})" for k in slots]
        distances = [distance(f"{{{k}}}", f"site{d}_{k}") for k in slots]
        facts.append(joined("or", (f"(= cost{d} {part})" for part in _parts(cost, distances))))
    limit = "0.0" if ratio is None else weighted(1 / ratio, "cost")
    is_sited = bool(restrictions_of(pieces.rule.mechanism))
    beats = []
    for option in options:
        sizes = [absolute(text_of(form)) if is_sited else text_of(form) for form in option]
        parts = _parts(cost, sizes)
        beats.append(joined("and", (f"({relation} {limit} {part})" for part in parts)))
    names = ["cost", *(f"cost{d}" for d in draws), *(f"site{d}_{k}" for d in draws for k in slots)]
    return about_cell(pieces, cell, f"{' '.join(facts)} {joined('or', beats)}", names)


def _parts(cost: Cost, distances: list[str]) -> list[str]:
    """Terms of which the largest is the cost."""
    return distances if cost.is_max else [joined("+", distances)]


class _Ratios:
    def __init__(self, pieces: Pieces, cost: Cost, reasoner: Reasoner, real: Subject) -> None:
        self._pieces = pieces
        self._cost = cost
        self._reasoner = reasoner
        self._real = real
        self._siting = restrictions_of(real.mechanism)
        self._agents = pieces.rule.agents.size
        self._options = optimum_options(pieces.rule, cost)

    def worst(self) -> WorstRatio:
        ratio = self._supremum()
        name = self._cost.name
        shown = UNBOUNDED if ratio is None else ratio
        if ratio == 1:
            case = self._case_at(np.arange(self._agents, dtype=np.float64))
            return WorstRatio(name, shown, True, case)
        if case_at_worst := self._instance(ratio, ratio):
            return WorstRatio(name, shown, True, case_at_worst)
        near = self._instance(_LARGE if ratio is None else _NEARLY * ratio, ratio)
        assert near is not None
        return WorstRatio(name, shown, False, near)

    def _supremum(self) -> Fraction | None:
        ratio = Fraction(1)
        for cell in self._pieces.trees:
            while found := self._question(cell, ratio, ">").solved(self._reasoner):
                point = tuple(found[name] for name in report_names(self._agents))
                larger = self._largest_around(cell, point)
                if larger is None:
                    return None
                assert larger > ratio
                ratio = larger
        return ratio

    def _question(self, cell: Cell, ratio: Fraction | None, relation: str) -> Question:
        return _question(self._pieces, cell, self._cost, self._options, ratio, relation)

    def _largest_around(self, cell: Cell, point: Point) -> Fraction | None:
        """Over the closure of the part in which both costs are the same forms as here."""
        node = self._pieces.trees[cell].holding(point)
        assert node.leaf is not None

        def size(form: Form) -> Form:
            return negated(form) if value_at(form, point) < 0 else form

        def total(option: Option) -> Fraction:
            values = [Fraction(value_at(size(form), point)) for form in option]
            return (
                max(values, default=Fraction(0)) if self._cost.is_max else sum(values, Fraction(0))
            )

        distances = []
        for draw in node.leaf.draws:
            own = [
                size(subtracted(report(slot, self._agents), draw.served_at(slot)))
                for slot in range(self._agents)
            ]
            if self._cost.is_max:
                own = [max(own, key=lambda form: value_at(form, point))]
            distances += [scaled(form, draw.probability) for form in own]
        least = [size(form) for form in min(self._options, key=total)]
        region = [*(literal.at_least_zero() for literal in node.literals), *least]
        sizes = [text_of(form, "unit") for form in least]
        facts = ["(>= unit 0)", *(f"(>= {text_of(form, 'unit')} 0)" for form in region)]
        facts += [f"(<= {part} 1)" for part in _parts(self._cost, sizes)]
        names = report_names(self._agents)
        goal = joined("+", (text_of(form, "unit") for form in distances)).format(*names)
        return self._reasoner.maximum(goal, joined("and", facts).format(*names), [*names, "unit"])

    def _instance(self, least: Fraction | None, most: Fraction | None) -> WorstCase | None:
        """Small reports whose ratio is in this range, where None is infinite, if any have one."""
        low = math.inf if least is None else float(least) * (1 - _ROUNDING)
        high = math.inf if most is None else float(most) * (1 + _ROUNDING)

        def replays(positions: Floats) -> bool:
            case = self._case_at(positions)
            return low <= case.ratio <= high and case.cost > _LEAST_COST * abs(positions).max()

        for cell in self._pieces.trees:
            question = self._question(cell, least, ">=")
            if found := question.solved(self._reasoner):
                for solution in float_solutions(question, found):
                    positions = as_floats(self._pieces.rule, solution.positions)
                    if replays(positions):
                        return self._case_at(shrink(positions, replays, SHRINK_SECONDS))
                raise Obstacle(_NO_REPLAY)
        return None

    def _case_at(self, positions: Floats) -> WorstCase:
        """By the real function, and by a solver that knows nothing of the options."""
        cost = self._real.run(positions).cost(positions, self._cost)
        ordered = np.sort(positions)[None]
        seats = self._real.capacities
        optimal = float(optimal_costs(ordered, seats, self._cost, siting=self._siting)[0])
        return WorstCase(tuple(positions.tolist()), cost, optimal, cost_ratio(cost, optimal))

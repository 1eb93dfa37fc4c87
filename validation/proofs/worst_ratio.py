"""The exact worst case of a mechanism's cost over the optimum's, for the social and max costs.

The optimum is the least of a few *options*: ways to serve the sorted agents in runs. Z3 looks for
reports at which the ratio to some option exceeds the worst so far. Around those, both costs are
linear, so a linear programme gives their largest ratio (Charnes and Cooper, 1962). That is the new
worst, until no reports exceed it.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost, cost_ratio
from capline.models.panel import siting_of
from capline.models.siting import Siting
from capline.solvers.simulation.trial_optima import optimal_costs
from capline.validation.audit.findings import WorstCase
from capline.validation.audit.subject import Subject
from capline.validation.proofs.cells import Cell
from capline.validation.proofs.forms import (
    Form,
    Point,
    absolute,
    constant,
    joined,
    meant_by,
    negated,
    number_text,
    report,
    scaled,
    subtracted,
    text_of,
    value_at,
)
from capline.validation.proofs.obstacles import Obstacle
from capline.validation.proofs.pieces import Pieces
from capline.validation.proofs.questions import Question, Values, about_cell, served_at
from capline.validation.proofs.reasoner import Reasoner, report_names
from capline.validation.proofs.witnesses import SHRINK_SECONDS, as_floats, float_solutions
from capline.validation.shrinking import shrink

UNBOUNDED = "unbounded"
_MOST_OPTIONS = 3_000
# Where no instance attains the worst case, one is given that has this part of it, or this ratio.
_NEARLY = Fraction(999, 1000)
_LARGE = Fraction(1000)
_ROUNDING = 1e-9

# Forms whose sizes add up to a cost, or whose largest size is the cost.
Option = tuple[Form, ...]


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


class _Ratios:
    def __init__(self, pieces: Pieces, cost: Cost, reasoner: Reasoner, real: Subject) -> None:
        self._pieces = pieces
        self._cost = cost
        self._reasoner = reasoner
        self._real = real
        self._siting = siting_of(real.mechanism)
        self._agents = pieces.rule.agents.size
        options = _options(self._agents, pieces.rule.capacities, cost, self._siting)
        listed = list(itertools.islice(options, _MOST_OPTIONS + 1))
        if len(listed) > _MOST_OPTIONS:
            raise Obstacle("the optimum has too many ways to serve these agents")
        self._options = list(dict.fromkeys(listed))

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
            while found := self._solved(self._question(cell, ratio, ">")):
                point = tuple(found[name] for name in report_names(self._agents))
                larger = self._largest_around(cell, point)
                if larger is None:
                    return None
                assert larger > ratio
                ratio = larger
        return ratio

    def _solved(self, question: Question) -> Values | None:
        return self._reasoner.solve(question.formula, question.reals)

    def _question(self, cell: Cell, ratio: Fraction | None, relation: str) -> Question:
        """Whether the cost is above 0, and in this relation to ``ratio`` times some option."""
        slots = range(self._agents)
        facts = [f"(= site{k} {served_at(self._pieces, cell, k)})" for k in slots]
        distances = [absolute(f"(- {{{k}}} site{k})") for k in slots]
        if self._cost.is_max:
            facts.append(joined("or", (f"(= cost {distance})" for distance in distances)))
        else:
            facts.append(f"(= cost {joined('+', distances)})")
        limit = "0.0" if ratio is None else f"(/ cost {number_text(ratio)})"
        beats = []
        for option in self._options:
            sizes = [absolute(text_of(form)) if self._siting else text_of(form) for form in option]
            parts = sizes if self._cost.is_max else [joined("+", sizes)]
            beats.append(joined("and", (f"({relation} {limit} {part})" for part in parts)))
        condition = f"{' '.join(facts)} (> cost 0) {joined('or', beats)}"
        return about_cell(self._pieces, cell, condition, ["cost", *(f"site{k}" for k in slots)])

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

        distances = [
            size(subtracted(report(slot, self._agents), node.leaf.served_at(slot)))
            for slot in range(self._agents)
        ]
        if self._cost.is_max:
            distances = [max(distances, key=lambda form: value_at(form, point))]
        least = [size(form) for form in min(self._options, key=total)]
        region = [*(literal.at_least_zero() for literal in node.literals), *least]
        sizes = [text_of(form, "unit") for form in least]
        facts = ["(>= unit 0)", *(f"(>= {text_of(form, 'unit')} 0)" for form in region)]
        facts += [
            f"(<= {part} 1)" for part in (sizes if self._cost.is_max else [joined("+", sizes)])
        ]
        names = report_names(self._agents)
        goal = joined("+", (text_of(form, "unit") for form in distances)).format(*names)
        return self._reasoner.maximum(goal, joined("and", facts).format(*names), [*names, "unit"])

    def _instance(self, least: Fraction | None, most: Fraction | None) -> WorstCase | None:
        """Small reports whose ratio is in this range, where None is infinite, if any have one."""
        low = math.inf if least is None else float(least) * (1 - _ROUNDING)
        high = math.inf if most is None else float(most) * (1 + _ROUNDING)

        def replays(positions: Floats) -> bool:
            return low <= self._case_at(positions).ratio <= high

        for cell in self._pieces.trees:
            question = self._question(cell, least, ">=")
            if found := self._solved(question):
                for solution in float_solutions(question, found):
                    positions = as_floats(self._pieces.rule, solution.positions)
                    if replays(positions):
                        return self._case_at(shrink(positions, replays, SHRINK_SECONDS))
                raise Obstacle("floats do not reproduce the worst case of real arithmetic")
        return None

    def _case_at(self, positions: Floats) -> WorstCase:
        """By the real function, and by a solver that knows nothing of the options."""
        cost = self._real.run(positions).cost(positions, self._cost)
        ordered = np.sort(positions)[None]
        seats = self._real.capacities
        optimal = float(optimal_costs(ordered, seats, self._cost, siting=self._siting)[0])
        return WorstCase(tuple(positions.tolist()), cost, optimal, cost_ratio(cost, optimal))


def _options(agents: int, seats: Sequence[int], cost: Cost, siting: Siting) -> Iterator[Option]:
    if siting:
        yield from _sited_options(0, agents, dict(enumerate(seats)), cost, siting)
        return
    largest = sorted(seats, reverse=True)
    # Splitting a run never costs more, so every facility that can have one does.
    for cuts in itertools.combinations(range(1, agents), min(len(seats), agents) - 1):
        runs = list(itertools.pairwise((0, *cuts, agents)))
        loads = sorted((end - start for start, end in runs), reverse=True)
        if all(load <= size for load, size in zip(loads, largest, strict=False)):
            yield tuple(form for run in runs for form in _at_best_site(*run, agents, cost))


def _at_best_site(start: int, end: int, agents: int, cost: Cost) -> Option:
    """Each form is at least 0."""
    pairs = [
        subtracted(report(end - 1 - k, agents), report(start + k, agents))
        for k in range((end - start) // 2)
    ]
    return (
        tuple(scaled(form, Fraction(1, 2)) for form in pairs[:1]) if cost.is_max else tuple(pairs)
    )


def _sited_options(
    start: int, agents: int, unused: dict[int, int], cost: Cost, siting: Siting
) -> Iterator[Option]:
    if start == agents:
        yield ()
    if sum(unused.values()) < agents - start:
        return
    fixed = dict(siting.fixed)
    for facility, seats in unused.items():
        others = {j: size for j, size in unused.items() if j != facility}
        for end in range(start + 1, min(start + seats, agents) + 1):
            sites = [fixed[facility]] if facility in fixed else siting.allowed
            ways = [
                tuple(
                    subtracted(report(slot, agents), constant(meant_by(site), agents))
                    for slot in range(start, end)
                )
                for site in sites
            ]
            for rest in _sited_options(end, agents, others, cost, siting):
                for way in ways or [_at_best_site(start, end, agents, cost)]:
                    yield way + rest

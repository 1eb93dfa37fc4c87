"""Z3, for questions in linear real arithmetic. It is the only file that imports it."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from capline.runtime.working_time import working_time
from capline.validation.proofs.forms import Literal, Point
from capline.validation.proofs.obstacles import Cause, Obstacle, OutOfTime

_LONGEST_TIMEOUT = 2**31 - 1


def report_names(agents: int) -> list[str]:
    return [f"v{k}" for k in range(agents)]


class Reasoner:
    """For one thread. Only ``interrupt`` may be called from another."""

    def __init__(self, seconds: float = math.inf) -> None:
        import z3

        self._z3 = z3
        self._context = z3.Context()
        self.deadline = working_time() + seconds
        self.start_afresh()
        self._atoms: dict[Literal, Any] = {}
        self._variables: dict[str, Any] = {}
        self._declarations: dict[str, Any] = {}

    @property
    def is_late(self) -> bool:
        return working_time() > self.deadline

    def interrupt(self) -> None:
        self.deadline = -math.inf
        self._context.interrupt()

    def start_afresh(self) -> None:
        """Z3 slows down with each comparison that it has seen."""
        self._literals = self._configured(self._z3.SimpleSolver(ctx=self._context))

    def point_in(self, literals: Sequence[Literal], agents: int) -> Point | None:
        """Reports that meet all of these. Such questions are small, and are asked by thousands."""
        names = report_names(agents)
        for literal in literals:
            if literal not in self._atoms:
                self._atoms[literal] = self._parsed([literal.text().format(*names)], names)[0]
        atoms = [self._atoms[literal] for literal in literals]
        if not self._is_satisfiable(self._literals, atoms):
            return None
        values = self._values(self._literals.model(), names).values()
        # Whole numbers add far faster than fractions do.
        return tuple(value.numerator if value.denominator == 1 else value for value in values)

    def solve(
        self,
        formula: str,
        reals: Sequence[str],
        integers: Sequence[str] = (),
        cases: Sequence[str] = ("true",),
    ) -> dict[str, Fraction] | None:
        """Values that make the formula and one of the cases true, or None if there are none."""
        solver = self._configured(self._z3.SimpleSolver(ctx=self._context))
        if not integers:
            # With Z3's older simplex and no relevancy filter, lies by pairs take half the time.
            solver.set("arith.solver", 2, "relevancy", 0)
        shared, *parsed = self._parsed([formula, *cases], reals, integers)
        solver.add(shared)
        for case in parsed:
            if len(parsed) > 1:
                self._configured(solver).push()
            solver.add(case)
            if self._is_satisfiable(solver, []):
                return self._values(solver.model(), [*reals, *integers])
            solver.pop(solver.num_scopes())
        return None

    def maximum(self, term: str, formula: str, reals: Sequence[str]) -> Fraction | None:
        """Over a closed set that is not empty. None if the term has no upper limit there."""
        optimiser = self._configured(self._z3.Optimize(ctx=self._context))
        optimiser.add(self._parsed([f"(and {formula} (= goal {term}))"], [*reals, "goal"]))
        goal = optimiser.maximize(self._variables["goal"])
        if not self._is_satisfiable(optimiser, []):
            raise AssertionError("a maximum was asked for over nothing")
        infinite, finite, _ = (Fraction(str(part)) for part in goal.upper_values())
        return None if infinite else finite

    def _configured(self, solver: Any) -> Any:
        # Z3 would take Ctrl-C for itself.
        solver.set("ctrl_c", False)
        milliseconds = 1000 * (self.deadline - working_time())
        solver.set("timeout", int(min(max(milliseconds, 1), _LONGEST_TIMEOUT)))
        return solver

    def _parsed(
        self, formulas: Iterable[str], reals: Iterable[str], integers: Iterable[str] = ()
    ) -> Any:
        declared = {name: self._real(name) for name in reals}
        declared |= {name: self._z3.Int(name, self._context) for name in integers}
        # A name is that of a real or of an integer, never of both.
        self._variables |= declared
        text = "".join(f"(assert {formula})" for formula in formulas)
        return self._z3.parse_smt2_string(text, decls=declared, ctx=self._context)

    def _real(self, name: str) -> Any:
        if name not in self._variables:
            self._variables[name] = self._z3.Real(name, self._context)
        return self._variables[name]

    def _is_satisfiable(self, solver: Any, assumptions: list[Any]) -> bool:
        if self.is_late:
            raise OutOfTime
        z3 = self._z3
        if assumptions:
            # Solver.check would spend ten times as long on checking the assumptions' types.
            asts = (z3.Ast * len(assumptions))(*(each.ast for each in assumptions))
            answer = z3.Z3_solver_check_assumptions(
                self._context.ref(), solver.solver, len(asts), asts
            )
        else:
            answer = solver.check().r
        if answer == z3.Z3_L_UNDEF:
            reason = solver.reason_unknown()
            is_stop = self.is_late or reason in ("timeout", "canceled")
            raise (
                OutOfTime
                if is_stop
                else Obstacle(Cause(f"Z3 gave no answer: {reason}", "try fewer agents"))
            )
        return bool(answer == z3.Z3_L_TRUE)

    def _values(self, model: Any, names: Sequence[str]) -> dict[str, Fraction]:
        # Z3's wrappers of each value would take longer than most of these questions.
        z3 = self._z3
        context = self._context.ref()
        values = dict.fromkeys(names, Fraction(0))
        for name in names:
            if name not in self._declarations:
                self._declarations[name] = self._real(name).decl()
            value = z3.Z3_model_get_const_interp(context, model.model, self._declarations[name].ast)
            if value:
                values[name] = _as_fraction(z3.Z3_get_numeral_string(context, value))
        return values


_as_fraction = lru_cache(maxsize=4096)(Fraction)

"""A lower bound on every truthful mechanism, beside the best that are known."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from capline.files.certificate_file import save_certificate
from capline.files.given_prior import GivenPrior
from capline.files.output.writing import FilePath, check_output
from capline.files.values.forms import NUMBERS
from capline.models.capacity import exact_text
from capline.models.cost import cost_ratio
from capline.models.fields import OPTIONAL, PYTHON_ONLY
from capline.report import Block, Grid, Result, frame_of_records
from capline.results.bounds.proof_table import ProofProfile, profiles_of, proof_blocks
from capline.results.bounds.statement import listed, paragraph, rounded_down, statement
from capline.results.estimates import about
from capline.results.wording import stop_reason
from capline.solvers.bounds.bounding import Bounded
from capline.solvers.bounds.certificate import Certificate
from capline.solvers.trials.intervals import Interval
from capline.validation.best_builtin import BestBuiltin

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Rival:
    mechanism: str
    cost: float
    interval: Interval
    status: str


@dataclass(frozen=True, eq=False, repr=False)
class Bound(Result):
    """No mechanism that is truthful in expectation does better than ``lower_bound``.

    Attributes
    ----------
    status : str
        ``optimal`` if a built-in mechanism meets the bound, ``points_optimal`` if HiGHS finds no
        higher bound on these points, and otherwise ``lower_bound``. The bound holds in each case.
    lower_bound : Fraction
        On the worst-case social ratio; or under a prior, on the expected average distance.
    agents, capacities, within, probabilities
        What it holds for, as given.
    points : tuple of Fraction
        The positions that its proof uses.
    best_builtin : str or None
        Without a prior: the built-in mechanism that was proved truthful with the least worst-case
        ratio, ``best_builtin_ratio``. The ``undecided_builtins`` were neither proved nor refuted.
    optimal_cost : Fraction or None
        Under a prior: the expected cost of the best placement, truthful or not. The bound is
        ``ratio`` times that.
    rivals : tuple or None
        Under a prior: the best ``erm`` and ``panel`` that were found, each with its expected
        ``cost``, and the ``interval`` and ``status`` of its design.
    stopped_by : str or None
        Why a higher bound was not sought.
    profiles : tuple
        The proof: each profile's ``positions``, ``weight``, ``optimum``, ``least`` and ``lies``.
    """

    status: str
    lower_bound: Fraction
    agents: int
    capacities: tuple[int, ...]
    points: tuple[Fraction, ...]
    within: bool
    probabilities: tuple[Fraction, ...] | None
    best_builtin: str | None
    best_builtin_ratio: Fraction | None
    undecided_builtins: tuple[str, ...]
    stopped_by: str | None
    optimal_cost: Fraction | None = field(metadata=OPTIONAL)
    ratio: float | None = field(metadata=OPTIONAL)
    rivals: tuple[Rival, ...] | None = field(metadata=OPTIONAL)
    profiles: tuple[ProofProfile, ...] = field(metadata=PYTHON_ONLY)
    _certificate: Certificate = field(metadata=PYTHON_ONLY)
    _history: GivenPrior | None = field(metadata=PYTHON_ONLY)

    def __repr__(self) -> str:
        """With the exact bound, as rounding could raise it."""
        return f"Bound(status={self.status!r}, lower_bound={self.lower_bound})"

    def write(self, file: FilePath) -> None:
        """Save the certificate as JSON, for ``check``."""
        inputs = [self._history.file] if self._history else []
        save_certificate(self._certificate, check_output(file, inputs=inputs))

    def to_frame(self) -> "DataFrame":
        """A pandas table of the proof's profiles."""
        return frame_of_records(ProofProfile, self.profiles)

    def blocks(self) -> list[Block]:
        case = (self.agents, self.capacities, self.points, self.within, self.probabilities)
        claim = statement(self.lower_bound, *case)
        if self.optimal_cost is None:
            known = paragraph(*self._builtins_note(), self._points_note())
            return [claim, known, *proof_blocks(self.profiles)]
        return [claim, self._costs(self.optimal_cost), self._prior_note(), *self._units_note()]

    def _builtins_note(self) -> list[str]:
        inside = " that builds only among the reports" * self.within
        if self.best_builtin_ratio is None:
            notes = [f"No built-in mechanism{inside} was proved truthful with a finite ratio."]
        elif self.status == "optimal":
            return [f"The built-in mechanism {self.best_builtin} is proved to have that ratio."]
        else:
            notes = [
                f"The best built-in mechanism{inside}, {self.best_builtin}, is proved to have the",
                f"ratio {exact_text(self.best_builtin_ratio)}. The best possible ratio lies",
                "between the two.",
            ]
        if self.undecided_builtins:
            notes.append(f"Neither proved nor refuted: {', '.join(self.undecided_builtins)}.")
        return notes

    def _points_note(self) -> str:
        if self.status == "optimal":
            return "So the bound is tight."
        points = f"The bound comes from the points {listed(self.points)}"
        if self.stopped_by is None:
            return f"{points}, and is the highest for them. Other points may give a higher one."
        return f"{points}. A higher one may exist, as {stop_reason(self.stopped_by)}."

    def _costs(self, exact: Fraction) -> Grid:
        optimum = float(exact)

        def ratio(cost: float) -> str:
            return f"{cost_ratio(cost, optimum):.4f}"

        least = f"at least {rounded_down(self.lower_bound / exact)}" if exact else "-"
        scope = "any truthful mechanism" + " on the segment" * self.within
        rows = [
            ("the best placement, truthful or not", rounded_down(exact), "1"),
            (scope, f"at least {rounded_down(self.lower_bound)}", least),
        ]
        for rival in self.rivals or ():
            name = f"the best {'ERM' if rival.mechanism == 'erm' else rival.mechanism}"
            cost = f"{rival.cost:.6g}"
            if rival.mechanism == "panel":
                cost = about(NUMBERS, rival.cost, rival.interval)
            rows.append((name + " found" * (rival.status != "optimal"), cost, ratio(rival.cost)))
        return Grid(("", "expected average distance", "ratio"), rows)

    def _units_note(self) -> list[str]:
        form = self._history.form if self._history else NUMBERS
        if form == NUMBERS:
            return []
        points = ", ".join(form.text(float(point), rounded=True) for point in self.points)
        bound = form.distance(float(self.lower_bound))
        return [
            paragraph(
                f"In the history's terms, the points are {points},",
                f"and the bound is about {bound}.",
            )
        ]

    def _prior_note(self) -> str:
        if self.stopped_by:
            return f"A higher bound may exist, as {stop_reason(self.stopped_by)}."
        return paragraph(
            "The bound is the least cost for such mechanisms if only these points can be reported.",
            "One that takes every real report, as an ERM and a panel do, may need more.",
        )


def bound_result(
    bounded: Bounded, builtin: BestBuiltin, rivals: Sequence[Rival], history: GivenPrior | None
) -> Bound:
    certificate, stopped_by = bounded
    setting, lower_bound = certificate.setting, certificate.lower_bound
    status = "lower_bound" if stopped_by else "points_optimal"
    optimum = None
    if setting.probabilities is not None:
        optima = (term.weight * term.optimum for term in certificate.terms.values())
        optimum = sum(optima, Fraction(0)) / setting.agents
    return Bound(
        status="optimal" if lower_bound == builtin.ratio else status,
        lower_bound=lower_bound,
        agents=setting.agents,
        capacities=setting.capacities,
        points=setting.points,
        within=setting.within,
        probabilities=setting.probabilities,
        best_builtin=builtin.name,
        best_builtin_ratio=builtin.ratio,
        undecided_builtins=builtin.undecided,
        stopped_by=stopped_by,
        optimal_cost=optimum,
        ratio=None if optimum is None else cost_ratio(float(lower_bound), float(optimum)),
        rivals=None if optimum is None else tuple(rivals),
        profiles=profiles_of(certificate),
        _certificate=certificate,
        _history=history,
    )

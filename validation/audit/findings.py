"""What an audit finds. Every witness holds all that is needed to replay it."""

from dataclasses import dataclass, field

from capline.models.fields import INDEX, PYTHON_ONLY
from capline.models.random_placement import AnyPlacement, RandomPlacement

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class Lie:
    positions: Numbers
    agent: int = field(metadata=INDEX)
    report: float
    honest_cost: float
    lying_cost: float
    outcomes: tuple[AnyPlacement, AnyPlacement] = field(
        metadata=PYTHON_ONLY, repr=False, compare=False
    )

    def __str__(self) -> str:
        return (
            f"{_among(self.positions)}agent {self.agent + 1} "
            f"at {number(self.positions[self.agent])} "
            f"{_verb(self, 'travels', 'expects to travel')} {number(self.honest_cost)}, "
            f"but only {number(self.lying_cost)} after reporting {number(self.report)}"
        )


@dataclass(frozen=True)
class GroupLie:
    positions: Numbers
    agents: tuple[int, ...] = field(metadata=INDEX)
    reports: Numbers
    honest_costs: Numbers
    lying_costs: Numbers
    outcomes: tuple[AnyPlacement, AnyPlacement] = field(
        metadata=PYTHON_ONLY, repr=False, compare=False
    )

    def __str__(self) -> str:
        return (
            f"{_among(self.positions)}agents {counted(self.agents)} "
            f"{_verb(self, 'travel', 'expect to travel')} {listed(self.honest_costs)}, "
            f"but only {listed(self.lying_costs)} after reporting {listed(self.reports)}"
        )


@dataclass(frozen=True)
class ExpectedLie:
    """The others are ``prior.sample(numpy.random.default_rng(seed), (samples, n − 1))``."""

    agent: int = field(metadata=INDEX)
    position: float
    report: float
    honest_cost: float
    lying_cost: float
    gain_interval: tuple[float, float]
    samples: int
    seed: int

    def __str__(self) -> str:
        low, high = self.gain_interval
        return (
            f"agent {self.agent + 1} at {number(self.position)} "
            f"expects to travel {self.honest_cost:.4g}, "
            f"but {self.lying_cost:.4g} after reporting {number(self.report)}: "
            f"a gain of {low:.3g} to {high:.3g} (99.99% interval, {self.samples} fresh samples)"
        )


@dataclass(frozen=True)
class Overload:
    positions: Numbers
    facility: int = field(metadata=INDEX)
    load: int
    capacity: int

    def __str__(self) -> str:
        return (
            f"{_among(self.positions)}facility {self.facility + 1} gets {self.load} agents for "
            f"its {self.capacity} seats"
        )


@dataclass(frozen=True)
class Fault:
    """Any other property: the agents concerned, and what goes wrong."""

    positions: Numbers
    agents: tuple[int, ...] = field(metadata=INDEX)
    problem: str

    def __str__(self) -> str:
        return _among(self.positions) + self.problem


@dataclass(frozen=True)
class Rows:
    """In an outcome file: how many rows are concerned, and the first thousand of them."""

    rows: tuple[int, ...] = field(metadata=INDEX)
    count: int
    problem: str

    def __str__(self) -> str:
        more = f" and {self.count - 10:,} more" if self.count > 10 else ""
        return (
            f"{self.problem} (row{'s' * (self.count != 1)} {counted(self.rows[:10])}{more})"
            if self.rows
            else self.problem
        )


@dataclass(frozen=True)
class WorstCase:
    positions: Numbers
    cost: float
    optimal_cost: float
    ratio: float


Witness = Lie | GroupLie | ExpectedLie | Overload | Fault | Rows


@dataclass(frozen=True)
class Finding:
    """``holds`` is proved, and ``violated`` has a witness.

    ``not_found`` says what was searched, and ``not_tested`` why nothing was.
    """

    property: str
    verdict: str
    witness: Witness | None
    detail: str

    @classmethod
    def of(cls, name: str, witness: Witness | None, otherwise: str, *, proved: bool) -> "Finding":
        if witness is not None:
            return cls(name, "violated", witness, str(witness))
        return cls(name, "holds" if proved else "not_found", None, otherwise)

    @classmethod
    def untested(cls, name: str, why: str) -> "Finding":
        return cls(name, "not_tested", None, why)


def is_decided(finding: Finding) -> bool:
    return finding.verdict in ("holds", "violated")


def number(value: float) -> str:
    """With every digit that a replay needs."""
    return repr(float(value) + 0.0).removesuffix(".0")


def listed(values: Numbers) -> str:
    return ", ".join(map(number, values))


def counted(indexes: tuple[int, ...]) -> str:
    return ", ".join(str(index + 1) for index in indexes)


def _verb(lie: Lie | GroupLie, certain: str, expected: str) -> str:
    return expected if any(isinstance(each, RandomPlacement) for each in lie.outcomes) else certain


def _among(positions: Numbers) -> str:
    return (
        f"at positions {listed(positions)}: "
        if len(positions) <= 40
        else "at the positions that the witness lists: "
    )

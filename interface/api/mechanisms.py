"""From what a user calls a mechanism to a function that can be run."""

import difflib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from capline.api.cautions import warn_if_fragile
from capline.files.given_prior import given_prior
from capline.files.mechanism_file import load_mechanism
from capline.files.saved_form import saved_form
from capline.files.user_code import load_function, names_code
from capline.models.builtin import Defined
from capline.models.capacity import ExactList, as_capacities, as_shares, seats_for
from capline.models.catalogue import BUILTINS
from capline.models.cost import Cost
from capline.models.mechanism import Mechanism
from capline.models.member import ByQuantiles, ByRanks, Member, with_origin
from capline.models.priors.prior_input import PriorLike
from capline.models.problem import DesignProblem
from capline.models.ranking import ranking
from capline.results.wording import stop_reason
from capline.runtime.errors import InputError, on_command_line, option, refuse_unused, warn
from capline.runtime.progress import DEFAULT_TIME_LIMIT, Clock, relative_gap
from capline.solvers.families.registry import FAMILIES, family_named, family_of, kind_of
from capline.solvers.prior_table.table import tabulate

# A function, an ERM, a built-in name, a saved file, or "file.py:function".
MechanismLike = Mechanism | str | os.PathLike[str]
# A family's name stands for its best mechanism, or for its one with given quantiles.
NAMES = (*FAMILIES, "ranking", *BUILTINS)


def is_named(mechanism: MechanismLike, *names: str) -> bool:
    return isinstance(mechanism, str) and mechanism.strip().lower() in names


def label_of(mechanism: MechanismLike) -> str:
    if isinstance(mechanism, str | os.PathLike):
        return os.fspath(mechanism)
    if isinstance(mechanism, Defined):
        return mechanism.name
    if isinstance(mechanism, Member):
        return kind_of(mechanism)
    return str(getattr(mechanism, "__name__", "function"))


def load_given(mechanism: MechanismLike) -> Mechanism:
    """Any mechanism that needs no further settings."""
    if not isinstance(mechanism, str | os.PathLike):
        if not callable(mechanism):
            hint = ": pass its .mechanism" if hasattr(type(mechanism), "mechanism") else ""
            raise InputError(f"a {type(mechanism).__name__} is not a mechanism{hint}")
        return mechanism
    text = os.fspath(mechanism)
    name = text.strip().lower()
    if name in BUILTINS:
        return BUILTINS[name]
    if name in NAMES:
        raise InputError(
            f"{name} needs settings that cannot be given here: save a design, and name its file"
        )
    if names_code(text):
        return load_function(text)
    if Path(text).exists() or Path(text).suffix:
        return load_mechanism(text)
    close = difflib.get_close_matches(name, NAMES, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise InputError(
        f"unknown mechanism {text!r}{hint}: "
        f"give a saved file, file.py:function, or one of {', '.join(NAMES)}"
    )


@dataclass(frozen=True)
class Settings:
    """The options that complete a mechanism given by name."""

    cost: Cost
    capacities: ExactList | None = None
    shares: ExactList | None = None
    prior: PriorLike | None = None
    quantiles: ExactList | None = None
    ranks: ExactList | None = None
    # Designing a mechanism takes up to half of this clock's time.
    clock: Clock = field(default_factory=lambda: Clock(2 * DEFAULT_TIME_LIMIT))
    # The families whose design the time limit cut short, so that it could differ on another run.
    unfinished: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.capacities is not None and self.shares is not None:
            raise InputError(f"give {option('capacities')} or {option('shares')}, not both")

    def refuse_spare(
        self, mechanisms: Sequence[MechanismLike], *, prior_has_other_use: bool
    ) -> None:
        if not any(is_named(mechanism, "ranking") for mechanism in mechanisms):
            refuse_unused("unless the mechanism is ranking", ranks=self.ranks)
        if not any(is_named(mechanism, *FAMILIES) for mechanism in mechanisms):
            refuse_unused("unless the mechanism is erm or panel", quantiles=self.quantiles)
        elif self.quantiles is None:
            return
        if not prior_has_other_use:
            where = "here (nor has --history)" if on_command_line() else "here"
            why = f"{where}: it only serves to design the mechanism {' or '.join(FAMILIES)}"
            refuse_unused(why, prior=self.prior)

    def mechanism(self, given: MechanismLike, agents: int) -> Mechanism:
        if is_named(given, "ranking"):
            if self.ranks is None:
                raise InputError(
                    f"the mechanism ranking needs {option('ranks')}, one for each facility"
                )
            return ranking(self.ranks)
        if not is_named(given, *FAMILIES):
            return load_given(given)
        name = str(given).strip().lower()
        shares = self.shares_for(None, agents)
        if self.quantiles is not None:
            member: Member = family_named(name).at_quantiles(shares, self.quantiles)
            return member
        if self.prior is None:
            prior = option("prior", flag="--prior or --history")
            raise InputError(
                f"the mechanism {name} is designed for a prior: give {prior}, or name a saved "
                f"design; erm and panel can also take {option('quantiles')}"
            )
        return self._designed(name, shares)

    def _designed(self, name: str, shares: tuple[Fraction, ...]) -> Member:
        family = family_named(name)
        given = given_prior(self.prior)
        clock = self.clock.portion(0.5)
        table = tabulate(given.law, self.cost, len(shares), clock=clock)
        found = family.design(table, DesignProblem(given.law, self.cost, shares), clock)
        if clock.interrupted:
            # The caller asked for the best mechanism, and must not go on with another unawares.
            raise KeyboardInterrupt
        mechanism: Member | None = found.mechanism
        assert mechanism is not None
        if found.status == "time_limit":
            left = relative_gap(found.best.cost, found.best.bound)
            why = stop_reason(found.best.stopped_by)
            warn(f"{name} is only the best {family.noun} found, at a gap of {left:.2g}, as {why}")
        if found.best.stopped_by == "time limit":
            self.unfinished.add(name)
        warn_if_fragile(given, mechanism, self.cost)
        origin = given.origin(self.cost, None)
        if family.holds_positions(mechanism):
            origin = replace(origin, form=saved_form(given.form, is_stated=given.is_stated))
        return with_origin(mechanism, origin)

    def seats(self, mechanism: Mechanism | None, agents: int) -> tuple[int, ...]:
        """The capacities given, or else the mechanism's own."""
        if isinstance(mechanism, ByRanks):
            mechanism.for_agents(agents)
        if self.capacities is not None:
            return as_capacities(self.capacities, agents)
        if self.shares is not None:
            return seats_for(as_shares(self.shares), agents)
        if isinstance(mechanism, Member):
            return mechanism.for_agents(agents).capacities
        raise InputError(
            f"give {option('capacities')} or {option('shares')}: only a saved mechanism has its own"
        )

    def shares_for(self, mechanism: Mechanism | None, agents: int) -> tuple[Fraction, ...]:
        if self.shares is not None:
            return as_shares(self.shares)
        if isinstance(mechanism, ByQuantiles) and self.capacities is None:
            return mechanism.shares
        return tuple(
            Fraction(min(seats, agents), agents) for seats in self.seats(mechanism, agents)
        )


def require_feasible(
    mechanism: Mechanism, agents: int, seats: Sequence[int], *, own_shares: bool
) -> None:
    """A mechanism that could overload a facility is not truthful, so it is not run."""
    if isinstance(mechanism, Member):
        judged = mechanism if own_shares else mechanism.for_agents(agents, seats)
        refuse_broken(mechanism, judged.violations())


def refuse_broken(mechanism: Member, violations: Sequence[str]) -> None:
    if violations:
        raise InputError(
            f"this {family_of(mechanism).noun} is not feasible with these capacities, so it is "
            f"not truthful: {violations[0]}"
        )

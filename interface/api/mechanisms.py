"""From what a user calls a mechanism to a function that can be run."""

import difflib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

from capline.api.cautions import warn_if_fragile, warn_if_fragile_panel
from capline.files.given_prior import given_prior
from capline.files.mechanism_file import Savable, load_mechanism
from capline.files.user_code import load_function, names_code
from capline.models.builtin import Defined
from capline.models.capacity import ExactList, as_capacities, as_shares, seats_for
from capline.models.catalogue import BUILTINS
from capline.models.cost import Cost
from capline.models.erm import ERM, RankERM
from capline.models.mechanism import Mechanism
from capline.models.panel import Panel, RankPanel
from capline.models.priors.prior_input import PriorLike
from capline.models.ranking import ranking
from capline.runtime.errors import InputError, on_command_line, option, refuse_unused, warn
from capline.runtime.progress import DEFAULT_TIME_LIMIT, Clock, as_gap, relative_gap
from capline.solvers.erm.optimal import solve_erm
from capline.solvers.panel.best import solve_panel
from capline.solvers.prior_table.table import tabulate

# A function, an ERM, a built-in name, a saved file, or "file.py:function".
MechanismLike = Mechanism | str | os.PathLike[str]
# These names stand for the best mechanism of a family, or for one with given quantiles.
FAMILIES = ("erm", "panel")
NAMES = (*FAMILIES, "ranking", *BUILTINS)


def is_named(mechanism: MechanismLike, *names: str) -> bool:
    return isinstance(mechanism, str) and mechanism.strip().lower() in names


def label_of(mechanism: MechanismLike) -> str:
    if isinstance(mechanism, str | os.PathLike):
        return os.fspath(mechanism)
    if isinstance(mechanism, Defined):
        return mechanism.name
    if isinstance(mechanism, ERM | RankERM):
        return "erm" if isinstance(mechanism, ERM) else "ranks"
    if isinstance(mechanism, Panel | RankPanel):
        return "panel" if isinstance(mechanism, Panel) else "panel-ranks"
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
    # Designing the mechanism erm or panel takes up to half of this clock's time.
    clock: Clock = field(default_factory=lambda: Clock(2 * DEFAULT_TIME_LIMIT))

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
            why = f"{where}: it only serves to design the mechanism erm or panel"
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
        is_erm = is_named(given, "erm")
        shares = self.shares_for(None, agents)
        if self.quantiles is not None:
            return ERM(shares, self.quantiles) if is_erm else Panel(shares, self.quantiles)
        if self.prior is None:
            prior = option("prior", flag="--prior or --history")
            meaning = "erm is the optimal one" if is_erm else "panel is the best one found"
            raise InputError(
                f"the mechanism {meaning} for a prior: give {prior}, or its {option('quantiles')}"
            )
        return self._optimal_erm(shares) if is_erm else self._best_panel(shares)

    def _best_panel(self, shares: tuple[Fraction, ...]) -> Panel:
        given = given_prior(self.prior)
        clock = self.clock.portion(0.5)
        table = tabulate(given.law, self.cost, len(shares), clock=clock)
        panel = solve_panel(table, shares, as_gap(None), clock).best.solution
        if clock.interrupted:
            raise KeyboardInterrupt
        assert panel is not None
        warn_if_fragile_panel(given, panel, self.cost)
        origin = given.origin(self.cost, None)
        return Panel(shares, panel.quantiles, panel.panel_share, origin=origin)

    def _optimal_erm(self, shares: tuple[Fraction, ...]) -> ERM:
        given = given_prior(self.prior)
        gap = as_gap(None)
        clock = self.clock.portion(0.5)
        table = tabulate(given.law, self.cost, len(shares), gap, clock)
        best, _ = solve_erm(table, shares, gap, clock)
        if clock.interrupted:
            # The caller asked for the optimal ERM, and must not go on with another unawares.
            raise KeyboardInterrupt
        assert best.solution is not None
        if not best.closed:
            left = relative_gap(best.cost, best.bound)
            warn(f"erm is the best ERM found, within a gap of {left:.2g} of the optimal one")
        warn_if_fragile(given, best.solution.spots, self.cost)
        return ERM(shares, best.solution.by_facility(), origin=given.origin(self.cost, None))

    def seats(self, mechanism: Mechanism | None, agents: int) -> tuple[int, ...]:
        """The capacities given, or else the mechanism's own."""
        if isinstance(mechanism, RankERM | RankPanel):
            mechanism.for_agents(agents)
        if self.capacities is not None:
            return as_capacities(self.capacities, agents)
        if self.shares is not None:
            return seats_for(as_shares(self.shares), agents)
        if isinstance(mechanism, Savable):
            return mechanism.for_agents(agents).capacities
        raise InputError(
            f"give {option('capacities')} or {option('shares')}: only a saved mechanism has its own"
        )

    def shares_for(self, mechanism: Mechanism | None, agents: int) -> tuple[Fraction, ...]:
        if self.shares is not None:
            return as_shares(self.shares)
        if isinstance(mechanism, ERM | Panel) and self.capacities is None:
            return mechanism.shares
        return tuple(
            Fraction(min(seats, agents), agents) for seats in self.seats(mechanism, agents)
        )


def require_feasible(
    mechanism: Mechanism, agents: int, seats: Sequence[int], *, own_shares: bool
) -> None:
    """A mechanism that could overload a facility is not truthful, so it is not run."""
    if isinstance(mechanism, Savable):
        broken = (mechanism if own_shares else mechanism.for_agents(agents, seats)).violations()
        if broken:
            kind = "ERM" if isinstance(mechanism, ERM | RankERM) else "panel mechanism"
            raise InputError(
                f"this {kind} is not feasible with these capacities, so it is not truthful: "
                f"{broken[0]}"
            )

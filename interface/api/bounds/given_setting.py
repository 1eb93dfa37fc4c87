"""From the arguments of ``bound`` and ``bound_model`` to their setting."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from capline.files.given_agents import given_options
from capline.files.given_prior import GivenPrior, given_prior
from capline.files.positions import PositionsLike
from capline.files.sites import read_sites
from capline.files.values.forms import NUMBERS, Form
from capline.models.capacity import (
    ExactList,
    as_capacities,
    as_fraction,
    exact_text,
    whole_argument,
)
from capline.models.priors.history import History
from capline.models.profiles.deals import variable_count
from capline.models.profiles.setting import Setting
from capline.models.siting import nearest_index
from capline.runtime.errors import InputError, naming, option, refuse_unused, warn

_MOST_AGENTS = 100
_MOST_PROFILES = 50_000
# HiGHS cannot tell apart points that are nearer than this part of their range.
_LEAST_GAP = Fraction(1, 10**6)
_LARGEST_POINT = 10**100
# Floats such as 1/3 add up to 1 only within this.
_SUM_ROUNDING = 1e-9


class GivenSetting(NamedTuple):
    setting: Setting
    # The past positions that gave the prior, if any did.
    history: GivenPrior | None


def given_setting(
    capacities: ExactList,
    agents: int,
    points: ExactList | None,
    probabilities: ExactList | None,
    history: PositionsLike | None,
    within: bool,
    reading: dict[str, Any],
) -> GivenSetting:
    size = whole_argument("agents", agents, 1, _MOST_AGENTS)
    seats = as_capacities(capacities, size)
    if not isinstance(within, bool | np.bool_):
        raise InputError(f"{option('within')} takes True or False, not {within!r}")
    past = None
    chances = None
    if history is not None:
        refuse_unused(f"with {option('history')}, which gives them", probabilities=probabilities)
        past = given_prior(history, **reading)
        line, chances = _from_history(
            past, None if points is None else _as_points(points, past.form)
        )
    else:
        refuse_unused(f"without {option('history')}", **given_options(reading))
        if points is None:
            raise InputError(f"give the {option('points')} among which the reports lie")
        line = _as_points(points, NUMBERS)
        if probabilities is not None:
            chances = _as_probabilities(probabilities, len(line))
    if chances is None:
        return GivenSetting(Setting(size, seats, tuple(sorted(line)), bool(within)), None)
    kept, weights = _with_a_chance(line, chances)
    return GivenSetting(Setting(size, seats, kept, bool(within), weights), past)


def require_solvable(setting: Setting, most_variables: int) -> None:
    profiles = setting.profile_count
    size = f"{profiles:,}" if profiles < 10**15 else f"over 10^{len(str(profiles)) - 1}"
    limit = f"the limit is {_MOST_PROFILES:,}"
    if profiles <= _MOST_PROFILES:
        variables = variable_count(setting, most_variables)
        if variables <= most_variables:
            _require_gaps(setting)
            return
        limit = f"they take at least {variables:,} variables, and the limit is {most_variables:,}"
    raise InputError(
        f"the problem is too large: {setting.agents} agents on {len(setting.points):,} points "
        f"have {size} profiles; {limit}. Take fewer agents, or give fewer {option('points')}"
    )


def _require_gaps(setting: Setting) -> None:
    if min(setting.gaps) < _LEAST_GAP * sum(setting.gaps):
        raise InputError(
            f"two points are only {float(min(setting.gaps)):.3g} apart, which is less than a "
            "millionth of their range"
        )


def _numbers(values: ExactList, name: str) -> list[Fraction]:
    try:
        items = list(values.split(",") if isinstance(values, str) else values)
    except TypeError:
        raise InputError(f"give a list, not {values!r}") from None
    return [as_fraction(item, name) for item in items]


@naming("points")
def _as_points(values: ExactList, form: Form) -> list[Fraction]:
    """``form`` is that of the history, in which they may be written too."""
    try:
        points = _numbers(values, "point")
    except InputError:
        if form == NUMBERS:
            raise
        written: Any = values.split(",") if isinstance(values, str) else values
        points = _numbers(read_sites(written, form).values.tolist(), "point")
    if len(set(points)) < max(len(points), 2):
        raise InputError("give at least two points, and each only once")
    if any(
        point and not 1 / Fraction(_LARGEST_POINT) < abs(point) < _LARGEST_POINT for point in points
    ):
        raise InputError("each point must be 0, or have a size from 1e-100 to 1e100")
    return points


@naming("probabilities")
def _as_probabilities(values: ExactList, count: int) -> list[Fraction]:
    chances = _numbers(values, "probability")
    if len(chances) != count:
        raise InputError(f"give one for each of the {count} points, not {len(chances)}")
    if min(chances) < 0:
        raise InputError(f"{exact_text(min(chances))} is below 0")
    total = sum(chances, Fraction(0))
    if abs(total - 1) > _SUM_ROUNDING:
        raise InputError(f"they add up to {exact_text(total)}, not 1; write a third as 1/3")
    return [chance / total for chance in chances]


def _from_history(
    past: GivenPrior, points: list[Fraction] | None
) -> tuple[list[Fraction], list[Fraction]]:
    """Each past position moves to the nearest of the points, if there are any."""
    law = past.law
    if not isinstance(law, History):
        raise InputError(f"{option('history')} takes past positions, not a distribution")
    counts = law.counts
    if points is None:
        points = [as_fraction(atom, "position") for atom in law.atoms.tolist()]
    else:
        points = sorted(points)
        line = np.array(points, dtype=np.float64)
        if not np.isin(law.atoms, line).all():
            warn("each past position counts for its nearest point, which changes the prior")
        counts = np.zeros(len(points), dtype=np.int64)
        np.add.at(counts, nearest_index(law.atoms, line), law.counts)
        if np.count_nonzero(counts) < 2:
            low, high = (past.form.text(end, rounded=True) for end in law.support)
            raise InputError(
                f"the past positions run from {low} to {high}, and are all nearest to one of the "
                f"{option('points').removesuffix('=')}"
            )
    return points, [Fraction(count, len(law.values)) for count in counts.tolist()]


def _with_a_chance(
    points: list[Fraction], chances: list[Fraction]
) -> tuple[tuple[Fraction, ...], tuple[Fraction, ...]]:
    pairs = sorted(pair for pair in zip(points, chances, strict=True) if pair[1])
    if len(pairs) < 2:
        raise InputError("a prior needs two points with a probability above 0")
    if len(pairs) < len(points):
        warn("the points with a probability of 0 are left out, even at the ends of their range")
    return tuple(point for point, _ in pairs), tuple(chance for _, chance in pairs)

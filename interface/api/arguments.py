"""Checks on arguments that several public functions share."""

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from capline.files.positions import as_agents
from capline.models.arrays import Floats
from capline.models.capacity import ExactList, as_capacities, as_whole
from capline.runtime.errors import InputError, naming
from capline.solvers.trials.sampling import MOST_EXPECTED


@naming("names")
def as_names(names: Sequence[str] | str | None, facilities: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    listed = tuple(
        str(name).strip() for name in (names.split(",") if isinstance(names, str) else names)
    )
    if len(listed) != facilities or len(set(listed) - {""}) != facilities:
        raise InputError(
            f"give {facilities} different names, one for each facility, not {list(listed)}"
        )
    return listed


def as_seconds(keyword: str, seconds: float) -> float:
    with naming(keyword):
        if isinstance(seconds, bool | str) or not 0 < seconds < math.inf:
            name = keyword.replace("_", " ")
            raise InputError(f"the {name} must be a number of seconds above 0, not {seconds!r}")
    return seconds


def as_expected(expect: int | None) -> int:
    """0 if it was not given."""
    if expect is None:
        return 0
    with naming("expect"):
        return as_whole(expect, "number of agents", 1, MOST_EXPECTED)


def as_choice(keyword: str, value: str, choices: Sequence[str]) -> str:
    with naming(keyword):
        if value not in choices:
            listed = f"{', '.join(choices[:-1])} or {choices[-1]}"
            raise InputError(f"unknown {keyword} {value!r}: choose {listed}")
    return value


def as_sites(
    sites: ArrayLike, capacities: ExactList, agents: int
) -> tuple[Floats, tuple[int, ...]]:
    """Given sites, and their seats."""
    with naming("sites"):
        spots = as_agents(sites).values.copy()
    seats = as_capacities(capacities, agents)
    if len(spots) != len(seats):
        raise InputError(f"there are {len(spots)} sites but {len(seats)} capacities")
    return spots, seats

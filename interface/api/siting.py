"""``fixed`` and ``sites`` as a caller gives them: numbers or times, in memory or in a file."""

from collections.abc import Mapping
from typing import Any

from capline.files.forms import Form
from capline.files.positions import PositionsLike, as_agents
from capline.models.arrays import Floats
from capline.models.errors import InputError, naming
from capline.models.siting import Siting, as_siting

# From facilities, indexed from 0, to their positions.
Fixed = Mapping[int, Any] | None

_KINDS = {"number": "numbers", "clock": "clock times", "date": "dates", "moment": "dates"}


def given_siting(fixed: Fixed, sites: PositionsLike | None, facilities: int, form: Form) -> Siting:
    """``form`` is that of the agents' positions."""
    if isinstance(fixed, Mapping) and fixed:
        with naming("fixed"):
            positions = _like_the_agents(list(fixed.values()), form)
            if len(positions) != len(fixed):
                raise InputError("give one position for each fixed facility")
        fixed = dict(zip(fixed, positions.tolist(), strict=True))
    if sites is not None:
        with naming("sites"):
            sites = _like_the_agents(sites, form)
    return as_siting(fixed, sites, facilities)


def _like_the_agents(positions: PositionsLike, form: Form) -> Floats:
    read = as_agents(positions)
    if _KINDS[read.form.kind] != _KINDS[form.kind]:
        raise InputError(
            f"these are {_KINDS[read.form.kind]}, but the agents' positions are {_KINDS[form.kind]}"
        )
    return read.values

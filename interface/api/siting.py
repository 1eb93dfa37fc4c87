"""``fixed`` and ``sites`` as a caller gives them: numbers or times, in memory or in a file."""

from collections.abc import Mapping
from typing import Any

from capline.files.forms import Form
from capline.files.positions import PositionsLike, site_values
from capline.models.errors import InputError, naming
from capline.models.siting import Siting, as_siting

# From facilities, indexed from 0, to their positions.
Fixed = Mapping[int, Any] | None


def given_siting(fixed: Fixed, sites: PositionsLike | None, facilities: int, form: Form) -> Siting:
    """``form`` is that of the agents' positions."""
    if isinstance(fixed, Mapping) and fixed:
        with naming("fixed"):
            positions = site_values(list(fixed.values()), form)
            if len(positions) != len(fixed):
                raise InputError("give one position for each fixed facility")
        fixed = dict(zip(fixed, positions.tolist(), strict=True))
    if sites is not None:
        with naming("sites"):
            sites = site_values(sites, form)
    return as_siting(fixed, sites, facilities)

"""The facilities in a saved mechanism, which every family writes in the same way."""

from collections.abc import Mapping, Sequence
from typing import Any

from capline.models.arrays import LARGEST_POSITION
from capline.models.capacity import as_fraction, as_whole, exact_text
from capline.models.member import ByQuantiles, ByRanks
from capline.models.siting import ANYWHERE, Siting
from capline.runtime.errors import InputError


def saved_facilities(mechanism: ByQuantiles | ByRanks, siting: Siting = ANYWHERE) -> dict[str, Any]:
    facilities: list[dict[str, Any]]
    if isinstance(mechanism, ByQuantiles):
        facilities = [{"share": exact_text(share)} for share in mechanism.shares]
        for facility, quantile in zip(facilities, mechanism.quantiles, strict=True):
            if quantile is not None:
                facility["quantile"] = exact_text(quantile)
    else:
        facilities = [{"capacity": capacity} for capacity in mechanism.capacities]
        for facility, rank in zip(facilities, mechanism.ranks, strict=True):
            if rank is not None:
                facility["rank"] = rank + 1
    for index, position in siting.fixed:
        facilities[index]["fixed"] = position
    return {"facilities": facilities} | ({"sites": list(siting.allowed)} if siting.allowed else {})


def saved_siting(content: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords ``fixed`` and ``sites``."""
    facilities: Sequence[dict[str, Any]] = content["facilities"]
    fixed = {j: saved_position(f["fixed"]) for j, f in enumerate(facilities) if "fixed" in f}
    sites = content.get("sites")
    if sites is not None and not isinstance(sites, list):
        raise InputError("its sites must be a list")
    if any(facilities[j].keys() & {"quantile", "rank"} for j in fixed):
        raise InputError("a fixed facility has no quantile or rank")
    return {"fixed": fixed, "sites": None if sites is None else list(map(saved_position, sites))}


def saved_rank(facility: Mapping[str, Any]) -> int:
    return as_whole(facility["rank"], "rank", 1, 10**15) - 1


def saved_position(value: Any) -> float:
    exact = as_fraction(value, "position")
    if abs(exact) > LARGEST_POSITION:
        raise InputError(f"a position is beyond ±{LARGEST_POSITION:g}")
    return float(exact)

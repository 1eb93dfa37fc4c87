"""A designed mechanism as versioned JSON. docs/files.md describes the format."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from capline.files.output.writing import FilePath, replacing
from capline.models.arrays import LARGEST_POSITION
from capline.models.capacity import as_fraction, as_whole, exact_text
from capline.models.erm import ERM, Origin, RankERM
from capline.models.panel import Panel, RankPanel, siting_of
from capline.runtime.errors import InputError, reason_of

FORMAT = "capline-mechanism"
FORMAT_VERSION = 2
# A file has the first version that could hold it, so that earlier releases open it too.
_VERSIONS = {"erm": 1, "ranks": 1, "panel": 2, "panel-ranks": 2}

Savable = ERM | RankERM | Panel | RankPanel


def save_mechanism(mechanism: Savable, file: FilePath) -> None:
    """Write a mechanism so that ``load_mechanism`` gives it back exactly.

    Parameters
    ----------
    mechanism : ERM, RankERM, Panel or RankPanel
        The mechanism to save, such as a design's ``mechanism``.
    file : str or path
        The JSON file. It is replaced whole, or not at all.
    """
    if not isinstance(mechanism, Savable):
        raise InputError(
            f"only an ERM, a RankERM, a Panel or a RankPanel can be saved, not {mechanism!r:.60}"
        )
    body = _body(mechanism)
    content = {"format": FORMAT, "format_version": _VERSIONS[body["kind"]], **body}
    if mechanism.origin is not None:
        content["designed_for"] = asdict(mechanism.origin)
    with replacing(file) as draft:
        draft.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _body(mechanism: Savable) -> dict[str, Any]:
    body: dict[str, Any]
    facilities: list[dict[str, Any]]
    if isinstance(mechanism, ERM | Panel):
        body = {"kind": "erm"}
        facilities = [{"share": exact_text(share)} for share in mechanism.shares]
        for facility, quantile in zip(facilities, mechanism.quantiles, strict=True):
            if quantile is not None:
                facility["quantile"] = exact_text(quantile)
    else:
        body = {"kind": "ranks", "agents": mechanism.agents}
        facilities = [{"capacity": capacity} for capacity in mechanism.capacities]
        for facility, rank in zip(facilities, mechanism.ranks, strict=True):
            if rank is not None:
                facility["rank"] = rank + 1
    if isinstance(mechanism, Panel):
        body |= {"kind": "panel", "panel_share": exact_text(mechanism.panel_share)}
    if isinstance(mechanism, RankPanel):
        body |= {"kind": "panel-ranks", "panel": mechanism.panel}
    body["facilities"] = facilities
    siting = siting_of(mechanism)
    for index, position in siting.fixed:
        facilities[index]["fixed"] = position
    if siting.allowed:
        body["sites"] = list(siting.allowed)
    return body


def load_mechanism(file: FilePath) -> Savable:
    """Read a mechanism that any release saved.

    Parameters
    ----------
    file : str or path
        A file that ``save_mechanism`` or ``capline design -o`` wrote.

    Returns
    -------
    ERM, RankERM, Panel or RankPanel
        The mechanism, with its exact shares and quantiles, or its capacities and ranks.
    """
    try:
        # Numbers stay text, so that one written by hand is read exactly too.
        content = json.loads(Path(file).read_bytes(), parse_float=str)
    except OSError as error:
        raise InputError(f"cannot read the mechanism {file}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"the mechanism file {file} is damaged: it is not valid JSON ({error})"
        ) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(
            f"{file} is not a capline mechanism: write one with capline design -o FILE"
        )
    version = content.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {version}, and this capline reads up to "
            f"{FORMAT_VERSION}: upgrade capline"
        )
    try:
        version = as_whole(content["format_version"], "format version", 1, FORMAT_VERSION)
        kinds = [kind for kind, first in _VERSIONS.items() if first <= version]
        if content["kind"] not in kinds:
            raise InputError(f"its kind is {content['kind']!r}, not {' or '.join(kinds)}")
        return _from_content(content)
    except KeyError as error:
        raise InputError(f"the mechanism file {file} is damaged: {error} is missing") from None
    except (InputError, TypeError, AttributeError) as error:
        raise InputError(f"the mechanism file {file} is damaged: {reason_of(error)}") from None


def _from_content(content: dict[str, Any]) -> Savable:
    facilities = content["facilities"]
    kind = content["kind"]
    origin = None
    if (design := content.get("designed_for")) is not None:
        names = design.get("names")
        if names is not None and (not isinstance(names, list) or len(names) != len(facilities)):
            raise InputError("it must have one name for each facility")
        origin = Origin(
            str(design["prior"]),
            str(design["cost"]),
            design.get("history_fingerprint"),
            tuple(map(str, names)) if names else None,
        )
    if kind == "erm":
        return ERM(
            [f["share"] for f in facilities], [f["quantile"] for f in facilities], origin=origin
        )
    if kind == "ranks":
        ranks = [_rank(f) for f in facilities]
        return RankERM([f["capacity"] for f in facilities], ranks, content["agents"], origin=origin)
    fixed = {j: _position(f["fixed"]) for j, f in enumerate(facilities) if "fixed" in f}
    sites = content.get("sites")
    if sites is not None:
        if not isinstance(sites, list):
            raise InputError("its sites must be a list")
        sites = [_position(site) for site in sites]
    if any("fixed" in f and f.keys() & {"quantile", "rank"} for f in facilities):
        raise InputError("a fixed facility has no quantile or rank")
    if kind == "panel":
        return Panel(
            [f["share"] for f in facilities],
            [None if "fixed" in f else f["quantile"] for f in facilities],
            as_fraction(content["panel_share"], "panel share"),
            fixed=fixed,
            sites=sites,
            origin=origin,
        )
    return RankPanel(
        [f["capacity"] for f in facilities],
        [None if "fixed" in f else _rank(f) for f in facilities],
        content["agents"],
        content["panel"],
        fixed=fixed,
        sites=sites,
        origin=origin,
    )


def _rank(facility: dict[str, Any]) -> int:
    return as_whole(facility["rank"], "rank", 1, 10**15) - 1


def _position(value: Any) -> float:
    exact = as_fraction(value, "position")
    if abs(exact) > LARGEST_POSITION:
        raise InputError(f"a position is beyond ±{LARGEST_POSITION:g}")
    return float(exact)

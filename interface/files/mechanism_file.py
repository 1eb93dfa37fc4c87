"""A designed mechanism as versioned JSON. docs/files.md describes the format."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from capline.files.writing import FilePath, replacing
from capline.models.capacity import as_whole, exact_text
from capline.models.erm import ERM, Origin, RankERM
from capline.models.errors import InputError, reason_of

FORMAT = "capline-mechanism"
FORMAT_VERSION = 1


def save_mechanism(mechanism: ERM | RankERM, file: FilePath) -> None:
    """Write a mechanism so that ``load_mechanism`` gives it back exactly.

    Parameters
    ----------
    mechanism : ERM or RankERM
        The mechanism to save, such as a design's ``mechanism``.
    file : str or path
        The JSON file. It is replaced whole, or not at all.
    """
    content: dict[str, Any] = {"format": FORMAT, "format_version": FORMAT_VERSION}
    if isinstance(mechanism, ERM):
        pairs = zip(mechanism.shares, mechanism.quantiles, strict=True)
        content |= {
            "kind": "erm",
            "facilities": [{"share": exact_text(q), "quantile": exact_text(v)} for q, v in pairs],
        }
    elif isinstance(mechanism, RankERM):
        facilities = [
            {"capacity": c, "rank": r + 1}
            for c, r in zip(mechanism.capacities, mechanism.ranks, strict=True)
        ]
        content |= {"kind": "ranks", "agents": mechanism.agents, "facilities": facilities}
    else:
        raise InputError(f"only an ERM or a RankERM can be saved, not {mechanism!r:.60}")
    if mechanism.origin is not None:
        content["designed_for"] = asdict(mechanism.origin)
    with replacing(file) as draft:
        draft.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def load_mechanism(file: FilePath) -> ERM | RankERM:
    """Read a mechanism that any release saved.

    Parameters
    ----------
    file : str or path
        A file that ``save_mechanism`` or ``capline design -o`` wrote.

    Returns
    -------
    ERM or RankERM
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
        as_whole(content["format_version"], "format version", 1, FORMAT_VERSION)
        return _from_version_1(content)
    except KeyError as error:
        raise InputError(f"the mechanism file {file} is damaged: {error} is missing") from None
    except (InputError, TypeError, AttributeError) as error:
        raise InputError(f"the mechanism file {file} is damaged: {reason_of(error)}") from None


def _from_version_1(content: dict[str, Any]) -> ERM | RankERM:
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
    if kind != "ranks":
        raise InputError(f"its kind is {kind!r}, not erm or ranks")
    ranks = [as_whole(f["rank"], "rank", 1, 10**15) - 1 for f in facilities]
    return RankERM([f["capacity"] for f in facilities], ranks, content["agents"], origin=origin)

"""From what a caller gives as an outcome to the claim that an audit judges."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from capline.files.claimed_outcome import OutcomeColumns, SplitParts
from capline.files.formats.frames import is_frame
from capline.files.given_agents import as_agents
from capline.files.positions import Positions
from capline.files.sites import read_sites
from capline.models.arrays import Bools, as_positions
from capline.models.cost import Cost
from capline.models.siting import Siting
from capline.results.placed import Placed, placed_fields
from capline.results.whereabouts import SiteNames
from capline.runtime.errors import InputError
from capline.validation.audit.outcome import Claimed


def is_table(outcome: Any) -> bool:
    return isinstance(outcome, str | os.PathLike) or is_frame(outcome)


def from_memory(outcome: Any) -> OutcomeColumns:
    if isinstance(outcome, Placed):
        return _of_result(outcome)
    if not isinstance(outcome, tuple | list) or len(outcome) != 3:
        raise InputError(
            "an outcome is a file, a frame, a result of place or optimum, or (positions, "
            "facility_positions, assignment)"
        )
    agents = as_agents(outcome[0])
    sites = read_sites(outcome[1], agents.form, takes_minutes=True).values
    given = outcome[2]
    if isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype(object):
        given = [-1 if each is None else each for each in given]
    chosen = as_positions(given, "assignments")
    if len(chosen) != len(agents.values):
        raise InputError(f"there are {len(agents.values)} positions but {len(chosen)} assignments")
    facility = np.where(np.isin(chosen, np.arange(len(sites))), chosen, -1).astype(np.int64)
    site = np.where(facility < 0, np.nan, sites[facility])
    return OutcomeColumns(agents, facility, site, all_sites=sites)


def _of_result(placed: Placed) -> OutcomeColumns:
    own = placed._allocation
    turns = placed._turns()
    site = np.append(own.sites, np.nan)[own.facility]
    columns = OutcomeColumns(placed.agents, own.facility, site, turns=turns, all_sites=own.sites)
    if turns and turns.has_waitlist:
        places = turns.columns(own)["waiting"]
        columns = replace(columns, waiting=np.where(places < 0, np.nan, places))
    if own.weight is None:
        return columns
    rows = placed.agents.row_of_agent()[own.agent]
    return replace(columns, parts=SplitParts(own.agent, rows, own.weight.astype(np.float64)))


def waiting_parts(columns: OutcomeColumns, *, waitlist: bool) -> Bools:
    """Where a list is recorded, one who is neither served nor on it has been lost."""
    waits = (columns.facility < 0) & np.isnan(columns.site)
    if columns.waiting is not None:
        waits &= ~np.isnan(columns.waiting)
    if waitlist and waits.all():
        raise InputError("nobody in this outcome has a facility, so there is no placement to audit")
    return np.asarray(waits & waitlist)


def claim_of(
    columns: OutcomeColumns, capacities: tuple[Any, ...], served: Bools, siting: Siting
) -> Claimed:
    agents = columns.agents
    weights: Any = None
    if columns.parts is not None:
        weights = columns.parts.weight[served].astype(np.int64 if agents.counted else np.float64)
    facility = columns.facility[served]
    standing = dict(siting.fixed)
    if columns.all_sites is not None:
        standing |= enumerate(columns.all_sites[: len(capacities)].tolist())
    return Claimed(
        positions=agents.values[columns.agent[served]],
        row=columns.row[served],
        facility=np.where(facility < len(capacities), facility, -1),
        site=columns.site[served],
        capacities=capacities,
        repeated=None if columns.repeated is None else columns.repeated[served],
        distance_text=agents.form.distance,
        weights=weights,
        standing=standing,
    )


def as_placed(
    agents: Positions,
    claimed: Claimed,
    cost: Cost,
    names: Sequence[str] | None,
    site_names: SiteNames,
) -> Placed:
    """With only the facilities whose sites are known, which keep their numbers."""
    allocation, used = claimed.allocation()
    # Here each part stands for an agent of its own.
    coordinates = None
    if agents.coordinates:
        lat, lon = agents.coordinates
        coordinates = lat[claimed.row], lon[claimed.row]
    parts = Positions(
        claimed.positions,
        agents.form,
        counted=agents.counted,
        column=agents.column,
        weights=claimed.weights,
        coordinates=coordinates,
    )
    room = [claimed.capacities[j] for j in used]
    amounts = list(map(float, room)) if agents.is_weighted else room
    fields = placed_fields(parts, allocation, amounts, cost, None, site_names)
    fields["facilities"] = tuple(
        replace(facility, facility=j, name=names[j] if names else None)
        for facility, j in zip(fields["facilities"], used.tolist(), strict=True)
    )
    return Placed(**fields)

"""Whether an outcome's turns and waiting list are those of its lottery or priorities."""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.models.tickets import turns_of
from capline.runtime.errors import option
from capline.validation.audit.findings import Finding
from capline.validation.audit.outcome import rows_witness


class Replayed(NamedTuple):
    """Unless the order ``is_stated``, it was read off the record, which then only has to be one."""

    order: Ints
    is_stated: bool


def check_order(
    row: Ints, turn: Floats | Ints, on_panel: Bools | None, replayed: Replayed, panel: int | None
) -> Finding:
    """The arrays have an entry for each agent. ``panel`` is its size, if that is known."""
    expected = turns_of(replayed.order)
    problem = "the lottery or the priorities give other turns"
    if not replayed.is_stated:
        problem = f"the turns do not run from 1 to {len(expected):,}"
    witness = rows_witness(row[turn != expected], problem)
    if witness is None and on_panel is not None and panel is not None:
        wrong = on_panel != (expected < panel)
        witness = rows_witness(row[wrong], f"the panel is the first {panel:,}")
    if replayed.is_stated:
        return Finding.of("order", witness, "the recorded turns are the stated ones", proved=True)
    detail = f"replayed from the recorded turns; {_how_to_check()}"
    return Finding.of("order", witness, detail, proved=False)


class Waiting(NamedTuple):
    """For each part of an outcome: its row, its agent, whether it waits, and at which place."""

    row: Ints
    agent: Ints
    waits: Bools
    place: Floats | None


def check_waitlist(parts: Waiting, replayed: Replayed | None, *, has_free_seats: bool) -> Finding:
    row, agent, waits, place = parts
    if has_free_seats and waits.any():
        witness = rows_witness(row[waits], "these wait, though there is room")
        return Finding.of("waitlist", witness, "", proved=True)
    if place is not None and (is_both := ~waits & ~np.isnan(place)).any():
        witness = rows_witness(row[is_both], "these are served, and on the waiting list too")
        return Finding.of("waitlist", witness, "", proved=True)
    if replayed is None:
        detail = f"nobody waits while there is room, but the turns are unknown; {_how_to_check()}"
        return Finding.of("waitlist", None, detail, proved=False)
    turn = turns_of(replayed.order)[agent]
    passed_over = waits & (turn < turn[~waits].max(initial=0))
    witness = rows_witness(row[passed_over], "these wait, though one with a later turn is served")
    if witness is None and place is not None and waits.any():
        listed, due = (each[waits] - np.nanmin(each[waits]) for each in (place, turn))
        witness = rows_witness(row[waits][listed != due], "these are not listed in their turn")
    detail = "those with the first turns are served, and the rest wait in turn"
    return Finding.of("waitlist", witness, detail, proved=True)


def _how_to_check() -> str:
    return f"give {option('seed')} or {option('priority')} to check them"

"""From ``seed``, ``priority`` and ids to the order of the turns, for a panel or a waiting list."""

import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np

from capline.files.formats.frames import warn_if_other_index
from capline.files.given_agents import as_agents
from capline.files.positions import Positions
from capline.files.turns import id_texts, read_ids, read_priority
from capline.models.arrays import Floats, Ints
from capline.models.capacity import as_seed
from capline.models.tickets import Tickets, tickets_by_id, tickets_by_row
from capline.runtime.errors import InputError, naming, option, warn

# A drawn seed is short enough to copy, and exact in any program that reads JSON.
_SEEDS = 10**12
# Among at least so many agents, turns that follow the positions this closely are no accident.
_ENOUGH_AGENTS = 10
_IN_STEP = 0.95


@dataclass(frozen=True)
class OrderOptions:
    """``priority`` is a column's name, or numbers."""

    priority: Any = None
    id_column: str | None = None
    ids: Any = None

    def columns(self) -> list[tuple[str, str]]:
        """Each column that is named, and its keyword."""
        named = ((self.priority, "priority"), (self.id_column, "id_column"))
        return [(name, keyword) for name, keyword in named if isinstance(name, str)]

    def priorities(self, agents: Positions) -> Floats | None:
        """One for each agent."""
        if self.priority is None:
            return None
        if isinstance(self.priority, str):
            return read_priority(agents, self.priority)
        warn_if_other_index(agents.index, self.priority, "priority")
        with naming("priority"):
            values = as_agents(self.priority).values
            return values[agents.entries_in(len(values))]

    def tickets(self, agents: Positions, seed: int, *, may_repeat: bool = False) -> Tickets:
        if self.id_column is not None:
            if self.ids is not None:
                raise InputError(f"give {option('id_column')} or {option('ids')}, not both")
            texts = read_ids(agents, self.id_column)
            entries = agents.row_of_agent()
        elif self.ids is not None:
            warn_if_other_index(agents.index, self.ids, "ids")
            with naming("ids"):
                if isinstance(self.ids, str) or not hasattr(self.ids, "__len__"):
                    raise InputError(f"give a list, or name a column with {option('id_column')}")
                texts = id_texts(self.ids)
                entries = agents.entries_in(len(self.ids))
        else:
            return tickets_by_row(seed, len(agents.values))
        used, entry_of = np.unique(entries, return_inverse=True)
        ids = texts if len(used) == len(texts) else [texts[entry] for entry in used.tolist()]
        different = set(ids)
        if "" in different or (len(different) < len(ids) and not may_repeat):
            raise _bad_id(agents if self.ids is None else None, ids, used)
        if len(different) == len(ids):
            return tickets_by_id(seed, ids, entry_of)
        number = {text: index for index, text in enumerate(dict.fromkeys(ids))}
        return tickets_by_id(seed, list(number), np.array([number[text] for text in ids])[entry_of])


def lottery_seed(given: int | None) -> int:
    return secrets.randbelow(_SEEDS) if given is None else as_seed(given)


def needs_lottery(priority: Floats | None) -> bool:
    return priority is None or len(np.unique(priority)) < len(priority)


def warn_if_in_step(order: Ints, positions: Floats) -> None:
    if len(order) < _ENOUGH_AGENTS or np.ptp(positions) == 0:
        return
    ranks = np.unique(positions[order], return_inverse=True)[1]
    if abs(np.corrcoef(np.arange(len(order)), ranks)[0, 1]) > _IN_STEP:
        warn(
            "the priorities follow the positions. If they depend on the reports, the mechanism is "
            "not truthful; and in any case the panel stands at one end of the line"
        )


def _bad_id(agents: Positions | None, ids: list[str], entries: Ints) -> InputError:
    seen: set[str] = set()
    for index, text in enumerate(ids):
        if not text or text in seen:
            entry = int(entries[index])
            break
        seen.add(text)
    where = agents.table.where(entry) if agents and agents.table else f"ids, index {entry}"
    problem = f"the id {text!r} is repeated" if text else "the id is missing"
    return InputError(f"{where}: {problem}, and a ticket needs an id of its own")

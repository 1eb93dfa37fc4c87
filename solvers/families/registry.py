"""From a name or a mechanism to its family, and what is asked of a mechanism that may have none."""

import importlib
from collections.abc import Sequence
from typing import Any

from capline.models.builtin import Defined
from capline.models.member import ByRanks, Member
from capline.models.panel import OrderedPanel
from capline.models.siting import ANYWHERE, Siting
from capline.solvers import families
from capline.solvers.families.family import Family

FAMILIES = tuple(families.SUMMARIES)


def family_named(name: str) -> Family[Any, Any]:
    family: Family[Any, Any] = importlib.import_module(f"{families.__name__}.{name}").FAMILY
    return family


def family_of(mechanism: Member) -> Family[Any, Any]:
    return family_named(mechanism.family)


def kind_of(mechanism: Member) -> str:
    return family_of(mechanism).kinds[isinstance(mechanism, ByRanks)]


def as_member(mechanism: object) -> Member | None:
    """Without its order, if it has been given one."""
    if isinstance(mechanism, OrderedPanel):
        return mechanism.mechanism
    return mechanism if isinstance(mechanism, Member) else None


def is_capline_code(mechanism: object) -> bool:
    return as_member(mechanism) is not None or isinstance(mechanism, Defined)


def takes_turns(mechanism: object) -> bool:
    member = as_member(mechanism)
    return member is not None and family_of(member).takes_turns


def restrictions_of(mechanism: object) -> Siting:
    member = as_member(mechanism)
    return ANYWHERE if member is None else family_of(member).restrictions(member)


def as_ranked(mechanism: object, agents: int, capacities: Sequence[int]) -> ByRanks | None:
    """A subclass may behave in any way, so theorems apply only to a family's own classes."""
    member = as_member(mechanism)
    if member is None or type(member) not in family_of(member).classes:
        return None
    return member.for_agents(agents, capacities)


def guarantees_of(mechanism: object, agents: int, capacities: Sequence[int]) -> dict[str, str]:
    ranked = as_ranked(mechanism, agents, capacities)
    return family_of(ranked).guarantees(ranked) if ranked and ranked.feasible else {}

"""The properties that a theorem gives a mechanism, so that no search is needed."""

from collections.abc import Sequence

from capline.models.erm import ERM, RankERM
from capline.models.mechanism import Mechanism
from capline.models.panel import OrderedPanel, Panel, RankPanel

_OF_AN_ERM = {
    "valid_output": "an ERM always places and assigns",
    "deterministic": "an ERM uses no chance",
    "input_unchanged": "an ERM only reads its input",
    "capacity": "the ranks meet the feasibility inequalities at this n (Theorem 1)",
    "truthful": "a feasible ERM is truthful (Theorem 2)",
    "bayesian_truthful": "it is truthful for every report of the others (Theorem 2)",
    "anonymous": "sites depend only on the sorted reports, and costs only on the sites",
    "nearest": "an ERM sends everyone to a nearest site",
}
_OF_A_PANEL = {
    "valid_output": "a panel mechanism always places and assigns",
    "deterministic": "once its order is fixed, a panel mechanism uses no chance",
    "input_unchanged": "a panel mechanism only reads its input",
    "capacity": "the panel fits, and the others take only free seats",
    "truthful": "a panel that fits is truthful in any order that does not depend on the reports",
    "bayesian_truthful": "it is truthful for every report of the others",
}
_OF_A_WHOLE_PANEL = {
    "anonymous": _OF_AN_ERM["anonymous"],
    "nearest": "everyone is on the panel, and so at a nearest site",
}


def as_ranked(mechanism: Mechanism, agents: int, capacities: Sequence[int]) -> RankERM | None:
    """A subclass may behave in any way, so the theorems apply only to the classes themselves."""
    if isinstance(mechanism, ERM | RankERM) and type(mechanism) in (ERM, RankERM):
        return mechanism.for_agents(agents, capacities)
    return None


def proved_of(mechanism: Mechanism, agents: int, capacities: Sequence[int]) -> dict[str, str]:
    """Each property that holds, with the reason."""
    if ranked := as_ranked(mechanism, agents, capacities):
        return _OF_AN_ERM if ranked.feasible else {}
    if isinstance(mechanism, OrderedPanel):
        mechanism = mechanism.mechanism
    if isinstance(mechanism, Panel | RankPanel) and type(mechanism) in (Panel, RankPanel):
        panel = mechanism.for_agents(agents, capacities)
        if panel.feasible:
            return _OF_A_PANEL | (_OF_A_WHOLE_PANEL if panel.panel == agents else {})
    return {}

"""The assignment of agents to given sites, as a networkx min-cost flow.

("agent", i)  →  ("facility", j)        one unit, at the agent's cost there
("facility", j)  →  "served"            up to the capacity, for nothing
"""

from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from capline.models.arrays import Floats

# The network simplex can hang on floats, so costs near 1 become whole numbers near this.
_WEIGHT_UNIT = 2**60


def flow_graph(costs: Floats, capacities: Sequence[int]) -> Any:
    """``costs`` has a row for each agent, and a column for each facility."""
    graph = nx.DiGraph()
    graph.add_nodes_from([("agent", agent) for agent in range(len(costs))], demand=-1)
    graph.add_node("served", demand=len(costs))
    for facility, capacity in enumerate(capacities):
        graph.add_edge(("facility", facility), "served", capacity=capacity, weight=0)
    for (agent, facility), cost in np.ndenumerate(costs):
        weight = round(cost * _WEIGHT_UNIT)
        graph.add_edge(("agent", agent), ("facility", facility), capacity=1, weight=weight)
    return graph

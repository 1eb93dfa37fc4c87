"""What the command line says while a kernel is compiled."""

from collections.abc import Callable

# By the package of the kernel.
SOLVER_NAMES = {
    "assignment": "the assignment to given sites",
    "erm": "the search for ERMs",
    "lagrangian": "the search over many capacities",
    "panel": "the search for panels",
    "placement": "the optimum",
    "prior_table": "the sums of distances",
    "ranks": "the search for ranks",
    "routes": "the search along a route",
    "search": "the local search",
    "simulation": "the simulation",
    "trials": "the trials on samples",
}
_ADVICE = ". Later runs reuse it, and capline warmup compiles every solver ahead of time"


def announcer(tell: Callable[[str], None]) -> Callable[[str], None]:
    """A listener for ``on_compile``, which names each solver once."""
    told: set[str] = set()

    def announce(module: str) -> None:
        name = next((SOLVER_NAMES[each] for each in module.split(".") if each in SOLVER_NAMES), "")
        if name and name not in told:
            tell(f"compiling {name}{'' if told else _ADVICE}")
            told.add(name)

    return announce

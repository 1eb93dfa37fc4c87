"""``bound`` on given points, beside its Pyomo model; and its search for points."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from measure import measure, print_table

import capline

# Agents, capacities and the number of evenly spaced points.
SETTINGS = [
    (3, [3], 5),
    (4, [3, 1], 5),
    (4, [4, 4], 7),
    (6, [3, 3], 4),
    (6, [3, 3], 5),
    (8, [4, 4], 4),
]


def bounded(agents: int, seats: list[int], points: int | None, within: bool) -> Callable[[], Any]:
    def job() -> tuple[Any, ...]:
        line = None if points is None else range(points)
        found = capline.bound(seats, agents, points=line, within=within)
        known = found.best_builtin and f"{found.best_builtin_ratio}, `{found.best_builtin}`"
        used = ", ".join(map(str, found.points))
        return found.lower_bound, used, len(found.profiles), known or "none"

    return job


def modelled(agents: int, seats: list[int], points: int, within: bool) -> Callable[[], Any]:
    return lambda: (
        capline.bound_model(seats, agents, points=range(points), within=within).solve().value
    )


def _name(agents: int, seats: list[int], within: bool) -> list[object]:
    return [agents, ", ".join(map(str, seats)), "within" if within else "whole line"]


def _rounded_down(bound: Fraction) -> str:
    return f"{bound * 10**4 // 1 / 10**4:.4f}"


def _given(agents: int, seats: list[int], points: int, within: bool) -> list[object]:
    ours, model = (measure(job, agents, seats, points, within) for job in (bounded, modelled))
    figures = [ours.value[0], ours.value[2], f"{ours.seconds:.1f} s"]
    peer = f"{model.value:.6f} in {model.seconds:.1f} s"
    return [*_name(agents, seats, within), f"0 to {points - 1}", *figures, peer]


def _searched(agents: int, seats: list[int], within: bool) -> list[object]:
    bound, *others = measure(bounded, agents, seats, None, within).value
    return [*_name(agents, seats, within), _rounded_down(bound), *others]


def run_bounds() -> None:
    header = "agents | capacities | sites | points | bound | profiles | time | `bound_model`"
    rows = (_given(*setting, within) for setting in SETTINGS for within in (False, True))
    print_table("Bounds on given points", header, rows)


def run_bound_search() -> None:
    settings = [(agents, [-(-agents // 2)] * 2, False) for agents in range(4, 13)]
    for agents, seats, _ in SETTINGS:
        both = [(agents, seats, within) for within in (False, True)]
        settings += [each for each in both if each not in settings]
    header = "agents | capacities | sites | bound | points | profiles | best built-in"
    print_table("The search for points", header, (_searched(*each) for each in settings))

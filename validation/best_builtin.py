"""The built-in mechanism with the least worst-case social ratio, among those proved truthful."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capline.models.catalogue import BUILTINS
from capline.models.cost import Cost, cost_ratio
from capline.models.profiles.setting import Setting
from capline.runtime.progress import Clock
from capline.solvers.simulation.trial_optima import optimal_costs
from capline.validation.audit.subject import Subject
from capline.validation.proofs.proving import prove

_SOCIAL = Cost(1.0)
# A proof for more agents takes many minutes.
_MOST_AGENTS = 14
_ROUNDING = 1e-9


class BestBuiltin(NamedTuple):
    # None if no proved ratio is finite.
    name: str | None = None
    ratio: Fraction | None = None
    # Those that might be better, but were neither proved nor refuted.
    undecided: tuple[str, ...] = ()


def best_builtin(setting: Setting, clock: Clock) -> BestBuiltin:
    """Proofs are dear, so a mechanism that some reports already show to be no better gets none."""
    names = [
        name
        for name, each in BUILTINS.items()
        if each.accepts(setting.agents, setting.capacities)
        and not (setting.within and each.may_leave_range)
    ]
    if setting.agents > _MOST_AGENTS:
        return BestBuiltin(undecided=tuple(names))
    seen = {name: _ratio_seen(name, setting) for name in names}
    best = BestBuiltin()
    undecided = []
    for name in sorted(names, key=lambda name: (round(seen[name], 6), _breadth(name, setting))):
        to_beat = best.ratio or math.inf
        if seen[name] >= to_beat * (1 - _ROUNDING):
            continue
        ratio = _truthful_ratio(name, setting, clock)
        if ratio is None:
            undecided.append(name)
        elif ratio < to_beat:
            best = BestBuiltin(name, Fraction(ratio))
    to_beat = (best.ratio or math.inf) * (1 - _ROUNDING)
    return best._replace(undecided=tuple(name for name in undecided if seen[name] < to_beat))


def _breadth(name: str, setting: Setting) -> tuple[bool, int]:
    """Extensions take longer to prove. They allow spare seats, or have a longer name."""
    return BUILTINS[name].accepts(setting.agents - 1, setting.capacities), len(name)


def _ratio_seen(name: str, setting: Setting) -> float:
    """The worst on three clusters of agents, of all sizes, of which two are near each other."""
    clusters = Setting(setting.agents, setting.capacities, tuple(map(Fraction, (0, 1, 100))))
    reports = np.array([clusters.positions(each) for each in clusters.profiles()], dtype=np.float64)
    reports = np.vstack([reports, -reports[:, ::-1]])
    subject = Subject(BUILTINS[name], setting.capacities, math.inf)
    optima = optimal_costs(reports, setting.capacities, _SOCIAL)
    costs = (subject.run(each).cost(each, _SOCIAL) for each in reports)
    return max(map(cost_ratio, costs, optima.tolist()))


def _truthful_ratio(name: str, setting: Setting, clock: Clock) -> Fraction | float | None:
    """Infinite if it is unbounded, or if the mechanism is refuted. None if that is not decided."""
    seconds = clock.remaining
    if not seconds:
        return None
    subject = Subject(BUILTINS[name], setting.capacities, seconds)
    proof = prove(subject, setting.agents, ("truthful", "ratio"), seconds, costs=[_SOCIAL])
    if proof.interrupted:
        clock.interrupt()
    worst = proof.worst_ratios.get(_SOCIAL.name)
    if any(each.witness for each in proof.findings.values()) or (worst and worst.value == math.inf):
        return math.inf
    return Fraction(worst.ratio) if worst and "truthful" in proof.proved else None

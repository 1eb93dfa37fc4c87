"""Every mechanism that is truthful in expectation, on a few points, as a Pyomo linear model.

A profile x counts the agents x_s at each point p_s. A deal π splits it into groups g that fit the
capacities, and forms g a number n_πg of times.

    minimise   ratio,   or under a prior  Σ_x P(x) · cost_x / n
    (1)  Σ_π deal_xπ = 1
    (2)  Σ_k group_at_xgk = Σ_π n_πg deal_xπ                  for each group g
    (3)  x_s served_xsk = Σ_g g_s group_at_xgk                for each report s and point k
    (4)  x_s detour_xs = Σ_g g_s group_detour_xg
    (5)  D(x, t, t) ≤ D(y, s, t)                              if x becomes y when t reports s
    (6)  cost_x ≤ ratio · optimum_x                           without a prior

Here D(x, s, t) = Σ_k |p_t − p_k| served_xsk + detour_xs is how far an agent at t expects to be from
its facility if it reports s, and cost_x = Σ_t x_t D(x, t, t). A site between two points is a
lottery over them. A site beyond the ends is that end and a detour, which ``within`` holds at 0.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from capline.models.profiles.deals import deals_of
from capline.models.profiles.setting import Profile, Setting, lies_in, occupied


def truthful_model(setting: Setting) -> Any:
    """Profiles, groups, deals and points go by their numbers."""
    profiles = list(setting.profiles())
    number_of = {profile: x for x, profile in enumerate(profiles)}
    line = [float(point - setting.points[0]) for point in setting.points]
    distances = np.abs(np.subtract.outer(line, line))
    deals = [deals_of(profile, setting.capacities) for profile in profiles]
    groups = [(x, g) for x, own in enumerate(deals) for g in range(len(own.groups))]
    reports = [(x, s) for x, profile in enumerate(profiles) for s in occupied(profile)]
    lies = {
        (number_of[lie.profile], lie.true, lie.false): number_of[lie.reported]
        for profile in profiles
        for lie in lies_in(profile)
    }

    model = pyo.ConcreteModel("truthful_mechanisms")
    model.profiles = pyo.RangeSet(0, len(profiles) - 1)
    model.points = pyo.RangeSet(0, len(line) - 1)
    model.reports = pyo.Set(initialize=reports, dimen=2)
    model.groups = pyo.Set(initialize=groups, dimen=2)
    dealt = [(x, deal) for x, own in enumerate(deals) for deal in range(len(own.uses))]
    model.deal = pyo.Var(dealt, bounds=(0, None))
    model.group_at = pyo.Var(model.groups, model.points, bounds=(0, None))
    model.group_detour = pyo.Var(model.groups, bounds=(0, 0 if setting.within else None))
    model.served = pyo.Var(model.reports, model.points, bounds=(0, None))
    model.detour = pyo.Var(model.reports, bounds=(0, None))
    _add_outcomes(model, setting, profiles)

    def distance(x: int, s: int, t: int) -> Any:
        along = sum(float(distances[t, k]) * model.served[x, s, k] for k in model.points if k != t)
        return along + model.detour[x, s]

    model.distance = pyo.Expression(model.reports, rule=lambda _, x, t: distance(x, t, t))
    model.total_distance = pyo.Expression(model.profiles)
    for x, profile in enumerate(profiles):
        model.total_distance[x] = sum(profile[t] * model.distance[x, t] for t in occupied(profile))
    model.truthful = pyo.Constraint(list(lies))
    for (x, t, s), y in lies.items():
        model.truthful[x, t, s] = model.distance[x, t] <= distance(y, s, t)

    if setting.probabilities is None:
        model.ratio = pyo.Var(bounds=(1, None))
        model.approximates = pyo.Constraint(model.profiles)
        for x, own in enumerate(deals):
            optimum = float(own.least(distances))
            model.approximates[x] = model.total_distance[x] <= optimum * model.ratio
        model.cost = pyo.Objective(expr=model.ratio)
    else:
        parts = [setting.probability(each) / setting.agents for each in profiles]
        expected = sum(float(part) * model.total_distance[x] for x, part in enumerate(parts))
        model.cost = pyo.Objective(expr=expected)
    return model


def _add_outcomes(model: Any, setting: Setting, profiles: list[Profile]) -> None:
    """Rows (1) to (4)."""
    model.one_deal = pyo.Constraint(model.profiles)
    model.formed = pyo.Constraint(model.groups)
    model.serves = pyo.Constraint(model.reports, model.points)
    model.detours = pyo.Constraint(model.reports)
    for x, profile in enumerate(profiles):
        groups, uses = deals_of(profile, setting.capacities)
        model.one_deal[x] = sum(model.deal[x, deal] for deal in range(len(uses))) == 1
        for g in range(len(groups)):
            formed = sum(times * model.deal[x, deal] for deal, times in _entries(uses[:, g]))
            model.formed[x, g] = sum(model.group_at[x, g, k] for k in model.points) == formed
        for s in occupied(profile):
            members = _entries(groups[:, s])
            for k in model.points:
                served = sum(count * model.group_at[x, g, k] for g, count in members)
                model.serves[x, s, k] = profile[s] * model.served[x, s, k] == served
            detour = sum(count * model.group_detour[x, g] for g, count in members)
            model.detours[x, s] = profile[s] * model.detour[x, s] == detour


def _entries(counts: Any) -> list[tuple[int, int]]:
    return [(index, count) for index, count in enumerate(counts.tolist()) if count]

"""Small problems that between them call every kernel, with every type of argument."""

import importlib.util
from collections.abc import Callable

import numpy as np

import capline
from capline.files.read_options import ReadOptions
from capline.files.routes.route import Route

_POSITIONS = np.random.default_rng(0).gamma(2, size=200)
_FEW = [0.6, 0.5, 0.4]
# So many different shares take the Lagrangian search.
_MANY = (np.arange(60, 74) / 700).round(4)
# Compiling stops the clock, so this cuts only the searches short.
_SECONDS = 1.0


def _placements() -> None:
    for cost in ("social", "l3", "max"):
        best = capline.optimum(_POSITIONS, shares=_FEW, cost=cost)
        capline.optimum(_POSITIONS, shares=_FEW, cost=cost, sites=[1, 2, 4])
        capline.audit_outcome(best, cost=cost)
        capline.prior_optimum("uniform", _FEW, cost=cost)
    capline.simulate("eem", "norm", [0.8, 0.4], agents=20, trials=50, workers=1)


def _erms() -> None:
    """A design computes some of its figures only when it is printed."""
    for prior in ("uniform", _POSITIONS):
        for cost in ("social", "l3", "max"):
            str(capline.design(prior, _FEW, cost=cost, time_limit=_SECONDS, expect=20))


def _many_erms() -> None:
    for prior in ("norm", _POSITIONS):
        capline.design(prior, _MANY, time_limit=2 * _SECONDS)
    capline.design("uniform", _MANY, cost="max", time_limit=_SECONDS)
    capline.optimum(_POSITIONS, shares=_MANY, time_limit=_SECONDS)


def _panels() -> None:
    for family in ("panel", "fixed"):
        for cost in ("social", "max"):
            str(
                capline.design(
                    _POSITIONS, _FEW, family=family, cost=cost, expect=20, time_limit=_SECONDS
                )
            )
    str(capline.design("norm", _FEW, family="panel", sites=[-1, 0, 1, 2], expect=20))


def _ranks() -> None:
    for cost in ("social", "l2"):
        capline.design("norm", _FEW, agents=20, cost=cost, time_limit=_SECONDS)
    capline.design(_POSITIONS, _FEW, agents=20, time_limit=_SECONDS)
    capline.design("norm", _MANY, agents=300, time_limit=_SECONDS)


def _routes() -> None:
    from capline.files.routes.locating import locate

    there_and_back = Route(np.zeros(3), np.array([0, 0.1, 0]))
    options = ReadOptions(route=there_and_back, passes="order")
    locate(there_and_back, np.zeros(3), np.array([0.02, 0.1, 0.05]), options, str)


def small_jobs() -> dict[str, Callable[[], None]]:
    """By what they compile. Neighbours share few kernels, as they run side by side."""
    jobs = {
        "ERMs": _erms,
        "placements": _placements,
        "panels": _panels,
        "many different capacities": _many_erms,
        "a known number of agents": _ranks,
    }
    if importlib.util.find_spec("pyproj"):
        jobs["routes"] = _routes
    return jobs

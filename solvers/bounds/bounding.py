"""Solves the programmes in other processes, and keeps each certificate as it comes."""

import math
import threading
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from capline.models.profiles.setting import Setting
from capline.runtime.progress import Clock, Stopped
from capline.runtime.subprocess_child import Send
from capline.runtime.subprocesses import run_in_subprocess
from capline.solvers.bounds.certificate import Certificate, certificate_of
from capline.solvers.bounds.generation import generated, simplified
from capline.solvers.bounds.point_search import PointSearch
from capline.solvers.bounds.profile_lp import Multipliers

# The part of the time for raising the bound. The rest is for shortening its proof.
_RAISING_TIME = 0.95
# For starting a process, and for its last certificate to arrive.
_MARGIN_SECONDS = 0.7
# How near the exact bound must come to HiGHS's value, to count as that value.
_AGREEMENT = 1e-6


class Bounded(NamedTuple):
    certificate: Certificate
    # None if nothing higher is to be had on these points.
    stopped_by: str | None


def bound_of(setting: Setting, searches: bool, ceiling: Fraction | None, clock: Clock) -> Bounded:
    """If it ``searches``, the points are only a start. No bound can exceed the ``ceiling``."""
    best = Bounded(certificate_of(Multipliers(setting, 0.0)), "time limit")
    if best.certificate.lower_bound == ceiling:
        return best._replace(stopped_by=None)
    receiving = threading.Lock()

    def receive(found: Bounded) -> None:
        nonlocal best
        with receiving:
            certificate = max(found.certificate, best.certificate, key=_merit)
            best = Bounded(certificate, found.stopped_by)
            clock.report("bound", math.inf, float(certificate.lower_bound))

    jobs: list[Callable[..., None]] = [_on_given_points]
    if searches:
        jobs = [partial(_on_any_points, symmetric=each) for each in (False, True)]
    seconds = max(clock.remaining - _MARGIN_SECONDS, clock.remaining / 2, 1e-9)

    def run(job: Callable[..., None]) -> None:
        run_in_subprocess("HiGHS", job, (setting, seconds), clock, receive)

    try:
        clock.run([partial(run, job) for job in jobs], keep_partial=True)
    except (Stopped, KeyboardInterrupt) as stop:
        reason = clock.reason(stop)
        return best._replace(stopped_by=best.stopped_by and reason)
    return best


def _merit(certificate: Certificate) -> tuple[Fraction, int]:
    return certificate.lower_bound, -len(certificate.terms)


def _bounded(found: Multipliers, is_whole: bool) -> Bounded:
    certificate = certificate_of(found)
    if not is_whole:
        return Bounded(certificate, "time limit")
    agrees = certificate.lower_bound >= found.value * (1 - _AGREEMENT)
    return Bounded(certificate, None if agrees else "precision")


def _on_given_points(send: Send, setting: Setting, seconds: float) -> None:
    clock = Clock(seconds)
    has_prior = setting.probabilities is not None
    raising = clock.portion(1.0 if has_prior else _RAISING_TIME)
    found, is_whole = Multipliers(setting, 0.0), False
    for found, is_whole in generated(setting, raising):
        send(_bounded(found, is_whole))
    has_failed = not is_whole and raising.remaining > 0
    last = _bounded(found if has_prior else simplified(found, clock), is_whole)
    send(last._replace(stopped_by="precision") if has_failed else last)


def _on_any_points(send: Send, setting: Setting, seconds: float, *, symmetric: bool) -> None:
    clock = Clock(seconds)
    found = None
    for found in PointSearch(setting, symmetric, clock.portion(_RAISING_TIME)).improvements():
        send(_bounded(found, is_whole=False))
    if found:
        send(_bounded(simplified(found, clock), is_whole=False))

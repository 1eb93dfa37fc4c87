"""Mechanisms that keep state or draw their own random numbers: found, and left as they were."""

import functools
import itertools
import pickle
import random
import threading
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

import capline
from capline.validation.state import State, on_a_copy

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
EVERYONE = [0, 0, 0]


def audited(mechanism, **options):
    options = {"calls": 200, "budget": 600, "properties": ["truthful"]} | options
    return capline.audit_mechanism(mechanism, [3], 3, **options)


class Exploring:
    def __init__(self, generator, chance=1e-9):
        self.config = SimpleNamespace(inner=[{"source": generator}], chance=chance)

    def __call__(self, x, c):
        is_exploring = self.config.inner[0]["source"].uniform(0, 1) < self.config.chance
        return [x.mean() if is_exploring else np.median(x)], EVERYONE


class Counting:
    calls = 0

    def __call__(self, x, c):
        self.calls += 1
        return [x.mean() if self.calls % 10**9 == 0 else np.median(x)], EVERYONE


class FitOnFirstCall:
    phantom = None

    def __call__(self, x, c):
        if self.phantom is None:
            self.phantom = x.mean()
        return [sorted([x.min(), x.max(), self.phantom])[1]], EVERYONE


class RunningMax:
    __slots__ = ("high",)

    def __init__(self):
        self.high = 100.0

    def __call__(self, x, c):
        self.high = max(self.high, x.max())
        return [sorted([*x, self.high])[1]], EVERYONE


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Exploring(np.random.default_rng(0)), "randomness"),
        (lambda: Exploring(np.random.RandomState(0)), "randomness"),
        (lambda: Exploring(random.Random(0)), "randomness"),
        (Counting, "state that is kept in calls"),
        (FitOnFirstCall, "state that is kept in phantom"),
        (RunningMax, "state that is kept in high"),
    ],
)
@pytest.mark.parametrize(
    "wrap", [lambda f: f, capline.on_sorted_reports, lambda f: lambda x, c: f(x, c)]
)
def test_an_object_with_state_is_not_proved_and_not_changed(make, cause, wrap):
    mechanism = make()
    audit = audited(wrap(mechanism), prove=True)
    assert audit.not_proved.startswith(cause.split(" in ")[0])
    assert f"{cause.split()[-1]} (test_state.py, line" in audit.not_proved
    assert "holds" not in [each.verdict for each in audit.findings]
    assert pickle.dumps(mechanism) == pickle.dumps(make())


KEPT = {"list": [], "set": set(), "deque": deque(), "array": np.zeros(2), "bytes": bytearray()}


class Shared:
    total = 0


def closure():
    seen = 0

    def count():
        nonlocal seen
        seen += 1

    return count


def with_default(memory={}):  # noqa: B006
    memory[len(memory)] = 1


def with_attribute():
    with_attribute.calls = getattr(with_attribute, "calls", 0) + 1


@pytest.mark.parametrize(
    "change",
    [
        lambda: KEPT["list"].append(1),
        lambda: KEPT["set"].add(1),
        lambda: KEPT["deque"].append(1),
        lambda: KEPT["bytes"].append(1),
        lambda: KEPT["array"].fill(1),
        lambda: KEPT.pop("list"),
        lambda: setattr(Shared, "total", 1),
        lambda: setattr(Shared, "new", 1),
        closure(),
        with_default,
        with_attribute,
        functools.partial(list.append, [], 1),
    ],
)
def test_every_kind_of_store_is_watched_and_put_back(change):
    before = State(change)
    with on_a_copy(change) as state:
        assert state.change() is None
        state.function()
        assert state.change() is not None
    assert before.change() is None


def test_an_iterator_and_a_librarys_generator_count_too():
    turns = itertools.count()
    audit = audited(lambda x, c: ([np.median(x) + (next(turns) < 0)], EVERYONE), prove=True)
    assert audit.not_proved.startswith("state that is kept in turns")
    draw = functools.partial(np.random.uniform, 0, 1)
    audit = audited(lambda x, c: ([np.median(x) + (draw() < 0)], EVERYONE), prove=True)
    assert audit.not_proved.startswith("randomness")


def test_what_a_cache_was_fitted_to_is_not_taken_for_a_constant():
    @functools.cache
    def model():
        return {}

    def fitted(x, c):
        phantom = model().setdefault("phantom", x.mean())
        return [sorted([x.min(), x.max(), phantom])[1]], EVERYONE

    assert audited(fitted, prove=True)["truthful"].verdict != "holds"


DEFAULT = object()


class Constant:
    def __init__(self, lock):
        self.mode, self.lock, self.ranks = DEFAULT, lock, np.array([1])

    def __call__(self, x, c):
        return np.sort(x)[self.ranks] if self.mode is DEFAULT else [x.mean()], EVERYONE


@pytest.mark.parametrize("lock", [None, threading.Lock()])
def test_an_object_without_state_is_proved_whether_or_not_it_can_be_copied(lock):
    assert audited(Constant(lock), prove=True)["truthful"].verdict == "holds"


def test_a_search_notices_that_a_first_call_differs():
    audit = audited(FitOnFirstCall())
    assert "It keeps state in phantom" in audit["deterministic"].detail
    assert (audit["truthful"].verdict, audit.exit_status) == ("not_tested", 1)


def test_a_function_that_draws_for_itself_is_told_of_lotteries():
    audit = audited(Exploring(np.random.default_rng(0), 0.5))
    assert "return capline.Lottery(" in audit["deterministic"].detail
    assert (audit["truthful"].verdict, "not tested" in str(audit)) == ("not_tested", True)
    with pytest.warns(capline.CaplineWarning, match="a search can miss.*capline.Lottery"):
        audited(Exploring(np.random.default_rng(0)))


def test_a_conjecture_with_state_is_not_proved():
    seen = []

    def true_at_first(x, c):
        seen.append(x[0])
        return len(seen) < 10**6

    claim = capline.conjecture(true_at_first, agents=[2], cases=20, prove=True, budget=600).claims[
        0
    ]
    assert (claim.proofs, seen) == ((), [])
    assert "state that is kept in seen" in claim.not_proved

"""Ctrl-C as a real signal, no compiler, and too little memory."""

import json
import os
import signal
import subprocess
import sys

import pytest

from capline import cli as command_line
from capline.progress_bar import solving


def test_a_signal_raises_only_where_that_is_safe_and_needed():
    in_numba = eval(
        "lambda: signal.raise_signal(signal.SIGINT)", {"__name__": "numba.core", "signal": signal}
    )
    with solving(600, False) as clock:
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        assert not clock.interrupted
        in_numba()
        assert clock.interrupted
    with solving(600, False) as clock:
        clock.portion(0.5).report("design", 1.0, 0.0)
        signal.raise_signal(signal.SIGINT)
        assert clock.interrupted
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


JOBS = """
import capline, numpy as np
from unittest import mock
rng = np.random.default_rng(0)
x, past = rng.normal(size=30), rng.integers(0, 12, 60)
panel = capline.Panel([0.8, 0.6], [0.3, 0.7])
costs = [
    capline.design("norm", [0.7, 0.5]).limit_cost,
    capline.design(past, [0.6, 0.5, 0.4]).limit_cost,
    capline.design("uniform", [0.8, 0.4], cost="max").limit_cost,
    capline.design("expon", capacities=[4, 4], agents=6).expected_cost,
    capline.optimum(x, [12, 11, 9]).cost,
    capline.optimum(x, [12, 11, 9], cost=3, fixed={0: 0.5}).cost,
    capline.optimum(x, [12, 11, 9], cost="max").cost,
    capline.assign(x, [-1, 0, 1], [12, 11, 9]).cost,
    capline.prior_optimum("expon", [0.6, 0.5], cost="l2").cost,
    capline.spare("uniform", 2, points=2).limit_cost,
    capline.simulate(panel, "uniform", agents=8, trials=50).rows[0].ratio_of_means,
]
with mock.patch("capline.solvers.lagrangian.search._MOST_DIRECT_STEPS", 0):
    costs.append(capline.design("uniform", [0.6, 0.5, 0.3], gap=0.02).limit_cost)
"""


@pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
def test_the_solvers_give_the_same_without_the_compiler():
    names = {}
    exec(JOBS, names)
    interpreted = subprocess.run(
        [sys.executable, "-c", f"{JOBS}\nprint([float(cost) for cost in costs])"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert json.loads(interpreted.stdout) == pytest.approx(names["costs"], rel=2e-6)


@pytest.mark.parametrize("cause", [MemoryError(), ImportError("lib.so: failed to map segment")])
def test_too_little_memory_is_one_message(cli, monkeypatch, cause):
    def failing():
        if isinstance(cause, ImportError):
            raise ImportError("pages\nof advice") from cause
        raise cause

    monkeypatch.setattr(command_line, "build_parser", failing)
    run = cli("design")
    assert (run.status, run.err.count("\n"), "memory" in run.err) == (2, 1, True)
    assert str(cause) in run.err

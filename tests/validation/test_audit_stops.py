"""Budgets, Ctrl-C and dead workers, in the audits and in verify. Events trigger every stop."""

import _thread
import signal
import threading

import pytest
from broken_mechanisms import SOUND

import capline
from capline.api import verify
from capline.runtime.subprocesses import Subprocess
from capline.validation import conjectures, shrinking
from capline.validation.audit import replay, running, search, subject

PLACED = ([0, 1, 2, 7, 8, 9], [1, 8], [0, 0, 0, 1, 1, 1])


@pytest.fixture
def stall(monkeypatch):
    """One call takes five seconds of a fake clock, or presses Ctrl-C, and then never returns."""
    now, release = [0.0], threading.Event()
    for module in (conjectures, replay, running, search, shrinking, subject):
        monkeypatch.setattr(module, "working_time", lambda: now[0])

    def stall(function, call, *, interrupt=False):
        calls = []

        def stalling(*arguments):
            calls.append(arguments)
            if len(calls) == call:
                if interrupt:
                    _thread.interrupt_main()
                else:
                    now[0] += 5
                if not release.wait(30):
                    pytest.fail("the call was waited for")
            return function(*arguments)

        return stalling

    # A shell ignores SIGINT for a job in the background.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield stall
    signal.signal(signal.SIGINT, handler)
    release.set()


@pytest.mark.parametrize("call", [1, 200])
def test_the_budget_ends_a_call_and_that_is_no_pass(stall, call):
    with (
        pytest.warns(capline.CaplineWarning, match="had not returned after 5.0 s"),
        pytest.raises(AssertionError, match="when the budget ran out"),
    ):
        capline.assert_mechanism(stall(SOUND, call), [4, 4], 6, budget=1)


@pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
def test_ctrl_c_keeps_an_audits_findings_and_fails_an_assertion(stall):
    found = capline.audit_mechanism(
        stall(SOUND, 50, interrupt=True), [4, 4], 6, properties=["truthful"]
    )
    assert (found.calls, found.to_json()["stopped_by"]) == (50, "interrupt")
    with pytest.raises(KeyboardInterrupt):
        capline.assert_mechanism(stall(SOUND, 200, interrupt=True), [4, 4], 6)


@pytest.mark.parametrize(
    ("call", "interrupt", "message", "verdict"),
    [
        (1, False, "had not returned", "not_tested"),
        (9, False, "had not returned", "holds"),
        (9, True, "interrupted", "holds"),
    ],
)
def test_an_outcome_audit_stops(stall, call, interrupt, message, verdict):
    mechanism = stall(lambda x, c: PLACED[1:], call, interrupt=interrupt)
    with pytest.warns(capline.CaplineWarning, match=message):
        found = capline.audit_outcome(PLACED, [3, 3], mechanism=mechanism, budget=1)
    assert (found["capacity"].verdict, found["mechanism"].verdict) == ("holds", verdict)
    assert found.exit_status == (130 if interrupt else 0)


@pytest.mark.parametrize(("interrupt", "status"), [(False, 0), (True, 130)])
def test_a_conjecture_stops_with_its_cases_so_far(stall, interrupt, status):
    with pytest.warns(capline.CaplineWarning, match="interrupted|still running"):
        result = capline.conjecture(stall(lambda x, c: True, 8, interrupt=interrupt), budget=1)
    assert (result.claims[0].cases, result.exit_status) == (7, status)


def test_a_conjecture_keeps_a_counterexample_that_it_could_not_shrink(stall):
    assert capline.conjecture(stall(lambda x, c: False, 2), budget=1).claims[0].verdict == "refuted"
    with pytest.raises(capline.InputError, match="no answer within the budget"):
        capline.conjecture(stall(lambda x, c: True, 1), budget=1)


def test_ctrl_c_keeps_the_claims_that_were_finished(cli, stall, monkeypatch):
    monkeypatch.setattr(verify, "judge", stall(verify.judge, 2, interrupt=True))
    run = cli("verify ranking-truthful theorem-1 theorem-2 --json")
    assert (run.status, run.json["stopped_by"]) == (130, "interrupt")
    assert [claim["id"] for claim in run.json["claims"]] == ["ranking-truthful"]


def test_ctrl_c_while_erm_is_designed_ends_the_audit(cli, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("capline.solvers.erm.optimal.search_erm", interrupted)
    run = cli("audit mechanism erm --prior norm --capacities 4,4 --agents 6 --calls 5")
    assert (run.status, run.out) == (130, "")


def test_a_dead_worker_is_an_error_and_ends_the_others(write, monkeypatch):
    dies = write("dies.py", "import os\nos._exit(7)\n")
    waits = write("waits.py", "import time\ntime.sleep(600)\n")
    ended, end = [], Subprocess.end
    monkeypatch.setattr(Subprocess, "end", lambda self: ended.append(self.process) or end(self))
    with pytest.raises(capline.SolverError, match=r"dies.py:f failed: .* ended, status 7"):
        capline.verify([f"{waits}:f", f"{dies}:f"], workers=2)
    assert [process.poll() is None for process in ended] == [False, False]


def test_a_workers_warnings_and_bad_input_reach_the_caller(write):
    warns = write("warns.py", "import warnings\nwarnings.warn('odd')\nf = lambda x, c: False\n")
    with pytest.warns(capline.CaplineWarning, match="odd"):
        capline.verify([f"{warns}:f"], workers=2)
    with pytest.raises(capline.InputError, match="missing"):
        capline.verify([f"{write('empty.py', '')}:missing"], workers=2)

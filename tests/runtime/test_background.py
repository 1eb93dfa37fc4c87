"""A thread of foreign code never outlives its block."""

import threading
import time

import pytest

from capline.runtime.background import run_watched


def test_ctrl_c_while_the_thread_starts_ends_the_thread(monkeypatch):
    threads, working, done = [], threading.Event(), threading.Event()
    start = threading.Thread.start

    def interrupted_start(thread):
        threads.append(thread)
        start(thread)
        working.wait()
        raise KeyboardInterrupt

    def work():
        working.set()
        while not done.is_set():
            time.sleep(0.001)

    monkeypatch.setattr(threading.Thread, "start", interrupted_start)
    with pytest.raises(KeyboardInterrupt):
        run_watched(work, lambda: False)
    threads[0].join(30)
    is_alive = threads[0].is_alive()
    done.set()
    assert not is_alive

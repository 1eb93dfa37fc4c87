"""Runs a proof in a thread, as the user's code may never return, and Z3 hears no Ctrl-C."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from capline.runtime.background import GRACE_SECONDS, run_watched
from capline.runtime.collector import collector_restored
from capline.runtime.working_time import working_time
from capline.validation.audit.subject import Broken
from capline.validation.proofs.exploring import Explorer
from capline.validation.proofs.obstacles import Obstacle, OutOfTime


class Ending(NamedTuple):
    obstacle: str | None = None
    interrupted: bool = False


def run_proof(work: Callable[[], None], explorer: Explorer) -> Ending:
    reasoner = explorer.reasoner
    quietly = np.errstate(all="ignore")(work)
    try:
        # A thread that is given up may have paused the collector.
        with collector_restored():
            if run_watched(quietly, lambda: working_time() > reasoner.deadline + GRACE_SECONDS):
                return Ending()
        raise OutOfTime
    except OutOfTime:
        return Ending(str(explorer.out_of_time()))
    except (Obstacle, Broken) as obstacle:
        return Ending(str(obstacle))
    except KeyboardInterrupt:
        return Ending("it was interrupted", interrupted=True)
    finally:
        reasoner.interrupt()
        explorer.tracer.stand_ins.take_out()

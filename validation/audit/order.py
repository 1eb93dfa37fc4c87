"""Whether the turns that an outcome records are those of its lottery or priorities."""

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.models.panel import OrderedPanel
from capline.models.tickets import turns_of
from capline.runtime.errors import option
from capline.validation.audit.findings import Finding
from capline.validation.audit.outcome import Claimed


def check_order(
    claimed: Claimed,
    turn: Floats | Ints,
    on_panel: Bools,
    replayed: OrderedPanel,
    *,
    is_stated: bool,
) -> Finding:
    """Unless the order ``is_stated``, it was read off the record, which then only has to be one."""
    expected = turns_of(replayed.order)
    problem = "the lottery or the priorities give other turns"
    if not is_stated:
        problem = f"the turns do not run from 1 to {len(expected):,}"
    witness = claimed.rows(np.asarray(turn != expected), problem)
    size = replayed.mechanism.panel
    witness = witness or claimed.rows(
        on_panel != (expected < size), f"the panel is the first {size:,}"
    )
    if is_stated:
        return Finding.of("order", witness, "the recorded turns are the stated ones", proved=True)
    detail = (
        f"replayed from the recorded turns; give {option('seed')} or {option('priority')} to "
        "check them"
    )
    return Finding.of("order", witness, detail, proved=False)

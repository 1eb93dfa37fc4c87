"""Left-Right-Middle: each extreme report with probability 1/4, and their midpoint with 1/2."""

from collections.abc import Iterator

import numpy as np

from capline.models.arrays import Floats
from capline.models.builtin import ONE_FACILITY, Chance, RandomBuiltin, has_one_facility


def _outcomes(ordered: Floats) -> Iterator[Chance]:
    left, right = ordered[0], ordered[-1]
    yield 0.25, [left]
    yield 0.25, [right]
    yield 0.5, [(left + right) / 2]


def _draw(ordered: Floats, chances: Floats) -> Floats:
    left, right = ordered[:, 0], ordered[:, -1]
    return np.select([chances < 0.25, chances < 0.5], [left, right], (left + right) / 2)[:, None]


MECHANISM = RandomBuiltin(
    name="left-right-middle",
    source="Procaccia and Tennenholtz (2009)",
    needs=ONE_FACILITY,
    accepts=has_one_facility,
    outcomes=_outcomes,
    draw=_draw,
)

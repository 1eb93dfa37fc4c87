"""The random dictator: each report is the site with probability 1/n."""

from collections.abc import Iterator

import numpy as np

from capline.models.arrays import Floats
from capline.models.builtin import ONE_FACILITY, Chance, RandomBuiltin, has_one_facility


def _outcomes(ordered: Floats) -> Iterator[Chance]:
    for report in ordered:
        yield 1 / len(ordered), [report]


def _draw(ordered: Floats, chances: Floats) -> Floats:
    ranks = (chances * ordered.shape[1]).astype(np.int64)
    return np.take_along_axis(ordered, ranks[:, None], axis=1)


MECHANISM = RandomBuiltin(
    name="random-dictator",
    source="Gibbard (1977)",
    needs=ONE_FACILITY,
    accepts=has_one_facility,
    outcomes=_outcomes,
    draw=_draw,
)

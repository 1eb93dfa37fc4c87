"""The Proportional mechanism, for two facilities without capacities.

The first stands at a uniformly random report. The second stands at a report that is drawn in
proportion to its distance from the first, or with the first if all reports are equal.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from capline.models.arrays import Floats
from capline.models.builtin import Chance, RandomBuiltin


def _accepts(agents: int, capacities: Sequence[int]) -> bool:
    return len(capacities) == 2 and min(capacities) >= agents


def _outcomes(ordered: Floats) -> Iterator[Chance]:
    if ordered[0] == ordered[-1]:
        yield 1.0, [ordered[0], ordered[0]]
        return
    for first in ordered:
        distances = np.abs(ordered - first)
        for second, part in zip(ordered, distances / distances.sum(), strict=True):
            yield part / len(ordered), [first, second]


def _draw(ordered: Floats, chances: Floats) -> Floats:
    ranks, rest = np.divmod(chances[:, None] * ordered.shape[1], 1)
    first = np.take_along_axis(ordered, ranks.astype(np.int64), axis=1)
    ends = np.cumsum(np.abs(ordered - first), axis=1)
    chosen = np.argmax(ends > rest * ends[:, -1:], axis=1)
    return np.hstack([first, np.take_along_axis(ordered, chosen[:, None], axis=1)])


MECHANISM = RandomBuiltin(
    name="proportional",
    source="Lu, Sun, Wang and Zhu (2010)",
    needs="two facilities that can each hold everyone",
    accepts=_accepts,
    outcomes=_outcomes,
    draw=_draw,
)

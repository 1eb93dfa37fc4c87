"""``reproduce``: the paper's tables and figures."""

from collections.abc import Iterable
from typing import Any

from capline.models.capacity import (
    as_seed,
    as_whole,
    whole_argument,
)
from capline.progress_bar import CountProgress, counting
from capline.results.reproduction import Reproduction
from capline.runtime.errors import naming
from capline.validation.tables.cells import recompute


@naming("tables", flag="--table")
def as_tables(tables: int | Iterable[int] | None) -> set[int]:
    if tables is None:
        return set(range(1, 10))
    listed = tables if isinstance(tables, Iterable) else [tables]
    return {as_whole(number, "table", 1, 9) for number in listed}


def reproduce(
    tables: int | Iterable[int] | None = None,
    *,
    trials: int = 10_000,
    seed: int | None = None,
    scheduler: Any = None,
    progress: CountProgress = None,
) -> Reproduction:
    """Recompute the paper's tables.

    Parameters
    ----------
    tables : int or list of int, optional
        Tables from 1 to 9; all unless given.
    trials : int
        Samples for each cell.
    seed : int, optional
        Fixes the random numbers; 0 unless given.
    scheduler : Client or str, optional
        A Dask client or address, to run the trials there.
    progress : bool or callable, optional
        As for ``simulate``.

    Returns
    -------
    Reproduction
        Each printed cell beside its recomputed value. It draws and writes the figures too.

    Examples
    --------
    >>> len(reproduce(9, trials=100).cells)
    60
    """
    numbers = as_tables(tables)
    trials = whole_argument("trials", trials, 100, 10**12)
    seed = as_seed(seed)
    with counting("trials", progress) as report:
        cells = tuple(recompute(numbers, trials, seed, scheduler, report))
    return Reproduction(cells, trials, seed)

"""Whether a mechanism was designed on the reports that it places, so that a lie moves it too."""

import os

import numpy as np

from capline.api.cautions import is_own_history
from capline.files.positions import Positions, file_of
from capline.files.where import picked_rows
from capline.models.mechanism import Mechanism
from capline.models.priors.prior_input import PriorLike
from capline.runtime.errors import InputError


def is_designed_on(mechanism: Mechanism | None, prior: PriorLike | None, agents: Positions) -> bool:
    """``prior`` is given if the mechanism is designed in this run. Some shared rows are enough."""
    if is_own_history(mechanism, agents.values, by_rows=agents.weights is not None):
        return True
    if isinstance(prior, str | os.PathLike):
        return _is_their_file(prior, agents)
    if not isinstance(prior, Positions):
        return False
    if _is_their_file(file_of(prior), agents) and _part_of_file(prior) == _part_of_file(agents):
        return bool(np.isin(agents.row_of_agent(), prior.row_of_agent()).any())
    return _were_picked_too(prior, agents)


def _is_their_file(file: str | os.PathLike[str] | None, agents: Positions) -> bool:
    own = file_of(agents)
    return bool(file and own and os.path.exists(file) and os.path.samefile(file, own))


def _part_of_file(read: Positions) -> tuple[str | None, str | None]:
    return read.table.options.sheet if read.table else None, read.column


def _were_picked_too(history: Positions, agents: Positions) -> bool:
    """An outcome keeps its input's columns, so the history's own conditions can be tried on it."""
    if history.table is None or agents.table is None:
        return False
    where = history.table.options.where
    if not where or where == agents.table.options.where:
        return False
    try:
        is_picked = picked_rows(agents.table, where, "where")[agents.row_of_agent()]
    except InputError:
        return False
    return bool(is_picked.any() and np.isin(agents.values[is_picked], history.values).all())

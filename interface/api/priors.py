"""A prior as a caller gives it, with the form of its positions."""

import os
from dataclasses import dataclass

from capline.files.forms import NUMBERS, Form
from capline.files.positions import as_agents
from capline.models.cost import Cost
from capline.models.erm import Origin
from capline.models.errors import InputError
from capline.models.history import History, fingerprint
from capline.models.prior import Prior
from capline.models.prior_input import PriorLike, as_prior, is_distribution


@dataclass(frozen=True)
class GivenPrior:
    law: Prior
    form: Form
    file: os.PathLike[str] | None = None

    def origin(self, cost: Cost, names: tuple[str, ...] | None) -> Origin:
        history = fingerprint(self.law.values) if isinstance(self.law, History) else None
        return Origin(self.law.label, cost.name, history, names)


def given_prior(prior: PriorLike) -> GivenPrior:
    if prior is None:
        raise InputError("give a prior: --prior NAME, or --history FILE")
    if isinstance(prior, GivenPrior):
        return prior
    if isinstance(prior, str | Prior) or is_distribution(prior):
        return GivenPrior(as_prior(prior), NUMBERS)
    past = as_agents(prior)
    return GivenPrior(
        History(past.values), past.form, past.table.source.path if past.table else None
    )

"""A prior as a caller gives it, with the form of its positions."""

import math
import os
from dataclasses import dataclass, replace
from typing import Any

from capline.files.given_agents import as_demand, given_options
from capline.files.positions import file_of
from capline.files.saved_form import require_form
from capline.files.values.forms import NUMBERS, Form
from capline.models.cost import Cost
from capline.models.member import Origin
from capline.models.priors.history import History
from capline.models.priors.prior import Prior
from capline.models.priors.prior_input import PriorLike, as_prior, is_distribution
from capline.models.priors.smoothed_history import MOST_SMOOTHED, history_of, smoothed
from capline.runtime.errors import InputError, on_command_line, refuse_unused, switch, warn

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", "json", ".parquet")


@dataclass(frozen=True)
class GivenPrior:
    law: Prior
    form: Form
    file: os.PathLike[str] | None = None
    reading: str | None = None
    # Whether a table gave the form, so that bare numbers are not times.
    is_stated: bool = False

    def require_suits(self, mechanism: object) -> None:
        require_form(mechanism, self.form, is_stated=self.is_stated)

    def origin(self, cost: Cost, names: tuple[str, ...] | None) -> Origin:
        history = history_of(self.law)
        digest = history.fingerprint if history else None
        return Origin(self.law.label, cost.name, digest, names)

    def with_smoothing(self, cost: Cost) -> "GivenPrior":
        refuse_unused("unless the prior is a history", smooth=not isinstance(self.law, History))
        assert isinstance(self.law, History)
        refuse_unused("on a history with weights", smooth=self.law.is_weighted)
        if cost.is_max:
            raise InputError(
                f"{switch('smooth')} leaves the history without bounds, which the max cost needs"
            )
        if len(self.law.atoms) > MOST_SMOOTHED:
            raise InputError(
                f"{switch('smooth')} is for a short history, of at most {MOST_SMOOTHED:,} "
                f"different positions, and this one has {len(self.law.atoms):,}"
            )
        law = smoothed(self.law)
        if law is self.law:
            warn("no smoothing predicts held-out positions better, so the history is used as it is")
        return replace(self, law=law)

    def after(self, sentence: str) -> str:
        """That sentence, and then the ``description``."""
        separator = "\n" if self.reading else " "
        return f"{sentence}{separator}{self.description()}"

    def description(self) -> str:
        """A sentence that shows how the prior was understood: uniform:20,80 runs to 100."""
        if self.reading:
            return self.reading
        law = history_of(self.law) or self.law
        low, high = (self._shown(end) for end in law.support)
        if isinstance(law, History):
            return f"The past positions run from {low} to {high}."
        if math.isfinite(law.support[1] - law.support[0]):
            return f"The prior runs from {low} to {high}."
        if moments := law.mean_and_deviation():
            mean, deviation = map(self._shown, moments)
            return f"The prior has mean {mean} and standard deviation {deviation}."
        low, median, high = map(self._shown, law.middle_quantiles())
        return f"The prior has median {median}, and 90% of it lies from {low} to {high}."

    def _shown(self, position: float) -> str:
        return self.form.text(position, rounded=True)


def given_prior(prior: PriorLike, column: str | None = None, **reading: Any) -> GivenPrior:
    if prior is None:
        ways = (
            "--prior NAME, or --history FILE"
            if on_command_line()
            else "prior= takes a name, a distribution or past positions"
        )
        raise InputError(f"give a prior: {ways}")
    if isinstance(prior, GivenPrior):
        return prior
    if isinstance(prior, str | Prior) or is_distribution(prior):
        try:
            law = as_prior(prior)
        except InputError:
            if not (isinstance(prior, str) and _names_a_file(prior)):
                raise
            if on_command_line():
                raise InputError(f"{prior} is a file: give it as --history") from None
        else:
            refuse_unused(
                "unless the prior is a file or a frame", column=column, **given_options(reading)
            )
            return GivenPrior(law, NUMBERS)
    past = as_demand(prior, column=column, **reading)
    if past.weights is None:
        history = History(past.values)
    else:
        history = History.weighted(past.values, past.weights, is_counted=past.counted)
    return GivenPrior(history, past.form, file_of(past), past.reading, past.table is not None)


def _names_a_file(text: str) -> bool:
    return os.path.exists(text) or text.lower().endswith(_TABLE_SUFFIXES)

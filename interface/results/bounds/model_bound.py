"""The value of a ``BoundModel``."""

from dataclasses import dataclass

from capline.report import Block, Result
from capline.results.wording import stop_reason


@dataclass(frozen=True, eq=False, repr=False)
class ModelBound(Result):
    """What HiGHS finds for a model of truthful mechanisms. It has no certificate.

    Attributes
    ----------
    status : str
        ``model_optimal``, ``model_infeasible`` or ``time_limit``.
    value : float or None
        The model's best objective: the worst ratio, or under a prior the expected average
        distance, unless it was replaced.
    stopped_by : str or None
        What ended the solve early.
    """

    _headline = ("status", "value")

    status: str
    value: float | None
    stopped_by: str | None = None

    def blocks(self) -> list[Block]:
        if self.stopped_by:
            return [f"The model is not solved, as {stop_reason(self.stopped_by)}."]
        if self.value is None:
            return ["HiGHS finds no mechanism that meets the model's constraints."]
        return [
            f"The model's best value is {self.value:.6g}.\n"
            "HiGHS found it in floating point, and no certificate proves it."
        ]

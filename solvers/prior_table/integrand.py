"""What a kernel needs of a table to integrate over it."""

from typing import NamedTuple

from capline.models.arrays import Floats
from capline.solvers.prior_table.table import PriorTable


class Integrand(NamedTuple):
    rows: Floats
    tree: Floats
    p: float

    @classmethod
    def of(cls, table: PriorTable) -> "Integrand":
        return cls(table.rows, table.tree, table.p)

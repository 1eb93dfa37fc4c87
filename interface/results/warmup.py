"""What ``warmup`` compiled."""

from dataclasses import dataclass

from capline.report import Block, Result


@dataclass(frozen=True, eq=False, repr=False)
class Warmup(Result):
    """``compiled`` names the kinds of problem for which anything had to be compiled."""

    _headline = ("compiled", "seconds")

    compiled: tuple[str, ...]
    seconds: float

    def blocks(self) -> list[Block]:
        if not self.compiled:
            return ["The solvers were compiled already."]
        listed = ", ".join(self.compiled)
        return [f"The solvers are compiled. That took {self.seconds:.0f} s, for: {listed}."]

"""Ranks chosen for n against the paper's mechanisms, in every setting of its six ratio tables."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from measure import print_table

import capline
from capline.models.capacity import as_shares
from capline.solvers.batch import mechanism_costs, optimal_costs
from capline.validation.tables.cells import paper_mechanism, printed_cells

TRIALS = 100_000
STANDARD_ERRORS = 3


def _rows(wins: list[str]) -> Iterator[list[object]]:
    cells = sorted(
        (cell for cell in printed_cells() if cell.quantity == "ratio"),
        key=lambda cell: (cell.table, cell.setting),
    )
    for (cost, q1, q2, prior), line in itertools.groupby(cells, lambda cell: cell.setting[:4]):
        shown = []
        for agents, rivals in itertools.groupby(line, lambda cell: cell.n):
            best = capline.design(prior, as_shares([q1, q2]), agents=agents, cost=cost)
            drawn = best.prior.law.sample(np.random.default_rng([1, agents]), (TRIALS, agents))
            problem = (np.sort(drawn, axis=1), best.mechanism.capacities, best.objective)
            ours, optimal = (
                mechanism_costs(best.mechanism, drawn, *problem),
                optimal_costs(*problem).mean(),
            )
            ratios = {"ours": ours.mean() / optimal}
            for cell in rivals:
                theirs = mechanism_costs(paper_mechanism(cell), drawn, *problem)
                ratios[cell.mechanism] = theirs.mean() / optimal
                if (ours - theirs).mean() > STANDARD_ERRORS * (ours - theirs).std() / math.sqrt(
                    TRIALS
                ) + 1e-12:
                    wins.append(
                        f"{cell.mechanism} wins: {cost}, ({q1}, {q2}), {prior}, n = "
                        f"{agents}: {ratios[cell.mechanism]:.3f} against "
                        f"{ratios['ours']:.3f}"
                    )
            shown.append(
                " / ".join(
                    f"{ratios[name]:.2f}" if name in ratios else "-"
                    for name in ("ours", "ERM", "IG", "EEM")
                )
            )
        yield [cost, f"{q1}, {q2}", prior, *shown]


if __name__ == "__main__":
    rival_wins: list[str] = []
    header = "cost | shares | prior | " + " | ".join(f"n = {n}" for n in range(10, 60, 10))
    print_table(
        "Ratio of means: ranks for n / the paper's ERM / InnerGap / EEM", header, _rows(rival_wins)
    )
    print("", *rival_wins or ["No rival wins anywhere."], sep="\n")

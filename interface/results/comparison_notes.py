"""What a comparison says of its own method, and of an ERM that stacks its facilities."""

from collections.abc import Sequence

from capline.results.wording import siting_note
from capline.solvers.comparison.contest import Contest, Standings
from capline.solvers.families.registry import takes_turns


def method_notes(contest: Contest, standings: Standings, labels: Sequence[str]) -> tuple[str, ...]:
    splits = contest.splits
    if labels:
        first, last = (labels[split.period or 0] for split in (splits[0], splits[-1]))
        which = f"The period {last}" if first == last else f"Each period from {first} to {last}"
        notes = [f"{which} was run on designs from the periods before it."]
        if (pasts := len({len(split.past) for split in splits})) < len(splits):
            notes.append(f"To save time, the designs were renewed only {pasts} times.")
    else:
        notes = [
            f"Each of {len(splits)} random halves was run on designs from the other half, so the "
            f"figures are for {len(splits[0].today):,} agents at a time. Halves cannot show a "
            "shift in demand, which favours fixed sites; periods can."
        ]
    last_seed = contest.seed + contest.lotteries - 1
    notes.append(
        f"Where seats are taken in turn, figures are means over the lotteries of the seeds "
        f"{contest.seed} to {last_seed}."
    )
    if standings.smoothed:
        notes.append(
            f"{standings.smoothed} of the {standings.histories} histories were short, and were "
            "smoothed."
        )
    if contest.effort < 1:
        notes.append(
            f"To save time, each local search ran {contest.effort:.0%} of the rounds that design "
            "gives it."
        )
    if contest.siting:
        notes += [*siting_note(contest.siting), "An ERM cannot keep to that, so it is left out."]
    return tuple(notes)


def stacking_notes(standings: Standings) -> tuple[str, ...]:
    """Of the last designs that give everyone a nearest facility."""
    stacked = [
        mechanism
        for designs in standings.last_designs
        for mechanism in designs.values()
        if not takes_turns(mechanism) and len(set(mechanism.quantiles)) < len(mechanism.shares)
    ]
    if not stacked:
        return ()
    cases = ", ".join(f"{len(each.shares)} on {len(set(each.quantiles))}" for each in stacked)
    spare = sum(stacked[-1].shares) - 1
    return (
        f"The ERM stacks facilities on fewer sites: its last design puts {cases}.",
        "It promises everyone a nearest facility whatever is reported, so each site needs seats "
        "for all who stand between its two neighbours.",
        f"With {float(spare):.0%} of spare seats, at most that part of the agents can lie between "
        "its first site and its last. So more facilities need not help it, and can even hurt.",
    )

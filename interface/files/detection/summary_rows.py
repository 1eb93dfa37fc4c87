"""Which rows sum up others, and so are not agents."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from capline.files.detection.summary_labels import Label, is_rating
from capline.files.formats.column import Column
from capline.files.table import LabelledRow, Table
from capline.models.arrays import Bools, Floats, Ints
from capline.runtime.errors import option, warn

_ROUNDING = 1e-11
# Among fewer rows a sum is commonly an accident, as in 10, 20, 30.
_FEWEST_TERMS = 3

# A column, and its values.
Figures = tuple[Column, Floats]


def summary_rows(table: Table, figures: Sequence[Figures]) -> Bools:
    """Where a label does not settle it, half of its rows must hold a sum or mean of others."""
    is_summary = np.zeros(table.size, dtype=np.bool_)
    if not table.labels:
        return is_summary
    uses: dict[Label, list[LabelledRow]] = defaultdict(list)
    for each in table.labels:
        uses[each.label].append(each)
    has_ratings = any(is_rating(cell) for row in table.header.sample for cell in row.values())
    labelled = np.array([each.row for each in table.labels])
    labels = [each.label for each in table.labels]
    adds_up = np.zeros(table.size, dtype=np.bool_)
    for column, values in figures:
        adds_up[labelled] |= _add_up(column, values, labelled, labels)
    for alike in uses.values():
        rows = [each.row for each in alike]
        is_summary[rows] = _is_settled(alike, has_ratings) or 2 * adds_up[rows].sum() >= len(rows)
    return is_summary


def warn_of_doubtful_total(table: Table, is_agent: Bools) -> None:
    for each in table.labels:
        if each.label.says_total and each.opens_row and is_agent[each.row]:
            warn(
                f"{table.where(each.row)} is labelled {each.label.text!r}, but is not the sum of "
                f"other rows, so it is read as an agent; {option('totals', 'keep')} confirms that"
            )
            return


def warn_of_unlabelled_sum(figures: Sequence[Figures], is_agent: Bools) -> None:
    for column, all_values in figures:
        values = all_values if is_agent.all() else all_values[is_agent]
        half = values.sum() / 2
        if half == 0 or np.count_nonzero(values) <= _FEWEST_TERMS:
            continue
        allowed = _ROUNDING * abs(half)
        found = np.flatnonzero((values >= half - allowed) & (values <= half + allowed))
        if len(found) == 1:
            row = int(np.flatnonzero(is_agent)[found[0]])
            warn(
                f"{column.where(row)}: {column.text(row)} is the sum of all the other rows. It is "
                "read like them; if it is a total, remove it or label it Total"
            )
            return


def _is_settled(alike: Sequence[LabelledRow], has_ratings: bool) -> bool:
    """A label that recurs, or stands among other text, may be a category of agents."""
    first = alike[0]
    if first.label.is_certain:
        return True
    if len(alike) > 1 or not first.label.is_bare:
        return False
    return first.is_alone and not has_ratings if first.label.is_average else first.opens_row


def _add_up(column: Column, values: Floats, rows: Ints, labels: Sequence[Label]) -> Bools:
    """Whether each holds the sum or mean of the unlabelled rows: those before, after, or all."""
    is_average = np.array([label.is_average for label in labels])
    # One equal neighbour is commonly an accident, but a group that has a total may have one row.
    fewest = np.array([1 if label.says_total else 2 for label in labels])
    is_term = ~np.isnan(values)
    is_term[rows] = False
    sums = np.append(0, np.cumsum(np.where(is_term, values, 0)))
    terms = np.append(0, np.cumsum(is_term))
    cuts = np.concatenate([[0], rows, [len(values)]])
    # A mean is rounded to the digits that it shows.
    shown = np.array([_last_digit(text) for _, text in column.at(rows)])
    agrees = np.zeros(len(rows), dtype=np.bool_)
    for start, end in ((cuts[:-2], rows), (rows, cuts[2:]), (cuts[:1], cuts[-1:])):
        total = sums[end] - sums[start]
        count = terms[end] - terms[start]
        expected = np.where(is_average, total / np.maximum(count, 1), total)
        allowed = _ROUNDING * np.abs(sums).max() + is_average * shown / 2
        agrees |= (count >= fewest) & (np.abs(values[rows] - expected) <= allowed)
    return agrees


def _last_digit(text: str) -> float:
    decimals = text.replace(",", ".").partition(".")[2]
    return 10.0 ** -sum(map(str.isdigit, decimals))

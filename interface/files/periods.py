"""Each agent's period, such as its year, and the order of the periods in time."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from capline.files.detection.header import find_header
from capline.files.detection.kinds import is_missing
from capline.files.formats.frames import warn_if_other_index
from capline.files.formats.sources import ListSource
from capline.files.positions import Positions, other_column
from capline.files.read_options import ReadOptions
from capline.files.reading import counted
from capline.files.table import Table
from capline.files.values.dates import month_named
from capline.models.arrays import Floats, Ints
from capline.runtime.errors import InputError, naming, switch, warn

_DIGITS = re.compile(r"[0-9]{1,9}")
_WORD = re.compile(r"[A-Za-z]{3,9}")
# As decimal numbers, 10.2021 would follow 02.2022, and 2021.10 would be 2021.1.
_DOTTED_MONTH = re.compile(r"[0-9]{1,2}[.,][0-9]{4}|[0-9]{4}[.,]([1-9]|[1-4][0-9]|5[0-3])")
_YEARS = range(1000, 10_000)


class Periods(NamedTuple):
    """``of_agent`` indexes the ``labels``, which are in order. It is −1 where there is none."""

    labels: list[str]
    of_agent: Ints


def as_periods(agents: Positions, period: Any) -> Periods:
    """``period`` is a column's name, or has an entry for each agent or each row."""
    if isinstance(period, str):
        table, column = other_column(agents, period, "period", "a period must not depend on them")
        return _periods(table, column, agents.row_of_agent())
    warn_if_other_index(agents.index, period, "period")
    with naming("period"):
        if not hasattr(period, "__len__"):
            raise InputError(f"name a column, or give a list, not {period!r:.60}")
        source = ListSource("the periods", [[str(cell)] for cell in period], ["period"], "item")
        entries = agents.entries_in(len(period))
        table = Table(find_header(source, None), [0], ReadOptions())
    ranks = _ranks_of(period) if _is_ranked(period) else None
    return _periods(table, 0, entries, ranks)


def ranked_column(frame: Any, name: str) -> Any:
    """The column itself if it has an order of its own, which its text would lose; or its name."""
    return frame[name] if name in frame and _is_ranked(frame[name]) else name


def _is_ranked(period: Any) -> bool:
    """Whether pandas holds it as ordered categories, or as periods of time."""
    kind = getattr(period, "dtype", None)
    return bool(getattr(kind, "ordered", False)) or str(kind).startswith("period[")


def _ranks_of(period: Any) -> Ints:
    return np.argsort(np.asarray(period.argsort()))


@naming("period")
def _periods(table: Table, column: int, rows: Ints, ranks: Ints | None = None) -> Periods:
    """``ranks`` put the table's rows in the order of time, where their text need not."""
    texts, first, text_of_agent = np.unique(
        np.array(list(table.column(column)))[rows], return_index=True, return_inverse=True
    )
    is_known = np.array([not is_missing(text) for text in texts.tolist()])
    lacks_one = ~is_known[text_of_agent]
    if lacks_one.any():
        where = table.where(int(rows[lacks_one.argmax()]))
        if not table.options.skip_missing or lacks_one.all():
            raise InputError(
                f"{where}: the period is missing. Fill it in, or drop such rows, as "
                f"{switch('skip_missing')} does in reading a file"
            )
        skipped = counted(int(lacks_one.sum()), "agent")
        warn(f"skipped {skipped} without a period; the first is on {where}")
    labels = texts[is_known].tolist()
    times = (table.values(column)[0] if ranks is None else ranks)[rows[first]][is_known]
    if ranks is None and (np.isnan(times).any() or _are_dotted_months(labels)):
        times = _times_of_labels(labels)
    _, shown, known_periods = np.unique(times, return_index=True, return_inverse=True)
    period_of_text = np.full(len(texts), -1)
    period_of_text[is_known] = known_periods
    return Periods(texts[is_known][shown].tolist(), period_of_text[text_of_agent])


def _are_dotted_months(labels: Sequence[str]) -> bool:
    """Or quarters, or weeks."""
    return all(map(_DOTTED_MONTH.fullmatch, labels))


def _with_month_numbers(label: str) -> str:
    """Only beside a year, as months alone could start anywhere in it."""
    if not any(int(digits) in _YEARS for digits in _DIGITS.findall(label)):
        return label
    return _WORD.sub(lambda word: f" {month_named(word[0].lower()) or word[0]} ", label)


def _times_of_labels(labels: Sequence[str]) -> Floats:
    """For labels of one pattern, as ``week 7`` or ``Nov 2021``: a year counts before the rest."""
    plain = list(map(_with_month_numbers, labels))
    patterns = [_DIGITS.sub("0", label).lower() for label in plain]
    odd = next((k for k, pattern in enumerate(patterns) if pattern != patterns[0]), None)
    if odd is None:
        numbers = np.array([list(map(int, _DIGITS.findall(label))) for label in plain])
        varying = [field for field in numbers.T if np.ptp(field)]
        years = [field for field in varying if all(each in _YEARS for each in field.tolist())]
        others = [field for field in varying if not any(field is year for year in years)]
        if len(others) <= 1:
            keys = np.column_stack([np.zeros(len(labels)), *years, *others])
            return np.unique(keys, axis=0, return_inverse=True)[1].ravel().astype(np.float64)
    raise InputError(
        f"cannot tell whether {labels[0][:40]!r} or {labels[odd or -1][:40]!r} comes first: write "
        "the periods as numbers, as dates, or as a year of four digits and its part, like 2021-Q3"
    )

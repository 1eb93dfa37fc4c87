"""What every figure shares: its style, its axes for times, and saving."""

import datetime as dt
import io
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, FuncFormatter, MultipleLocator

from capline.files.output.writing import PLOT_SUFFIXES, FilePath, check_output, replacing
from capline.files.values.forms import Form
from capline.report import printable
from capline.runtime.errors import InputError

# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6B6B6B", "#8C6D31")
_STYLE: Any = {
    # Users' names must stay text, whatever dollar signs they hold.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    # The same picture is then the same bytes.
    "svg.hashsalt": "capline",
    "pdf.fonttype": 42,
}
_LONGEST_LABEL = 24
_LETTERS_AN_INCH = 12
_CLOCK_STEPS = (1, 5, 15, 30, 60, 120, 180, 360, 720, 1440)


class NotebookFigure(Figure):
    """Shows itself in a notebook, without pyplot's global state."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


class Target(NamedTuple):
    """Where a plot goes: into a file, and onto a caller's axes in place of a new figure."""

    file: FilePath | None = None
    axes: Axes | None = None


@contextmanager
def drawing(width: float, height: float, target: Target) -> Iterator[Figure]:
    if not isinstance(target.axes, Axes | None):
        raise InputError(f"ax: give one of Matplotlib's axes, not {target.axes!r:.60}")
    with matplotlib.rc_context(_STYLE):
        if target.axes is None:
            figure: Figure = NotebookFigure(figsize=(width, height), layout="constrained")
        else:
            figure = target.axes.figure.figure
        callers = {text: text.get_text() for text in figure.findobj(Text)}
        yield figure
        for text in figure.findobj(Text):
            if callers.get(text) != text.get_text():
                text.set(text=printable(text.get_text()), parse_math=False, usetex=False)
    if target.file is not None:
        save(figure, target.file)


def save(figure: Figure, file: FilePath) -> None:
    path = check_output(file, PLOT_SUFFIXES)
    # Drawn in memory: when a write fails, the PDF back end hides the cause behind another error.
    picture = rendered(figure, path.suffix[1:].lower())
    with replacing(path) as draft:
        draft.write_bytes(picture)


def rendered(figure: Figure, kind: str) -> bytes:
    picture = io.BytesIO()
    with matplotlib.rc_context(_STYLE):
        undated = {"metadata": {"Date": None}} if kind == "svg" else {}
        figure.savefig(picture, format=kind, dpi=160, **undated)  # type: ignore[arg-type]
    return picture.getvalue()


def narrowed(figure: Figure, width: float) -> Figure:
    """The same figure, with its titles and labels wrapped to fit."""
    figure.set_figwidth(width)
    for text in figure.texts:
        text.set_text(textwrap.fill(text.get_text(), round(width * _LETTERS_AN_INCH)))
    for axes in figure.axes:
        letters = round(axes.get_position().width * width * _LETTERS_AN_INCH) + 4
        axes.xaxis.label.set_text(textwrap.fill(axes.get_xlabel(), letters))
        for title in axes.findobj(Text):
            if title.get_text() and title.get_text() == axes.get_title("left"):
                title.set_text(textwrap.fill(title.get_text(), letters))
    return figure


def label_positions(axes: Axes, form: Form, name: str | None) -> None:
    axes.set_xlabel(name or ("time" if form.is_time else "position"))
    if not form.is_time:
        return
    low, high = axes.get_xlim()
    if form.kind == "clock":
        axes.xaxis.set_major_locator(
            MultipleLocator(next((step for step in _CLOCK_STEPS if (high - low) / step <= 9), 1440))
        )
    else:
        locator = AutoDateLocator(minticks=3, maxticks=6)  # type: ignore[no-untyped-call]
        ends = (form.moment(end).replace(tzinfo=dt.UTC) for end in (low, high))
        days = locator.tick_values(*ends)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(FixedLocator([round(day * 86400) / 60 for day in days]))
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda value, _: form.text(value, rounded=True).replace(" ", "\n"))
    )

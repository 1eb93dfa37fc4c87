"""What a page holds, and how it becomes HTML that loads nothing from outside."""

import base64
import re
import warnings
from collections.abc import Sequence
from importlib import resources
from typing import TYPE_CHECKING, NamedTuple

from capline.report import Block, Grid, cell_text, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Inches. On a phone, a plot that is drawn this narrow keeps its text legible.
_NARROW = 4.4
# A summary is wrapped for a terminal. Only a break after a sentence, or before an indent, is meant.
_WRAPPING = re.compile(r"(?<![.:])\n(?! )")


class Picture(NamedTuple):
    figure: "Figure"
    description: str


class Section(NamedTuple):
    heading: str
    parts: Sequence[Block | Picture]


class Page(NamedTuple):
    title: str
    answer: Sequence[Block]
    sections: Sequence[Section]


def page_html(page: Page, cautions: Sequence[str], facts: Sequence[tuple[str, str]]) -> str:
    """``facts`` are what reproduces the page, each after its name."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.tests["grid"] = lambda part: isinstance(part, Grid)
    environment.tests["picture"] = lambda part: isinstance(part, Picture)
    environment.filters |= {
        "cell": cell_text,
        "lines": lambda text: _WRAPPING.sub(" ", text).split("\n"),
        "data_urls": _data_urls,
    }
    template = (resources.files(__package__) / "page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(page=page, cautions=cautions, facts=facts)


def _data_urls(figure: "Figure") -> tuple[str, str]:
    """At its own width, and for a phone. As an image, an SVG can neither run nor load anything."""
    from capline.plots.canvas import narrowed, rendered

    with warnings.catch_warnings():
        # The browser draws the text, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        wide = rendered(figure, "svg")
        narrow = rendered(narrowed(figure, _NARROW), "svg")
    prefix = "data:image/svg+xml;base64,"
    return prefix + base64.b64encode(wide).decode(), prefix + base64.b64encode(narrow).decode()

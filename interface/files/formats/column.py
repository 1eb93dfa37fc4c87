"""One column's cells, in parts. A part is its cells joined by newlines, or an array of floats."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from capline.files.values.numbers import unmistakable
from capline.models.arrays import Floats, Ints

Part = str | Floats
# The formats of a workbook's cells that change what a person means by 15% or 49:00.
ShownAs = Literal["percent", "minutes"]

_SAMPLE_CELLS = 200


@dataclass(frozen=True)
class Column:
    name: str
    # How a person finds the row with this index.
    where: Callable[[int], str]
    # The decimal mark that was given for the file's text.
    decimal: str | None = None
    parts: list[Part] = field(default_factory=list)
    holds_positions: bool = False
    # Its first cells include true floats, whose text here is not how a person wrote them.
    has_floats: bool = False
    shown_as: ShownAs | None = None

    @cached_property
    def chunks(self) -> list[str]:
        """Every part as text."""
        return [part if isinstance(part, str) else self._text_of(part) for part in self.parts]

    @cached_property
    def sample(self) -> list[str]:
        """The first filled cells."""
        texts = (
            part if isinstance(part, str) else self._text_of(part[:_SAMPLE_CELLS])
            for part in self.parts
        )
        cells = itertools.chain.from_iterable(text.split("\n") for text in texts)
        return list(itertools.islice(filter(None, cells), _SAMPLE_CELLS))

    @property
    def holds_only_floats(self) -> bool:
        return not any(isinstance(part, str) for part in self.parts)

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(chunk.split("\n") for chunk in self.chunks)

    def text(self, index: int) -> str:
        return next(self.at(np.array([index])))[1]

    def at(self, indices: Ints) -> Iterator[tuple[int, str]]:
        """Each of these ascending indices, with its cell."""
        if not indices.size:
            return
        for start, chunk in self.numbered_chunks():
            low, high = np.searchsorted(indices, [start, start + chunk.count("\n") + 1])
            if high > low:
                cells = chunk.split("\n")
                yield from ((index, cells[index - start]) for index in indices[low:high].tolist())

    def numbered_chunks(self) -> Iterator[tuple[int, str]]:
        """Each chunk, after the index of its first cell."""
        start = 0
        for chunk in self.chunks:
            yield start, chunk
            start += chunk.count("\n") + 1

    def _text_of(self, values: Floats) -> str:
        texts = (str(value).removesuffix(".0") for value in values.tolist())
        return "\n".join(unmistakable(text, self.decimal) for text in texts)

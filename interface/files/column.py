"""One column's cells as text. They are held in chunks, each its cells joined by newlines."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from capline.models.arrays import Ints


@dataclass(frozen=True)
class Column:
    name: str
    # How a person finds the row with this index.
    where: Callable[[int], str]
    chunks: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(chunk.split("\n") for chunk in self.chunks)

    def text(self, index: int) -> str:
        return next(self.at(np.array([index])))[1]

    def at(self, indices: Ints) -> Iterator[tuple[int, str]]:
        """Each of these ascending indices, with its cell."""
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

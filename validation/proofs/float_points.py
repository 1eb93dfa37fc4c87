"""The points at which a piece is compared with the function on floats: inside, and at ties."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from capline.models.arrays import LARGEST_POSITION
from capline.validation.proofs.cells import Cell
from capline.validation.proofs.forms import (
    Form,
    Literal,
    Point,
    added,
    largest_size,
    negated,
    sizes_of,
    value_at,
)
from capline.validation.proofs.reasoner import Reasoner

# Floats hold whole numbers up to this with room for their sums.
_LARGEST_EXACT = 2**40
# A form this near to 0, as a part of its terms, is 0 but for rounding.
_ROUNDING = Fraction(1, 10**13)
# How far from every border a point is sought, as a part of that border's constant.
_MARGINS = tuple(Fraction(1, 2**bits) for bits in (4, 24, 42))
# Uneven, so that few other ties arise.
_GAPS = (3, 1, 7, 2, 12, 5, 19, 4)
_MOST_PATTERNS = 256
_IMAGES = 24
# The mean of three copies of 0.7 is below it, and that of 0.1 above.
_DECIMALS = tuple(Fraction(tenths, 10) for tenths in (7, 1, 11, 23))


def inner_points(literals: Sequence[Literal], start: Point, reasoner: Reasoner) -> Iterator[Point]:
    """Points of a piece at which only those comparisons are tied that are so throughout it."""
    size = len(start)
    yield _scaled_whole(_relative_interior(literals, start, reasoner), literals)
    # Beside a large constant, or in a thin piece, floats may round that point onto a border.
    for margin in _MARGINS if not _is_cone(literals) else ():
        forms = (each.at_least_zero() for each in literals)
        narrowed = [(*form[:-1], form[-1] - margin * max(form[-1], -form[-1], 1)) for form in forms]
        if point := reasoner.point_in([Literal(form, False) for form in narrowed], size):
            yield point


def _relative_interior(literals: Sequence[Literal], start: Point, reasoner: Reasoner) -> Point:
    """Moves halfway to a point that leaves some tie, until no point of the piece does."""
    closed = {each.form for each in literals if not each.is_negative}
    tied = sorted(form for form in closed if negated(form) not in closed)
    centre = start
    while tied := [form for form in tied if not value_at(form, centre)]:
        total = functools.reduce(added, tied)
        if not any(total):
            break
        found = reasoner.point_in([*literals, Literal(negated(total), True)], len(start))
        if found is None:
            break
        centre = tuple(Fraction(a + b, 2) for a, b in zip(centre, found, strict=True))
    return centre


def tied_points(
    literals: Sequence[Literal], inner: Point, close_calls: Iterable[Form], reasoner: Reasoner
) -> Iterator[Point]:
    """A point on each border that belongs to the piece, and one where each close call is tied."""
    roomy = [_strictly(each) if value_at(each.form, inner) else each for each in literals]
    for index, literal in enumerate(literals):
        if roomy[index] in literals:
            continue
        others = [*roomy[:index], *roomy[index + 1 :]]
        if point := reasoner.point_in([*others, *_at_zero(literal.form)], len(inner)):
            yield _scaled_whole(point, literals)
    for form in close_calls:
        if value_at(form, inner):
            tied = [*literals, *_at_zero(form)]
            if point := reasoner.point_in(tied, len(inner)):
                yield _scaled_whole(_relative_interior(tied, point, reasoner), tied)


def tie_patterns(cell: Cell) -> Iterator[Point]:
    """A point for each way in which the cell's reports can tie, the fewest ties first."""
    can_tie = [slot for slot in range(1, len(cell)) if cell[slot - 1] <= cell[slot]]
    counts = range(len(can_tie) + 1)
    patterns = (tied for count in counts for tied in itertools.combinations(can_tie, count))
    for turn, tied in enumerate(itertools.islice(patterns, _MOST_PATTERNS)):
        gaps = (
            0 if slot in tied else _GAPS[(slot + turn) % len(_GAPS)] for slot in range(len(cell))
        )
        yield tuple(itertools.accumulate(gaps))


def images_of(point: Point) -> Iterator[Point]:
    """Stretched and shifted, as rounding at a tie depends on the very numbers."""
    for step in range(1, _IMAGES + 1):
        yield tuple(value * (1 + step % 3) + step * (-1) ** step for value in point)
    for shift in _DECIMALS:
        yield tuple(value + shift for value in point)


def floats_near(point: Point) -> Iterator[list[float]]:
    """The nearest floats. Their neighbours follow, as a constant such as 1 − 0.7 is one."""
    if largest_size(point) > LARGEST_POSITION:
        return
    nearest = [float(value) for value in point]
    yield nearest
    is_held = [value == held for value, held in zip(point, nearest, strict=True)]
    for steps in (1, -1, 2, -2) if not all(is_held) else ():
        pairs = zip(nearest, is_held, strict=True)
        yield [value if held else value + steps * math.ulp(value) for value, held in pairs]


def as_float_lists(point: Point) -> Iterator[list[float]]:
    """For sorted reports, which must stay so."""
    return map(sorted, floats_near(point))


def is_exact(point: Point) -> bool:
    """Whether floats hold it, and its sums."""
    common = math.lcm(*(value.denominator for value in point))
    largest = largest_size(point)
    return not common & (common - 1) and (largest + 1) * common < _LARGEST_EXACT


def is_nearly_zero(form: Form, point: Point) -> bool:
    value = value_at(form, point)
    if not value:
        return True
    return max(value, -value) <= _ROUNDING * value_at(sizes_of(form), sizes_of(point))


def _strictly(literal: Literal) -> Literal:
    return literal if literal.is_negative else Literal(negated(literal.form), True)


def _at_zero(form: Form) -> list[Literal]:
    return [Literal(form, False), Literal(negated(form), False)]


def _is_cone(literals: Iterable[Literal]) -> bool:
    return not any(literal.form[-1] for literal in literals)


def _scaled_whole(point: Point, literals: Iterable[Literal]) -> Point:
    """Without constants a piece is a cone, which holds the multiples of its points."""
    common = math.lcm(*(value.denominator for value in point))
    if common > 1 and not _is_cone(literals):
        return point
    return tuple(value.numerator * (common // value.denominator) for value in point)

"""The profiles on which a bound rests, as a table that a person can follow."""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

from capline.models.capacity import exact_text
from capline.models.fields import INDEX
from capline.report import Block, Grid
from capline.results.bounds.statement import paragraph
from capline.solvers.bounds.certificate import Certificate

# A longer proof is left to the checker, and only its heaviest profiles are shown.
_MOST_SHOWN = 30
_HEAVIEST = 8
_LARGEST_EXACT = 100_000
_ROUNDED = "Its figures are scaled and rounded here, and exact in its certificate."


@dataclass(frozen=True)
class ToldLie:
    true: Fraction
    false: Fraction
    # The profile that it leads to.
    reported: int = field(metadata=INDEX)
    multiplier: Fraction


@dataclass(frozen=True)
class ProofProfile:
    positions: tuple[Fraction, ...]
    weight: Fraction
    optimum: Fraction
    least: Fraction
    lies: tuple[ToldLie, ...]


def profiles_of(certificate: Certificate) -> tuple[ProofProfile, ...]:
    setting = certificate.setting
    points = setting.points
    number_of = {profile: number for number, profile in enumerate(certificate.terms)}
    lies = defaultdict(list)
    for lie, multiplier in sorted(certificate.lies.items()):
        told = ToldLie(points[lie.true], points[lie.false], number_of[lie.reported], multiplier)
        lies[lie.profile].append(told)
    return tuple(
        ProofProfile(setting.positions(profile), *term, tuple(lies[profile]))
        for profile, term in certificate.terms.items()
    )


def proof_blocks(profiles: tuple[ProofProfile, ...]) -> list[Block]:
    """For a worst case."""
    optima = sum((each.weight * each.optimum for each in profiles), Fraction(0))
    total = sum((each.least for each in profiles), Fraction(0))
    if total <= optima:
        return []
    if len(profiles) > _MOST_SHOWN:
        return _heaviest(profiles, optima)
    heaviest = max(each.weight for each in profiles)
    is_exact = heaviest < _LARGEST_EXACT

    def shown(figure: Fraction) -> str:
        return str(figure) if is_exact else f"{float(figure / heaviest):.4g}"

    rows = [
        (
            number,
            _positions(each),
            shown(each.weight),
            each.optimum,
            shown(each.least),
            ", ".join(f"{shown(lie.multiplier)} × ({_told(lie)})" for lie in each.lies),
        )
        for number, each in enumerate(profiles, 1)
    ]
    opening = f"The proof rests on {len(profiles)} profiles, which are lists of reports."
    example = next(lie for each in profiles for lie in each.lies)
    return [
        paragraph(opening) if is_exact else paragraph(opening, _ROUNDED),
        Grid(("#", "positions", "weight", "optimum", "least", "lies"), rows),
        paragraph(
            f"In the lie ({_told(example)}), an agent at {exact_text(example.true)} reports",
            f"{exact_text(example.false)}, which gives profile {example.reported + 1}. Its gain is",
            "at most 0. Add up each profile's total distance times its weight, and each lie's gain",
            "times its multiplier. Wherever the facilities stand, the terms that depend on one",
            "profile's outcome are no lower than its figure under least. So the weighted distances",
            f"come to at least {shown(total)}, while the weighted optima come to {shown(optima)}.",
        ),
    ]


def _heaviest(profiles: tuple[ProofProfile, ...], optima: Fraction) -> list[Block]:
    ranked = sorted(profiles, key=lambda each: each.weight * each.optimum, reverse=True)
    rows = [
        (_positions(each), each.optimum, f"{float(each.weight * each.optimum / optima):.1%}")
        for each in ranked[:_HEAVIEST]
        if each.weight * each.optimum
    ]
    return [
        paragraph(
            f"The proof rests on {len(profiles):,} profiles, which are lists of reports.",
            "Its certificate has them all, and these weigh the most:",
        ),
        Grid(("positions", "optimum", "part of the weighted optima"), rows),
    ]


def _positions(profile: ProofProfile) -> str:
    return " ".join(map(exact_text, profile.positions))


def _told(lie: ToldLie) -> str:
    return f"{exact_text(lie.true)} as {exact_text(lie.false)}: #{lie.reported + 1}"

"""Checks a lower bound on every mechanism that is truthful in expectation, in exact arithmetic.

Run it alone as ``python check_certificate.py CERTIFICATE.json``. It needs only Python.

Agents on a line report positions. A mechanism, which may be random, builds facilities of the given
capacities and assigns each agent to one. Its cost is the expected sum of their distances. Let the
agents be shuffled first, which keeps it truthful and makes it no worse. A profile x lists their
reports, and D(x, s, t) is the expected distance from t to the facility of an agent who reports s.

The certificate gives each of its profiles a weight w ≥ 0, and some lies a multiplier λ ≥ 0. If an
agent at t turns x into y by reporting s, truthfulness says D(x, t, t) − D(y, s, t) ≤ 0. Hence

    Σ w(x) · cost(x)  ≥  Σ w(x) · cost(x) + Σ λ · (D(x, t, t) − D(y, s, t))  ≥  Σ least(x).

The last step collects the terms of each profile. They are the expectation of a weighted sum of
distances, and least(x) is its least value over all assignments and all sites on the line. So the
worst ratio is at least Σ least(x) / Σ w(x) · optimum(x). If w(x) is the probability of x under a
prior, the expected average distance is at least Σ least(x) / n.
"""

import itertools
import json
import math
import re
import sys
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

FORMAT, VERSION = "capline-bound", 1
Points = list[Fraction]
Profile = tuple[Fraction, ...]
# For each report s and position t, the factor of D(x, s, t).
Terms = dict[tuple[Fraction, Fraction], Fraction]


class Rejected(Exception):
    """The certificate does not prove its bound."""


def require(holds: bool, reason: str) -> None:
    if not holds:
        raise Rejected(reason)


def number(text: Any) -> Fraction:
    is_exact = re.fullmatch(r"-?\d+(/0*[1-9]\d*|\.\d+)?", str(text))
    require(type(text) in (int, str) and bool(is_exact), f"{text!r:.40} is not an exact number")
    return Fraction(text)


def numbers(listed: Any) -> list[Fraction]:
    require(type(listed) is list, f"{listed!r:.40} is not a list")
    return [number(text) for text in listed]


def with_unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "a key is given twice")
    return dict(pairs)


def shown(profile: Profile) -> str:
    return f"({', '.join(map(str, profile))})"


def least(x: Profile, terms: Terms, seats: list[int], points: Points, within: bool) -> Fraction:
    """The least value of Σ factor · D(x, s, t), over all assignments and sites."""
    reports, counts = zip(*sorted(Counter(x).items()), strict=True)
    # One agent's part of the sum is piecewise linear in its site, with kinks only at the points.
    # Each row has its values there, and then its slope beyond both ends.
    rows = []
    for report, count in zip(reports, counts, strict=True):
        own = [(t, factor / count) for (s, t), factor in terms.items() if s == report]
        values = [sum(factor * abs(t - site) for t, factor in own) for site in points]
        rows.append([*values, sum(factor for _, factor in own)])
    # Whole numbers add up faster than fractions.
    scale = math.lcm(*(value.denominator for row in rows for value in row))
    columns = [[int(value * scale) for value in column] for column in zip(*rows, strict=True)]

    @cache
    def at_best_site(group: tuple[int, ...]) -> int:
        *values, slope = (sum(k * v for k, v in zip(group, each, strict=True)) for each in columns)
        if slope < 0 and not within:
            raise Rejected(f"in the profile {shown(x)}, a far site makes the sum any size")
        return min(values)

    @cache
    def from_facility(first: int, left: tuple[int, ...]) -> int:
        """``left`` counts the agents at each report whom earlier facilities have not taken."""
        if first == len(seats) - 1:
            return at_best_site(left)
        fewest = sum(left) - sum(seats[first + 1 :])
        return min(
            at_best_site(group)
            + from_facility(first + 1, tuple(a - b for a, b in zip(left, group, strict=True)))
            for group in itertools.product(*(range(count + 1) for count in left))
            if fewest <= sum(group) <= seats[first]
        )

    return Fraction(from_facility(0, counts), scale)


def cost_terms(profile: Profile, weight: Fraction) -> Terms:
    return defaultdict(Fraction, {(t, t): weight * count for t, count in Counter(profile).items()})


def probability(profile: Profile, prior: dict[Fraction, Fraction]) -> Fraction:
    chance = Fraction(math.factorial(len(profile)))
    for position, count in Counter(profile).items():
        chance *= prior[position] ** count / math.factorial(count)
    return chance


def add_lie(lie: Any, profile: Profile, terms: dict[Profile, Terms], points: Points) -> None:
    true, false, multiplier = (number(lie[key]) for key in ("true", "false", "multiplier"))
    where = f"the lie from {true} to {false} in the profile {shown(profile)}"
    require(multiplier >= 0, f"{where} has the negative multiplier {multiplier}")
    require(true in profile and false in points, f"{where} cannot be told")
    reported = tuple(sorted((Counter([*profile, false]) - Counter([true])).elements()))
    require(reported in terms, f"{where} leads to the profile {shown(reported)}, which is missing")
    terms[profile][true, true] += multiplier
    terms[reported][false, true] -= multiplier


def proved_bound(certificate: Any) -> Fraction:
    agents, capacities, within = (certificate[key] for key in ("agents", "capacities", "within"))
    are_whole = all(type(each) is int and each > 0 for each in [agents, *capacities])
    require(are_whole, "the agents and the capacities must be whole numbers above 0")
    # The agents can use no more facilities than one each.
    capacities = sorted(capacities)[-agents:]
    require(sum(capacities) >= agents, "the capacities do not hold all agents")
    require(type(within) is bool, "within must be true or false")
    points = numbers(certificate["points"])
    require(len(points) > 1 and points == sorted(set(points)), "the points must be in rising order")
    prior = None
    if certificate["probabilities"] is not None:
        prior = dict(zip(points, numbers(certificate["probabilities"]), strict=True))
        require(min(prior.values()) > 0, "the probabilities must be above 0")
        require(sum(prior.values()) == 1, "the probabilities must add up to 1")

    entries, terms = {}, {}
    for entry in certificate["profiles"]:
        profile = tuple(sorted(numbers(entry["positions"])))
        name, weight = f"the profile {shown(profile)}", number(entry["weight"])
        fits = len(profile) == agents and set(profile) <= set(points)
        require(fits, f"{name} does not have {agents} agents on the points")
        require(profile not in entries, f"{name} is listed twice")
        require(weight >= 0, f"{name} has the negative weight {weight}")
        require(not prior or weight == probability(profile, prior), f"{name} has a wrong weight")
        entries[profile], terms[profile] = entry, cost_terms(profile, weight)
    for profile, entry in entries.items():
        for lie in entry["lies"]:
            add_lie(lie, profile, terms, points)

    total = optima = Fraction(0)
    for profile, entry in entries.items():
        for key, own in (("optimum", cost_terms(profile, Fraction(1))), ("least", terms[profile])):
            value = least(profile, own, capacities, points, within)
            reason = f"the profile {shown(profile)} has the {key} {value}, not {entry[key]}"
            require(value == number(entry[key]), reason)
        total += number(entry["least"])
        optima += number(entry["weight"]) * number(entry["optimum"])
    # Under a prior, a profile that is not listed costs at least 0.
    if prior:
        return total / int(agents)
    # No mechanism beats the optimum, so a ratio of 1 needs no profiles.
    return total / optima if optima else Fraction(1)


def check(certificate: Any) -> Fraction:
    """The certificate's ``lower_bound``. Raises Rejected, with the reason, unless it is proved."""
    try:
        is_known = (certificate["format"], certificate["format_version"]) == (FORMAT, VERSION)
        require(is_known, f"it is not a {FORMAT} certificate of version {VERSION}")
        claimed, proved = number(certificate["lower_bound"]), proved_bound(certificate)
    except KeyError as error:
        raise Rejected(f"the entry {error} is missing") from None
    except (TypeError, ValueError, RecursionError) as error:
        raise Rejected(f"an entry is malformed: {error}") from None
    require(claimed <= proved, f"it claims {claimed}, but proves only {proved}")
    return claimed


def main(file: str) -> None:
    try:
        certificate = json.loads(Path(file).read_bytes(), object_pairs_hook=with_unique_keys)
        bound = check(certificate)
    except (Rejected, OSError, ValueError, RecursionError) as reason:
        sys.exit(f"Rejected: {reason}")
    prior = certificate["probabilities"]
    print(f"Proved: the {'expected average distance' if prior else 'worst ratio'} is >= {bound}")
    for key in ("agents", "capacities", "within", "points", "probabilities"):
        print(f"  {key}: {json.dumps(certificate[key])}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) == 2 else sys.exit("Give one certificate file."))

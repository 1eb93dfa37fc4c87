"""A number with a unit, a percent sign or a currency beside it."""

import re
from dataclasses import dataclass

from capline.files.values.numbers import is_number

_CURRENCY_SIGNS = "$€£¥₹₩₽₺₪₫₴฿¢"
_CURRENCIES = "usd|eur|gbp|chf|jpy|cny|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|inr|brl|kr|zł|kč"
# Only these may come first, as any word there would make a position of the id A17.
BEFORE = rf"(?:[a-z]{{0,2}}[{_CURRENCY_SIGNS}]|{_CURRENCIES}|km|pk|mp|mile|milepost)\.?"
_AFTER = rf"[%‰{_CURRENCY_SIGNS}]|(?:° ?)?[^\W\d_]{{1,12}}(?:/[^\W\d_]{{1,4}})?\.?|°"
_DIGITS = r"[+-]?[\d.,][\d.,' ]*?(?:e[+-]?\d+)?"
_FORMS = (
    re.compile(rf"(?P<number>{_DIGITS})(?P<after> ?(?:{_AFTER}))", re.IGNORECASE),
    re.compile(rf"(?P<sign>[+-]?)(?P<before>{BEFORE} ?)(?P<number>{_DIGITS})", re.IGNORECASE),
)
_WELL_KNOWN = re.compile(
    rf"{BEFORE}|[%‰]|°.*|[kcm]?m|м|км|mi|ft|yd|nmi|(?:kilo)?met(?:er|re)|feet|foot|yard|[km]?g|lb"
    r"|m?s|sec|second|min|minute|h|hr|hour|day|week|month|year|km/h|mph|m/s"
)
_ORDINALS = ("st", "nd", "rd", "th")
_LONGEST_CELL = 60
_LENGTHS = {
    "km": re.compile(r"kms?|kilomet(er|re)s?|км"),
    "m": re.compile(r"m|met(er|re)s?|м"),
    "mi": re.compile(r"mi|miles?|mileposts?"),
    "ft": re.compile(r"ft|feet|foot"),
}


@dataclass(frozen=True)
class Unit:
    """What stands before the number and after it, as written, with any space between."""

    before: str = ""
    after: str = ""

    def __bool__(self) -> bool:
        return bool(self.before or self.after)

    @property
    def name(self) -> str:
        return (self.before + self.after).strip()

    @property
    def key(self) -> str:
        """The same for km and KM, and for mile and miles, but not for m and M."""
        name = self.name.replace(" ", "").removesuffix(".")
        if len(name) == 1:
            return name
        name = name.casefold()
        return name.removesuffix("s") if len(name) > 2 and "/" not in name else name

    @property
    def is_well_known(self) -> bool:
        return _WELL_KNOWN.fullmatch(self.key) is not None

    def around(self, number: str) -> str:
        sign = "-" if number.startswith("-") else ""
        return f"{sign}{self.before}{number.removeprefix('-')}{self.after}"


NO_UNIT = Unit()
PERCENT = Unit(after="%")


def length_named(text: str) -> str:
    """The one unit of length in a heading such as "distance (m)": km, m, mi, ft, or nothing."""
    words = re.findall(r"(?:[^\W\d_]|/)+", text.casefold())
    named = [unit for unit, names in _LENGTHS.items() if any(map(names.fullmatch, words))]
    return named[0] if len(named) == 1 else ""


def split_unit(cell: str) -> tuple[str, Unit] | None:
    """The number and its unit, if the cell is those two."""
    if len(cell) > _LONGEST_CELL:
        return None
    for form in _FORMS:
        if found := form.fullmatch(cell):
            parts = found.groupdict()
            number = parts.get("sign", "") + parts["number"]
            unit = Unit(parts.get("before", ""), parts.get("after", ""))
            if is_number(number) and unit.key not in _ORDINALS:
                return number, unit
    return None


def without_unit(chunk: str, unit: Unit) -> str:
    """A cell that lacks this unit becomes a question mark."""
    cells = chunk.split("\n")
    key = unit.key
    numbers = {}
    for cell in set(cells):
        split = split_unit(cell)
        numbers[cell] = split[0] if split and split[1].key == key else "?"
    return "\n".join(map(numbers.__getitem__, cells))

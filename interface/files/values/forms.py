"""The form that positions came in, and so the one that sites are given back in.

Times are held in minutes.
"""

import datetime as dt
from dataclasses import dataclass, field
from typing import Literal

from capline.files.routes.route import Route
from capline.files.values.chainage import Chainage
from capline.files.values.clocks import MICROSECONDS_A_MINUTE, MINUTES_A_DAY, Notation, clock_text
from capline.files.values.dates import EPOCH
from capline.files.values.units import NO_UNIT, Unit

Position = float | str | dt.time | dt.datetime

# Rounding must not carry the last second of the year 9999 out of the calendar.
_LAST_MICROSECOND = (dt.datetime.max - EPOCH) // dt.timedelta(microseconds=1)
_FAMILIES = {"number": "numbers", "clock": "clock times", "date": "dates", "moment": "dates"}


@dataclass(frozen=True)
class Form:
    kind: Literal["number", "clock", "date", "moment"] = "number"
    # The times carried zones, and are held in UTC.
    utc: bool = False
    # They came as Python or NumPy time objects, not as text.
    native: bool = False
    notation: Notation = "hours"
    unit: Unit = NO_UNIT
    chainage: Chainage | None = None
    # Of numbers that are given back as text.
    decimal: str = "."
    # The numbers are distances along it, in its unit.
    route: Route | None = field(default=None, repr=False)
    # The rest is what the column settled, by which sites and other values beside it are read.
    # It does not change how a value is given back, so it plays no part in equality.
    # None where neither an option nor the text showed a mark.
    settled_decimal: str | None = field(default=None, compare=False, repr=False)
    date_order: str | None = field(default=None, compare=False, repr=False)
    # The one zone of all the times: with ``utc`` an offset or a region, or else an abbreviation.
    zone: str | None = field(default=None, compare=False, repr=False)
    # A workbook shows the numbers as percentages, so 15% is 0.15.
    percent: bool = field(default=False, compare=False, repr=False)
    # The times or dates had no separators, as 0850 and 20250131.
    compact: bool = field(default=False, compare=False, repr=False)
    # The column's name, the unit of length in that or in a row of units, and the values' range.
    heading: str = field(default="", compare=False, repr=False)
    heading_unit: str = field(default="", compare=False, repr=False)
    span: tuple[float, float] | None = field(default=None, compare=False, repr=False)

    @property
    def is_time(self) -> bool:
        return self.kind != "number"

    @property
    def has_dates(self) -> bool:
        return self.kind in ("date", "moment")

    @property
    def is_dressed_number(self) -> bool:
        """Whether it is a number that is written with more than its digits."""
        return bool(self.unit or self.chainage)

    @property
    def name(self) -> str:
        if self.route:
            return f"{self.route.unit} along {self.route.name}"
        if self.unit:
            return f"numbers in {self.unit.name}"
        if self.chainage:
            return f"chainage like {self.chainage.text('0')}"
        if self.percent:
            return "fractions shown as percentages"
        family = "minutes and seconds" if self.notation == "minutes" else _FAMILIES[self.kind]
        if self.utc:
            return f"{family} with a zone"
        return f"{family} in {self.zone}" if self.zone else family

    def agrees_with(self, other: "Form") -> bool:
        """Whether both can be on one line. Bare numbers take the other's unit."""
        if _FAMILIES[self.kind] != _FAMILIES[other.kind]:
            return False
        if self.has_dates and self.utc != other.utc:
            return False
        if not self.utc and self.zone and other.zone and self.zone != other.zone:
            return False
        if (self.percent or other.percent) and (self.is_dressed_number or other.is_dressed_number):
            return False
        if self.route and other.route:
            return self.route.unit == other.route.unit and (
                self.route.fingerprint == other.route.fingerprint
            )
        if route := self.route or other.route:
            units = {each.unit.key for each in (self, other) if each.is_dressed_number}
            return units <= {route.unit}
        if self.unit and other.unit:
            return self.unit.key == other.unit.key
        if self.chainage and other.chainage:
            return self.chainage.digits == other.chainage.digits
        if self.is_dressed_number and other.is_dressed_number:
            return False
        return {self.notation, other.notation} != {"hours", "minutes"}

    def moment(self, minutes: float) -> dt.datetime:
        # Floats resolve today's dates, in minutes, to less than a microsecond.
        return EPOCH + dt.timedelta(microseconds=round(minutes * MICROSECONDS_A_MINUTE))

    def text(self, value: float, *, rounded: bool = False) -> str:
        """Text that reads back as this value; ``rounded`` shortens it for a person."""
        if not self.is_time:
            return self._number_text(value, rounded)
        micro = round(value * MICROSECONDS_A_MINUTE)
        if rounded:
            micro = round(micro, -4 if self.notation == "minutes" else -6)
        if self.kind == "clock":
            return clock_text(micro, self.notation)
        days, of_day = divmod(min(micro, _LAST_MICROSECOND), MINUTES_A_DAY * MICROSECONDS_A_MINUTE)
        day = (EPOCH + dt.timedelta(days=days)).date().isoformat()
        if self.kind == "date" and not of_day:
            return day
        return f"{day} {clock_text(of_day, 'hours')}{'Z' * self.utc}"

    def position(self, value: float) -> Position:
        """The value in the form that the user gave."""
        if not self.is_time:
            return self.text(value) if self.is_dressed_number else float(value)
        if not self.native or (self.kind == "clock" and not 0 <= value < MINUTES_A_DAY):
            return self.text(value)
        moment = self.moment(value).replace(tzinfo=dt.UTC if self.utc else None)
        return moment.time() if self.kind == "clock" else moment

    def distance(self, value: float, decimals: int = 0) -> str:
        """A rounded value keeps its ``decimals``, even if they end in zeros."""
        digits = f"{value:.{decimals}f}" if 0 < decimals <= 6 else readable(value)
        if self.route:
            return f"{digits} {self.route.unit}"
        if not self.is_time:
            return self.unit.around(digits)
        days = value / MINUTES_A_DAY
        return f"{digits} minutes" + (f" ({days:.1f} days)" if days >= 2 else "")

    def _number_text(self, value: float, rounded: bool) -> str:
        digits = readable(value) if rounded else repr(float(value)).removesuffix(".0")
        if self.chainage:
            return self.chainage.text(digits) if rounded else self.chainage.exact_text(float(value))
        return self.unit.around(digits if rounded else digits.replace(".", self.decimal))


NUMBERS = Form()


def readable(value: float) -> str:
    """Six digits, and for a large number two decimals, so that timestamps stay apart."""
    return f"{value:.2f}".rstrip("0").rstrip(".") if 1e4 <= abs(value) < 1e15 else f"{value:.6g}"

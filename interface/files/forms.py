"""The form that positions came in: numbers, clock times or dates. Times are held in minutes."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

EPOCH = dt.datetime(1970, 1, 1)
MICROSECONDS_A_MINUTE = 60_000_000

Position = float | str | dt.time | dt.datetime


@dataclass(frozen=True)
class Form:
    kind: Literal["number", "clock", "date", "moment"] = "number"
    # The times carried offsets, and are held in UTC.
    utc: bool = False
    # They came as Python or NumPy time objects, not as text.
    native: bool = False

    @property
    def is_time(self) -> bool:
        return self.kind != "number"

    @property
    def has_dates(self) -> bool:
        return self.kind in ("date", "moment")

    def moment(self, minutes: float) -> dt.datetime:
        # Floats resolve today's dates, in minutes, to less than a microsecond.
        return EPOCH + dt.timedelta(microseconds=round(minutes * MICROSECONDS_A_MINUTE))

    def text(self, value: float, *, rounded: bool = False) -> str:
        """Text that reads back as this value; ``rounded`` shortens it for a person."""
        if not self.is_time:
            return readable(value) if rounded else repr(float(value)).removesuffix(".0")
        micro = round(value * 60) * 10**6 if rounded else round(value * MICROSECONDS_A_MINUTE)
        days, of_day = (
            (0, abs(micro)) if self.kind == "clock" else divmod(micro, 1440 * MICROSECONDS_A_MINUTE)
        )
        minutes, rest = divmod(of_day, MICROSECONDS_A_MINUTE)
        clock = f"{minutes // 60:02}:{minutes % 60:02}"
        if rest:
            clock += f":{rest / 1e6:09.6f}".rstrip("0").rstrip(".")
        if self.kind == "clock":
            return "-" * (micro < 0) + clock
        day = (EPOCH + dt.timedelta(days=days)).date().isoformat()
        return day if self.kind == "date" and not of_day else f"{day} {clock}{'Z' * self.utc}"

    def position(self, value: float) -> Position:
        """The value in the form that the user gave."""
        if not self.is_time:
            return float(value)
        if not self.native or (self.kind == "clock" and not 0 <= value < 1440):
            return self.text(value)
        moment = self.moment(value).replace(tzinfo=dt.UTC if self.utc else None)
        return moment.time() if self.kind == "clock" else moment

    def distance(self, value: float) -> str:
        if not self.is_time:
            return readable(value)
        return f"{readable(value)} minutes" + (
            f" ({value / 1440:.1f} days)" if value >= 2880 else ""
        )


NUMBERS = Form()


def readable(value: float) -> str:
    """Six digits, and for a large number two decimals, so that timestamps stay apart."""
    return f"{value:.2f}".rstrip("0").rstrip(".") if 1e4 <= abs(value) < 1e15 else f"{value:.6g}"

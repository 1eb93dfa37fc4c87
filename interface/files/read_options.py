"""What a user can say to settle a file that is ambiguous."""

from dataclasses import dataclass, replace
from numbers import Integral

from capline.files.values.dates import ORDERS
from capline.files.values.forms import Form
from capline.runtime.errors import InputError, option

_CHOICES = {
    "decimal": (".", ","),
    "date_order": ORDERS,
    "time_parts": ("hm", "ms"),
    "totals": ("skip", "keep"),
}


@dataclass(frozen=True)
class ReadOptions:
    """None means: find it from the file."""

    column: str | None = None
    count: str | None = None
    skip_missing: bool = False
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    time_parts: str | None = None
    header_row: int | None = None
    totals: str | None = None

    def __post_init__(self) -> None:
        for keyword, choices in _CHOICES.items():
            given = getattr(self, keyword)
            if given is not None and given not in choices:
                listed = " or ".join(choices)
                raise InputError(f"{option(keyword)} takes {listed}, and not {given!r}")
        row = self.header_row
        if row is not None and (isinstance(row, bool) or not isinstance(row, Integral) or row < 0):
            raise InputError(
                f"{option('header_row')} takes a row's number from 1, or 0 for none, "
                f"and not {row!r}"
            )

    def like(self, form: Form) -> "ReadOptions":
        """For sites, whose 48:30 means what the agents' does."""
        return replace(self, time_parts="ms" if form.notation == "minutes" else "hm")

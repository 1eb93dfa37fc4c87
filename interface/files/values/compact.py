"""Times and dates without separators, such as 0850 and 20250131, which are also numbers."""

import re

_CLOCK = re.compile(r"^\d{1,6}$", re.ASCII | re.MULTILINE)
_DATE = re.compile(r"^(\d{8})(\d{4}|\d{6})?$", re.ASCII | re.MULTILINE)
_WITH_SECONDS = re.compile(r"^\d{5,6}$", re.ASCII | re.MULTILINE)


def clocks_spelled_out(chunks: list[str], fewest_digits: int = 1) -> list[str]:
    """0850 as 08:50, and 085030 as 08:50:30. Other cells stay as they are."""
    # Beside 85030, a cell 1230 may be 12:30 or, without its zeros, 00:12:30.
    has_seconds = any(map(_WITH_SECONDS.search, chunks))

    def spelled(found: re.Match[str]) -> str:
        digits = found[0]
        if len(digits) < (5 if has_seconds else fewest_digits):
            return digits
        return _with_colons(digits.zfill(6 if has_seconds else 4))

    return [_CLOCK.sub(spelled, chunk) for chunk in chunks]


def dates_spelled_out(chunks: list[str]) -> list[str]:
    """20250131 as 2025-01-31, and 202501310850 with its time. Other cells stay as they are."""

    def spelled(found: re.Match[str]) -> str:
        digits, time = found.groups()
        day = f"{digits[:4]}-{digits[4:6]}-{digits[6:]}"
        return f"{day} {_with_colons(time)}" if time else day

    return [_DATE.sub(spelled, chunk) for chunk in chunks]


def _with_colons(digits: str) -> str:
    return ":".join(digits[start : start + 2] for start in range(0, len(digits), 2))

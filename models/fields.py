"""Marks on the fields of results, which say how each goes into JSON.

Use as ``field(metadata=…)``.
"""

from types import MappingProxyType

# An index, or several: from 0 in Python, from 1 in JSON.
INDEX = MappingProxyType({"index": True})
# For Python callers only.
PYTHON_ONLY = MappingProxyType({"python_only": True})
# Left out of JSON when it is None.
OPTIONAL = MappingProxyType({"optional": True})


def present_with(other: str) -> dict[str, object]:
    """Left out only where that other field is None. Beside a value there, its own None is null."""
    return {**OPTIONAL, "present_with": other}

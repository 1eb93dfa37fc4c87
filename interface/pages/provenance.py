"""What reproduces a page: the command, the version, the seed and the inputs' digests."""

import os
import reprlib
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import capline
from capline.files.formats.contents import DiskFile
from capline.files.output.writing import PAGE_SUFFIXES, FilePath, check_output, replacing
from capline.files.positions import Positions, files_of
from capline.models.priors.history import fingerprint
from capline.pages.page import Page, page_html
from capline.runtime.errors import Call, present_call, warnings_of

# The arguments that can name a file.
_INPUTS = ("positions", "prior", "outcome", "mechanism", "sites", "route")
_SHORT = reprlib.Repr()
_SHORT.maxlist = _SHORT.maxtuple = _SHORT.maxdict = 30
_SHORT.maxstring = _SHORT.maxother = 200


@dataclass(frozen=True)
class Report:
    """A page that is to be written, once there is a result."""

    file: Path
    function: str
    arguments: Mapping[str, Any]
    call: Call
    # Each input file's SHA-256, by its name.
    digests: Mapping[str, str]

    def write(self, page: Page, seed: int | None, agents: Positions | None = None) -> None:
        facts = [
            ("Command" if self.call.words is not None else "Call in Python", self._command(seed)),
            ("Version", f"capline {capline.__version__}"),
            ("Seed", "none was needed" if seed is None else str(seed)),
        ]
        digests = {**self.digests, **_digest_of(agents)}
        facts += [(f"SHA-256 of {name}", digest) for name, digest in digests.items()]
        if agents is not None and not _digest_of(agents):
            facts.append(("SHA-256 of the sorted positions", fingerprint(agents.values)))
        html = page_html(page, warnings_of(self.call), facts)
        with replacing(self.file) as draft:
            draft.write_text(html, encoding="utf-8")

    def _command(self, seed: int | None) -> str:
        """With the seed that was drawn, if one was."""
        is_drawn = self.function == "place" and self.arguments["seed"] is None and seed is not None
        if self.call.words is not None:
            return shlex.join(["capline", *self.call.words, *["--seed", str(seed)] * is_drawn])
        given = {**self.arguments, **({"seed": seed} if is_drawn else {})}
        defaults = getattr(capline, self.function).__kwdefaults__
        shown = (
            f"{name}={_shown(value)}"
            for name, value in given.items()
            if value is not None and value is not defaults.get(name) and name != "progress"
        )
        return f"capline.{self.function}({', '.join(shown)})"


def begin_report(
    file: FilePath | None, function: str, arguments: Mapping[str, Any]
) -> Report | None:
    """Before any work, so that a bad name costs nothing, and every warning is on the page."""
    if file is None:
        return None
    given = dict(arguments)
    given |= given.pop("reading", {})
    paths: list[FilePath | None] = []
    digests: dict[str, str] = {}
    for value in (given.get(name) for name in _INPUTS):
        if isinstance(value, Positions):
            paths += files_of(value)
            digests |= _digest_of(value)
        elif isinstance(value, str | os.PathLike):
            text = os.fspath(value)
            name = text.rpartition(":")[0] if ".py:" in text else text
            if os.path.isfile(name):
                paths.append(name)
                digests[name] = DiskFile(Path(name)).digest().hex()
    return Report(
        check_output(file, PAGE_SUFFIXES, paths), function, given, present_call(), digests
    )


def _digest_of(agents: Positions | None) -> dict[str, str]:
    if agents is None or agents.table is None:
        return {}
    read = (agents.table.source, agents.form.route)
    return {each.name: each.sha256 for each in read if each and each.sha256}


def _shown(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    if getattr(value, "shape", ()):
        return f"<{type(value).__name__} of {value.shape[0]:,}>"
    if callable(value) and hasattr(value, "__name__"):
        return str(value.__name__)
    return _SHORT.repr(value)

"""``fixed`` and ``sites`` as a caller gives them: numbers or times, in memory or in a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from capline.files.positions import PositionsLike
from capline.files.saved_form import saved_form
from capline.files.site_scale import check_scale
from capline.files.sites import Sites, read_sites
from capline.files.values.forms import NUMBERS, Form
from capline.models.member import Origin
from capline.models.siting import ANYWHERE, Siting, as_siting
from capline.runtime.errors import InputError, naming, on_command_line, option

# From facilities, by their names or indexed from 0, to their positions.
Fixed = Mapping[Any, Any] | None


class GivenSiting(NamedTuple):
    siting: Siting = ANYWHERE
    # Each named site's position, and its name.
    names: tuple[tuple[float, str], ...] = ()
    # The agents', unless only the sites have a unit.
    form: Form = NUMBERS

    def marking(self, origin: Origin, *, is_stated: bool) -> Origin:
        """For a mechanism that holds positions."""
        form = saved_form(self.form, is_stated=is_stated)
        return replace(origin, form=form, site_names=self.names)


def given_siting(
    fixed: Fixed,
    sites: PositionsLike | None,
    facilities: int,
    form: Form,
    names: Sequence[str] | None = None,
) -> GivenSiting:
    """``form`` is that of the agents' positions."""
    read: list[Sites] = []
    if isinstance(fixed, Mapping) and fixed:
        with naming("fixed"):
            read = [_read_fixed(position, form) for position in fixed.values()]
            if any(len(each.values) != 1 for each in read):
                raise InputError("give one position for each fixed facility")
            _refuse_stray_comma(list(fixed.values()), read, form)
            indexes = [_index_of(facility, names) for facility in fixed]
            if len(set(indexes)) < len(indexes):
                raise InputError("a facility is given twice, by its name and by its number")
            spots = np.concatenate([each.values for each in read])
            check_scale(spots, _common_form(NUMBERS, read), form, "fixed position")
        fixed = {index: float(each.values[0]) for index, each in zip(indexes, read, strict=True)}
    named: dict[float, str] = {}
    if sites is not None:
        with naming("sites"):
            read.append(read_sites(sites, form))
            check_scale(read[-1].values, read[-1].form, form)
        sites = read[-1].values
        for position, name in zip(sites.tolist(), read[-1].names, strict=False):
            if name:
                named.setdefault(position, name)
    siting = as_siting(fixed, sites, facilities)
    return GivenSiting(siting, tuple(sorted(named.items())), _common_form(form, read))


def _read_fixed(position: Any, agents: Form) -> Sites:
    if isinstance(position, str) and not any(map(str.isdigit, position)):
        example = f", such as {agents.text(agents.span[0], rounded=True)}" if agents.span else ""
        raise InputError(f"{position!r} is not a position: give one like the agents'{example}")
    return read_sites([position], agents)


def _refuse_stray_comma(given: Sequence[Any], read: Sequence[Sites], agents: Form) -> None:
    """On the command line, 1=2,5 may as well be a list that has lost its second facility."""
    for text, own in zip(given, read, strict=True):
        if on_command_line() and own.form.decimal == "," and agents.settled_decimal != ",":
            raise InputError(
                f"{text!r} is not one position: write the facilities as 1=2,2=5, or give "
                f"{option('decimal', ',')} for a decimal comma"
            )


def _common_form(agents: Form, read: Sequence[Sites]) -> Form:
    dressed = [each.form for each in read if each.form.is_dressed_number or each.form.route]
    for other in dressed[1:]:
        if not other.agrees_with(dressed[0]):
            raise InputError(
                f"some sites are {dressed[0].name}, and others {other.name}. Units are not "
                "converted: write them all in one"
            )
    is_bare = not (agents.is_time or agents.is_dressed_number or agents.route)
    return dressed[0] if dressed and is_bare else agents


def _index_of(facility: Any, names: Sequence[str] | None) -> Any:
    if not isinstance(facility, str):
        return facility
    if names and facility in names:
        return names.index(facility)
    if facility.strip().isdigit():
        return facility
    known = (
        f"the names are {', '.join(names)}" if names else f"give its number, or {option('names')}"
    )
    raise InputError(f"no facility is named {facility!r}: {known}")

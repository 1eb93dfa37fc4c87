"""Signs that sites are not measured as the agents are: another unit, or a place far from them."""

import math

import numpy as np

from capline.files.values.forms import Form, readable
from capline.files.values.units import length_named
from capline.models.arrays import Floats
from capline.runtime.errors import InputError, warn

# A site is far if it lies outside the agents' range by so many times that range's length.
_FAR = 5
# Chainage counts metres or feet, by its digits after the plus sign.
_OF_CHAINAGE = {3: "m", 2: "ft"}


def check_scale(sites: Floats, own: Form, agents: Form, noun: str = "site") -> None:
    """``own`` is the sites' form."""
    if own.route and agents.route:
        return
    units = _length_unit(own), _length_unit(agents)
    clash = ""
    if all(units) and units[0] != units[1]:
        clash = f"the {noun}s are {_measure(own)}, but the agents' positions are {_measure(agents)}"
    if agents.route:
        _require_on_route(sites, agents, noun, clash)
    stray = None if agents.route else _stray(sites, agents)
    if clash and stray is not None and (own.chainage or agents.chainage):
        raise InputError(f"{clash}. Units are not converted: write them all in one")
    if clash:
        warn(f"{clash}. Units are not converted: if they differ, write them all in one")
    elif stray is not None:
        assert agents.span is not None
        site, low, high = (agents.text(each, rounded=True) for each in (stray, *agents.span))
        causes = "date or its form of time" if agents.is_time else "unit and its decimal mark"
        warn(
            f"the {noun} {site} is far from the agents, who run from {low} to {high}: check its "
            f"{causes}"
        )


def _length_unit(form: Form) -> str:
    if form.route:
        return form.route.unit
    if form.chainage:
        return _OF_CHAINAGE.get(form.chainage.digits, "")
    return "" if form.is_time else length_named(form.unit.name or form.heading_unit)


def _measure(form: Form) -> str:
    if form.chainage:
        return f"chainage, in which {form.chainage.text('1500')} is 1500 {_length_unit(form)}"
    return f"in {_length_unit(form)}" + " by their heading" * (not (form.route or form.unit))


def _require_on_route(sites: Floats, agents: Form, noun: str, clash: str) -> None:
    assert agents.route is not None
    length = float(agents.route.along[-1])
    off = sites[(sites < 0) | (sites > length * (1 + 1e-9))]
    if off.size:
        # Rounded down, so that the end can be given as it is shown.
        end = f"{math.floor(length * 1000) / 1000:.15g}"
        raise InputError(
            f"the {noun} {readable(off[0])} lies off {agents.route.name}{clash and ', as '}{clash}"
            f": give a distance along it, from 0 to {end} {agents.route.unit}"
        )


def _stray(sites: Floats, agents: Form) -> float | None:
    """The first that is far away, or that shows all to be a thousand times too small."""
    if agents.span is None or not sites.size:
        return None
    low, high = agents.span
    size = max(abs(low), abs(high))
    reach = _FAR * ((high - low) or size or math.inf)
    far = sites[(sites < low - reach) | (sites > high + reach)]
    if far.size:
        return float(far[0])
    small = sites[sites != 0]
    if agents.is_time or not small.size or np.abs(small).max() * 100 > size:
        return None
    # One site near the start of the line is no sign, if there are agents too.
    is_odd = len(np.unique(small)) > 1 or not low <= small[0] <= high
    return float(small[0]) if is_odd and low <= np.median(small) * 1000 <= high else None

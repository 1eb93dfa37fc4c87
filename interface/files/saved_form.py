"""The form of a mechanism's own positions, which those of its agents must have too."""

from capline.files.values.forms import Form
from capline.models.member import Member, SavedForm
from capline.runtime.errors import InputError, option, warn


def saved_form(form: Form, *, is_stated: bool) -> SavedForm | None:
    """Bare numbers that no table has stated may be anything, such as the minutes of times."""
    if form.is_time:
        if not form.has_dates:
            return SavedForm(form.name, "clock")
        return (
            SavedForm(form.name, "utc")
            if form.utc
            else SavedForm(form.name, "date", form.zone or "")
        )
    if form.route:
        return SavedForm(form.name, "number", form.route.unit, form.route.fingerprint)
    if form.percent:
        return SavedForm(form.name, "number", "fractions")
    if form.chainage:
        return SavedForm(form.name, "number", f"chainage {form.chainage.digits}")
    return SavedForm(form.name, "number", form.unit.key) if form.unit or is_stated else None


def require_form(mechanism: object, form: Form, *, is_stated: bool) -> None:
    own = mechanism.origin.form if isinstance(mechanism, Member) and mechanism.origin else None
    given = saved_form(form, is_stated=is_stated)
    if own is None or given is None:
        return
    if own.agrees_with(given):
        if own.route and not given.route:
            warn(
                f"the mechanism's sites are {own.name}, and these positions are taken for that "
                f"too. If they have another unit or start, read their coordinates with "
                f"{option('route')} instead"
            )
        return
    other = " (a route with other vertices)" * (own.name == given.name)
    raise InputError(
        f"the mechanism's sites are {own.name}, but these positions are {given.name}{other}. "
        "Nothing is converted: write them in its form, or design it again on positions like these"
    )

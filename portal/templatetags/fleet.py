"""For the pages about kits, the patient's own among them: spans of time in a word or two, and waiting samples."""

from datetime import datetime

from django import template
from django.utils import timezone
from django.utils.translation import gettext, gettext_noop

from clinic.models import Patient
from portal.fleet.waiting import extension_offers

register = template.Library()

_UNITS_S = (
    (gettext_noop("years"), 365.25 * 86_400),
    (gettext_noop("days"), 86_400),
    (gettext_noop("h"), 3600),
    (gettext_noop("min"), 60),
)


@register.inclusion_tag("fleet/extension_offers.html")
def offer_extensions(patient: Patient) -> dict[str, object]:
    return {"offers": extension_offers(patient)}


@register.filter
def span(seconds: float) -> str:
    unit, size_s = next(((unit, size_s) for unit, size_s in _UNITS_S if abs(seconds) >= 2 * size_s), ("s", 1))
    return f"{abs(seconds) / size_s:.0f} {gettext(unit)}"


@register.filter
def ago(moment: datetime) -> str:
    seconds = (timezone.now() - moment).total_seconds()
    return gettext("%(span)s ago") % {"span": span(seconds)} if seconds >= 120 else gettext("Just now")


@register.filter
def drift(error_s: float | None) -> str:
    if error_s is None:
        return "–"
    return f"{span(error_s)} {'fast' if error_s > 0 else 'slow'}" if abs(error_s) >= 1 else "On time"

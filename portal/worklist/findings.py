"""Why a night needs attention, in words: a badge for one night or several, and a sentence for its page and report."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from analysis.measures import MEASURES
from analysis.reporting.wording import beside_limit, duration, percent, shown, shown_range
from analysis.staging.ranges import wholly_past
from nights.models import Night
from nights.models.triage import Thresholds
from nights.triage import concerns_of, plmi_limit, thresholds_of

Nights = Sequence[Night]


class Concern(NamedTuple):
    label: str
    badge: Callable[[Nights, Thresholds], str] | None = None  # if it says more than the label
    more: Callable[[Night, Thresholds], str] = lambda _night, _limits: ""  # what the sentence adds
    clinical: bool = True  # about the patient, rather than the recording or the work


def _span(values: Iterable[float | None], limit: float, decimals: int = 0) -> str:
    known = [value for value in values if value is not None]
    return " to ".join(dict.fromkeys(beside_limit(end, limit, decimals) for end in (min(known), max(known))))


def _under(key: str, night: Night, limits: Thresholds) -> str:
    measure, limit = MEASURES[key], getattr(limits, key)
    against = f", under the limit of {shown(measure, limit)}"
    if not (span := night.ranges.get(key)):
        return against
    verdict = "is all under it" if wholly_past(span, limit, above=False) else "reaches the limit"
    return f"{against}. Its range, {shown_range(measure, span)}, {verdict}"


def _short_sleep(nights: Nights, limits: Thresholds) -> str:
    minutes = [min(night.tst_min or 0, limits.tst_min - 1) for night in nights]  # never rounded up to the limit
    low, high = round(min(minutes)), round(max(minutes))
    return f"Total sleep {duration(low) if low == high else shown_range(MEASURES['tst_min'], (low, high))}"


def _efficiency_badge(nights: Nights, limits: Thresholds) -> str:
    return f"Efficiency {_span((night.efficiency_pct for night in nights), limits.efficiency_pct)}%"


def _tst_change(nights: Nights, _: Thresholds) -> str:
    if len(nights) > 1:
        return "Unusual total sleep"
    change_min = (nights[0].tst_min or 0) - (nights[0].usual_tst_min or 0)
    return f"{duration(abs(change_min))} {'more' if change_min > 0 else 'less'} sleep than usual"


def _usual_tst(night: Night, limits: Thresholds) -> str:
    usual_min, change_min = night.usual_tst_min or 0, limits.tst_change_min
    if not (span := night.ranges.get("tst_min")):
        return f" ({duration(usual_min)})"
    past = wholly_past(span, usual_min + change_min, above=True) or wholly_past(
        span, usual_min - change_min, above=False
    )
    verdict = "is all" if past else "is not all"
    return f" ({duration(usual_min)}). Its range {verdict} over {duration(change_min)} from that"


def _usual_efficiency(night: Night, limits: Thresholds) -> str:
    usual, fall = night.usual_efficiency_pct or 0, limits.efficiency_change_pct
    if not (span := night.ranges.get("efficiency_pct")):
        return f" ({percent(usual)})"
    verdict = "is all" if wholly_past(span, usual - fall, above=False) else "is not all"
    return f" ({percent(usual)}). Its range {verdict} over {fall} points below that"


def _coverage(nights: Nights, limits: Thresholds) -> str:
    if not any(night.coverage_pct for night in nights):
        return "Sleep could not be scored"
    return f"Only {_span((night.coverage_pct for night in nights), limits.coverage_pct)}% scored"


def _apnoea(nights: Nights, _: Thresholds) -> str:
    return "High apnoea risk" if any(night.apnoea_risk == "high" for night in nights) else "Apnoea risk uncertain"


# One for each of `nights.triage.concerns`.
CONCERNS: Mapping[str, Concern] = {
    "failed": Concern("Analysis failed", clinical=False),
    "updated": Concern("Changed since review", clinical=False),
    "apnoea": Concern("Apnoea risk", _apnoea, lambda _night, _limits: ". This is screening, and no diagnosis"),
    "odi": Concern(
        "High ODI",
        lambda nights, limits: f"ODI {_span((n.odi3 for n in nights), limits.odi3)}",
        lambda _, limits: f" at 3%, over the limit of {limits.odi3} an hour",
    ),
    "saturation": Concern(
        "Low saturation",
        lambda nights, limits: f"SpO2 under 90% for {_span((n.t90_min for n in nights), limits.t90_min)} min",
        lambda _, limits: f", over the limit of {limits.t90_min} min",
    ),
    "plmi": Concern(
        "High PLMS index",
        lambda nights, limits: f"PLMS index {_span((n.plmi for n in nights), plmi_limit(nights[0], limits), 1)}",
        lambda night, limits: f", over the limit of {plmi_limit(night, limits)} an hour",
    ),
    "tst": Concern("Short sleep", _short_sleep, partial(_under, "tst_min")),
    "efficiency": Concern("Low efficiency", _efficiency_badge, partial(_under, "efficiency_pct")),
    "tst_change": Concern("Unusual total sleep", _tst_change, _usual_tst),
    "efficiency_change": Concern("Efficiency below usual", more=_usual_efficiency),
    "snoring": Concern(
        "Heavy snoring",
        lambda nights, limits: f"Snoring for {_span((n.snoring_min for n in nights), limits.snoring_min)} min",
        lambda _, limits: f", over the limit of {limits.snoring_min} min",
    ),
    "fault": Concern("Sensor fault", clinical=False),
    "coverage": Concern("Poor coverage", _coverage, clinical=False),
    "short": Concern(
        "Short recording",
        lambda nights, _: f"Only {duration(nights[0].tib_min)} recorded" if len(nights) == 1 else "Short recordings",
        clinical=False,
    ),
}


def badge(name: str, nights: Nights, limits: Thresholds) -> str:
    """For nights that all have this concern."""
    concern = CONCERNS[name]
    return concern.badge(nights, limits) if concern.badge else concern.label


def findings(night: Night, leave_out: Collection[str] = ()) -> list[str]:
    """As the night is saved, by the clinic's limits. Its page lists sensor faults apart, so they are left out."""
    limits = thresholds_of(night.clinic_id)
    names = (name for name in concerns_of([night.pk], limits).get(night.pk, ()) if name not in {"fault", *leave_out})
    return [f"{badge(name, [night], limits)}{CONCERNS[name].more(night, limits)}." for name in names]

"""The findings, written out of the figures for a doctor to start from. Indicative figures stay out of them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date

from analysis.reporting.wording import counted
from portal.reports.composition.figures import Figure, Figures, trusted

_SLEEP = {
    "tst_min": "total sleep",
    "efficiency_pct": "sleep efficiency",
    "sol_min": "sleep latency",
    "waso_min": "WASO",
    "deep_min": "deep sleep",
    "rem_min": "REM sleep",
}
_OXIMETRY = {"odi3": "the ODI at 3%", "spo2_mean_pct": "mean SpO2", "t90_min": "T90"}
_OTHERS = {"plmi": "the PLMS index", "snoring_min": "snoring time"}
_LOW_RISK = " A low risk does not rule sleep apnoea out."


def sleep(figures: Figures) -> str:
    return _were({"tib_min": "time in bed"} | _SLEEP, figures)


def oximetry(figures: Figures, with_lowest: bool = True) -> str:
    return _were(_OXIMETRY | ({"spo2_min_pct": "the lowest SpO2"} if with_lowest else {}), figures)


def legs_and_snoring(figures: Figures) -> str:
    return _were(_OTHERS, figures)


def changes(before: Figures, after: Figures) -> str:
    found = []
    for key, name in (_SLEEP | _OXIMETRY | _OTHERS).items():
        sides = [side[key] for side in (before, after) if key in side]
        if not sides or any(side.indicative for side in sides):
            continue
        first, last = _said(sides[0]), _said(sides[-1])
        if len(sides) == 1:
            found.append(f"{name} was {first}, measured only {'before' if key in before else 'after'}")
        else:
            found.append(f"{name} stayed at {first}" if first == last else f"{name} went from {first} to {last}")
    return " ".join(_sentence([each]) for each in found)


def risk_of_night(risk: str) -> str:
    found = "left the risk of sleep apnoea uncertain" if risk == "uncertain" else f"gave a {risk} risk of sleep apnoea"
    return f"Screening {found}.{_LOW_RISK * (risk == 'low')}"


def risk_by_night(risks: Sequence[str]) -> str:
    """Such as "high on 2 and low on 3 of 5 screened nights"."""
    counts = Counter(risks)
    parts = [f"{risk} on {counts[risk]}" for risk in ("high", "uncertain", "low") if counts[risk]]
    return f"{listed(parts)} of {counted(len(risks), 'screened night')}"


def risk_of_stretches(stretches: Sequence[tuple[str, Sequence[str]]]) -> str:
    """Each stretch of nights has its name, such as " before 3 March", and their risks."""
    every = [risk for _, risks in stretches for risk in risks]
    said = "; ".join(f"{risk_by_night(risks) if risks else 'not assessed'}{name}" for name, risks in stretches)
    return f"The risk of sleep apnoea was {said}.{_LOW_RISK * ('low' in every)}" if every else ""


def paragraphs(*groups: Iterable[str]) -> str:
    """Each group of sentences on a line of its own."""
    return "\n".join(filter(None, (" ".join(filter(None, group)) for group in groups)))


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def date_span(first: date, last: date) -> str:
    """Such as "2 to 8 March 2026"."""
    if first.year != last.year:
        return f"{long_date(first)} to {long_date(last)}"
    start = f"{first.day} {first:%B}" if first.month != last.month else str(first.day)
    return long_date(last) if first == last else f"{start} to {long_date(last)}"


def _were(names: dict[str, str], figures: Figures) -> str:
    found = [(name, _said(figures[key])) for key, name in names.items() if key in trusted(figures)]
    return _sentence([f"{name} {'was ' * (not n)}{said}" for n, (name, said) in enumerate(found)])


def _said(figure: Figure) -> str:
    return f"{figure.text} (range {figure.range_text})" if figure.span else figure.text


def _sentence(parts: Sequence[str]) -> str:
    text = listed(parts)
    return text and f"{text[0].upper()}{text[1:]}."

"""How far a report's figures can be trusted, in sentences that are true of its own nights."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from analysis.breathing.model import METHOD_LABELS
from analysis.reporting.wording import counted, number
from analysis.staging.counts import COUNTS
from analysis.staging.own import DEVICE_SCORING, LAB_SCORING
from nights.models import Result, Scoring
from portal.reports.composition.figures import Figure
from portal.reports.composition.sentences import listed

SCREENING = (
    "Screening is no diagnosis. It counts minutes with signs of apnoea, not apnoeas and hypopnoeas. It can miss mild "
    "apnoea, and one night often misleads: a low risk does not rule sleep apnoea out."
)
NOT_RULED_OUT = "This report cannot rule sleep apnoea out."
NOT_STAGED = "Sleep was not scored: that needs wrist movement or a heart signal."
SAID_IN_FULL = (LAB_SCORING.name, DEVICE_SCORING.name, COUNTS.name)  # `staging` leaves none of their notes to add
_RANGES = "A range is where polysomnography (PSG) would put the figure on nine nights in ten, judging by other people."
_OF_MEANS = " Errors may not average out in one patient, so a mean's range is as wide as a night's."
_INDICATIVE = (
    "Indicative: the method cannot measure this for one patient. It is not to be acted on, and raises no flag."
)
_REFERENCES = "References are for healthy adults in general: with age, WASO is normally longer and efficiency lower."
_LYING_STILL = "Lying still while awake may be taken for sleep."


def staging(scorings: Sequence[tuple[Scoring, Result]], of_period: bool = False) -> list[str]:
    """One paragraph for each method, with the edits that started from it."""
    groups: dict[tuple[object, ...], list[tuple[Scoring, Result]]] = {}
    for scoring, result in scorings:
        groups.setdefault(method_key(scoring), []).append((scoring, result))
    found: list[str] = []
    for group in groups.values():
        edits = sum(scoring.kind == Scoring.Kind.EDIT for scoring, _ in group)
        count = f" ({counted(len(group), 'recording')})" if of_period and len(groups) > 1 else ""
        edited = f"{counted(edits, 'recording')} had the scoring" if of_period else "The scoring was"
        parts = [*_method(*group[-1], count), *[f"{edited} edited in review; edits are not validated."] * bool(edits)]
        found.append(" ".join(part for part in parts if part != _LYING_STILL or part not in " ".join(found)))
    return found


def method_key(scoring: Scoring) -> tuple[object, ...]:
    """The same for the scorings that one model made, or that were edited from its stages."""
    origin = scoring.parameters["origin"] if scoring.kind == Scoring.Kind.EDIT else vars(scoring)
    return origin["method"], origin["version"]


def terms(figures: Collection[Figure], with_references: bool, of_period: bool = False) -> Iterator[str]:
    if any(figure.span for figure in figures):
        mixed = any(figure.key == "tst_min" and not figure.span for figure in figures)
        yield _RANGES + _OF_MEANS * of_period + " A mean has none if one of its nights has none." * mixed
    if any(figure.indicative for figure in figures):
        yield _INDICATIVE
    if with_references and any(figure.measure.reference for figure in figures):
        yield _REFERENCES
    if any(figure.flagged for figure in figures):
        yield "Figures in red are past the clinic's own limits."


def screening_line(methods: Sequence[str], nights: int) -> str:
    """`methods` has the signals of each night that got a risk."""
    if not methods:
        return "Not screened for sleep apnoea."
    share = f" on {len(methods)} of {counted(nights, 'night')}" if len(methods) < nights else ""
    return f"Screened for sleep apnoea{share}" + (
        f" from {METHOD_LABELS[methods[0]]}." if len(set(methods)) == 1 else "."
    )


def screened_from(methods: Sequence[str]) -> str:
    counts = [f"{METHOD_LABELS[method]} ({counted(count, 'night')})" for method, count in Counter(methods).items()]
    return f"Apnoea screening used {listed(counts)}."


def not_measured(figures: Collection[Figure]) -> list[str]:
    measured = {figure.measure.group for figure in figures}
    groups = {"oximetry": "SpO2", "plm": "leg movements", "snoring": "snoring", "position": "body position"}
    lacking = [name for group, name in groups.items() if group not in measured]
    return [f"Not measured: {listed(lacking)}."] if lacking else []


def _method(scoring: Scoring, result: Result, count: str) -> Iterator[str]:
    name, version = method_key(scoring)
    facts = result.analysis["methods"].get(str(name))
    if name == LAB_SCORING.name:
        yield f"Sleep stages are the PSG's own scoring, as it came in the file{count}."
    elif name == DEVICE_SCORING.name:
        yield f"Sleep is by the device's own scoring{count}, which Sleepsite has not validated."
    elif facts is None:
        yield f"Sleep was scored without EEG{count}."
    else:
        label = facts["label"]
        yield f"Sleep was estimated without EEG, from {label[0].lower()}{label[1:]}{count}."
        yield from facts["notes"] if name == COUNTS.name else [_LYING_STILL]
        if facts["version"] != version or facts["kappa"] is None:
            yield "The method is not validated here, so its figures have no range."
        elif facts["margins"]:
            yield facts["validation"]
        else:  # Release 0.1 stored a cohort's mean error, which a reader takes for this patient's.
            yield f"In other people, agreement with PSG was κ {number(facts['kappa'], 2)}."
            yield "One patient's figures can be far from the PSG's, and no range was measured for these."

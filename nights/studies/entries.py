"""A clinic's own nights, as a study takes them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from uuid import UUID

from analysis.validation.study.comparison import StudyNight
from nights.models import Night, Scoring
from nights.models.studies import Study, StudyEntry
from nights.scoring.consensus import lights_s
from nights.scoring.references import current_scorings

EDITED = "Kit, edited by a doctor"


def enter_nights(study: Study, nights: Iterable[Night]) -> None:
    """Under pseudonyms: S01, or S01-2 for the second of several nights."""
    ordered = sorted(nights, key=lambda night: (night.patient_id, night.start))
    totals = Counter(night.patient_id for night in ordered)
    subjects = {patient_id: f"S{number:02d}" for number, patient_id in enumerate(totals, 1)}
    seen: Counter[UUID] = Counter()
    entries = []
    for night in ordered:
        seen[night.patient_id] += 1
        subject = subjects[night.patient_id]
        label = f"{subject}-{seen[night.patient_id]}" if totals[night.patient_id] > 1 else subject
        entries.append(StudyEntry(study=study, night=night, subject=subject, label=label))
    StudyEntry.objects.bulk_create(entries)


def seen_in_training(scoring: Scoring) -> bool:
    """Whether the model that made it learnt from this night's PSG."""
    return bool(scoring.parameters.get("seen_in_training"))


def load_night(entry: StudyEntry, seen: Counter[str]) -> StudyNight | None:
    """With every scoring that could be tested, by its source's name. None if the night has lost its reference.

    `seen` counts, for each source, the nights that it was trained on.
    """
    night = entry.night
    scorings = list(current_scorings(night))
    reference = next((scoring for scoring in scorings if scoring.pk == night.reference_id), None)
    if night.withdrawn or reference is None:
        return None
    placed = reference.on_axis(night.start)
    raters = [scoring.on_axis(night.start) for scoring in scorings if scoring.kind == Scoring.Kind.RATER]
    testable = _testable(scorings, reference)
    seen.update(name for name, scoring in testable.items() if seen_in_training(scoring))
    devices = {name: scoring.on_axis(night.start) for name, scoring in testable.items()}
    return StudyNight(entry.label, entry.subject, raters, devices, lights_s(reference, placed.offset_s), placed)


def _testable(scorings: Iterable[Scoring], reference: Scoring) -> Mapping[str, Scoring]:
    """Of two with one name, the later."""
    names = {Scoring.Kind.AUTOMATIC: "Kit: {}", Scoring.Kind.EDIT: EDITED, Scoring.Kind.DEVICE: "{}"}
    return {
        names[Scoring.Kind(scoring.kind)].format(scoring.name): scoring
        for scoring in scorings
        if scoring.kind in names and scoring != reference
    }

"""Bringing a patient's nights in line with their samples, loans, marks and diaries, wherever those changed."""

from collections.abc import Iterator, Sequence
from functools import cache, partial

from django.db.models import QuerySet
from django.utils import timezone

from clinic.models import Patient
from devices.models import Kit, Loan
from ingest.models import Mark
from ingest.times import HOUR_US, from_us, to_us
from nights.models import Night
from nights.samples import Source, sources_of
from nights.scoring.automatic import request_analysis
from nights.scoring.baseline import refresh_baseline
from nights.segmentation.activity import keep_activity
from nights.segmentation.merges import merge, split
from nights.segmentation.periods import Period, Testimony, periods_in
from nights.segmentation.runs import REACH_US, SILENCE_US, Window


def find_nights(patient: Patient, changed_from_us: int, changed_to_us: int, urgent: bool) -> list[Night]:
    """Return the nights around the change. The caller holds the patient's lock."""
    with_nights = cache(partial(_with_nights, patient))  # the span seldom grows, and nothing moves until the end
    # A change can join or close a night that is as far away as the silence that ends one.
    start_us, end_us = with_nights(changed_from_us - SILENCE_US, changed_to_us + SILENCE_US + 1)
    margin_us = 2 * REACH_US
    sources = sources_of(patient.pk, start_us - margin_us, end_us + margin_us)
    final = _final_nights(patient, start_us - margin_us, end_us + margin_us)
    window = Window.around([part for source in sources for part in _outside(source, final)], start_us, end_us)
    said = Testimony.of(patient, window.start_us, window.end_us)
    runs = {
        run: periods_in(window, run, said) for run in window.runs if run.start_us < end_us and start_us < run.end_us
    }
    if runs:
        start_us = min(start_us, max(min(runs).start_us, start_us - REACH_US))
        end_us = max(end_us, min(max(runs).end_us, end_us + REACH_US))
    with_a_day = [run for run, found in runs.items() if [period.bounds for period in found] != [""]]
    keep_activity(patient, window, with_a_day, start_us, end_us)

    periods = sorted({period for found in runs.values() for period in found})
    for _ in range(2):  # a period at the edge takes its night along, and that night the periods that it overlaps
        near = [period for period in periods if period.start_us < end_us and start_us < period.end_us]
        start_us, end_us = with_nights(
            min([start_us, *(p.start_us for p in near)]), max([end_us, *(p.end_us for p in near)])
        )
    candidates = _overlapping(patient.nights.filter(merged_into=None, samples_erased=False), start_us, end_us)
    # Analyses and edits lock a night before they add to it. Locking it here too means that a merge misses nothing.
    before = list(candidates.order_by("created_at").select_for_update(no_key=True))
    placed = _match(patient, window, before, near)
    for night, period in placed:
        touched = period.start_us - SILENCE_US <= changed_to_us and changed_from_us <= period.end_us + SILENCE_US
        if _move(night, _fields(patient, window, period)) or touched:
            request_analysis(Night.objects.filter(pk=night.pk), urgent)
    for night in before:
        _follow_split(night, placed)
    return [night for night, _ in placed]


def _overlapping(nights: QuerySet[Night], start_us: int, end_us: int) -> QuerySet[Night]:
    # No night is over two days long, which lets the index on `start` serve.
    return nights.filter(
        start__range=(from_us(start_us - 2 * REACH_US), from_us(end_us - 1)), end__gt=from_us(start_us)
    )


def _with_nights(patient: Patient, start_us: int, end_us: int) -> tuple[int, int]:
    """The span, widened to the whole of every night that it touches."""
    nights = _overlapping(patient.nights.filter(withdrawn=False, samples_erased=False), start_us, end_us)
    touched = [(to_us(start), to_us(end)) for start, end in nights.values_list("start", "end")]
    return min([start_us, *(span[0] for span in touched)]), max([end_us, *(span[1] for span in touched)])


def _final_nights(patient: Patient, start_us: int, end_us: int) -> list[Night]:
    """Those whose samples retention erased. They cannot be cut again, but stand only while the loans agree."""
    final = []
    for night in _overlapping(patient.nights.filter(samples_erased=True), start_us, end_us).order_by("start"):
        kit_ids = {span.kit_id for span in night.result.source_spans} if night.result else {night.kit_id}
        loans = Loan.objects.filter(kit_id__in=kit_ids).overlapping(night.start, night.end)
        stands = set(loans.values_list("kit_id", "patient_id")) == {(kit_id, patient.pk) for kit_id in kit_ids}
        if stands == night.withdrawn:
            _set_withdrawn(night, not stands)
        if stands:
            final.append(night)
    return final


def _outside(source: Source, final: Sequence[Night]) -> Iterator[Source]:
    for night in final:
        if source.start_us < to_us(night.end) and to_us(night.start) < source.end_us:
            yield source._replace(end_us=to_us(night.start))
            source = source._replace(start_us=to_us(night.end))
    yield source


def _set_withdrawn(night: Night, withdrawn: bool) -> None:
    Night.objects.filter(pk=night.pk).update(withdrawn=withdrawn, due_at=None, archive_at=None)
    refresh_baseline(night)


def _overlap_us(night: Night, period: Period) -> int:
    return min(period.end_us, to_us(night.end)) - max(period.start_us, to_us(night.start))


def _follow_split(night: Night, placed: Sequence[tuple[Night, Period]]) -> None:
    """`night` has the bounds that it had before the cut."""
    by_overlap = sorted(placed, key=lambda pair: (_overlap_us(night, pair[1]), pair[1]), reverse=True)
    parts = [part for part, period in by_overlap if _overlap_us(night, period) > 0]
    if len(parts) > 1:
        split(night, [Night.objects.get(pk=part.pk) for part in parts])


def _match(
    patient: Patient, window: Window, nights: Sequence[Night], periods: Sequence[Period]
) -> list[tuple[Night, Period]]:
    """Give each period a night. A night follows the period that it overlaps most, and the oldest one leads."""
    leaders: dict[Period, Night] = {}
    for night in nights:
        overlap_us, period = max(((_overlap_us(night, period), period) for period in periods), default=(0, None))
        if period is None or overlap_us <= 0:
            _set_withdrawn(night, True)
        elif night.withdrawn and not _may_return(night, window):
            continue
        elif leaders.setdefault(period, night) is not night:
            merge(night, into=leaders[period])
    return [(leaders.get(each) or _new_night(patient, _fields(patient, window, each)), each) for each in periods]


def _may_return(night: Night, window: Window) -> bool:
    """What people did on a withdrawn night was about its own samples, and must not pass to another kit's."""
    return night.kit_id in {span.kit_id for span in window.samples.spans}


def _first_source(window: Window, period: Period) -> Kit:
    kits = {source.kit.pk: source.kit for source in window.sources}
    during = (span for span in window.samples.spans if span.start_us < period.end_us and period.start_us <= span.end_us)
    return kits[next(during).kit_id]


def _new_night(patient: Patient, fields: dict[str, object]) -> Night:
    return Night.objects.create(clinic_id=patient.clinic_id, patient=patient, due_at=timezone.now(), **fields)


def _fields(patient: Patient, window: Window, period: Period) -> dict[str, object]:
    marked = (period.start_us - HOUR_US < at_us < period.end_us for at_us in window.marked(Mark.Kind.SIMULATED))
    return {
        "start": from_us(period.start_us),
        "end": from_us(period.end_us),
        "closed": period.closed,
        "bounds": period.bounds,
        "nap": period.nap,
        "simulated": patient.simulated or any(marked),
        "kit_id": _first_source(window, period).pk,
        "withdrawn": False,
    }


def _move(night: Night, fields: dict[str, object]) -> bool:
    moved = {name: value for name, value in fields.items() if getattr(night, name) != value}
    return bool(moved and Night.objects.filter(pk=night.pk).update(**moved))

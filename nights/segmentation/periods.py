"""The periods in bed in a run of samples: by the doctor's word, else the patient's, else the signals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

from analysis.actigraphy.rest import Rest, RestSource, find_rests, is_all_in_bed, with_kinds
from analysis.recording import Recording
from analysis.staging.own import OWN_MODULES
from clinic.models import Patient
from ingest.models import Mark
from ingest.times import HOUR_US, SECOND_US, from_us, to_us
from nights.segmentation.runs import SILENCE_US, Run, Window, by_day

LONGEST_MARKED_US = 16 * HOUR_US  # a start further than this from its end was another night's
_STILL_RESTING_US = 600 * SECOND_US
# The modules from which rest can be told from day.
_TELLING = frozenset(("wrist", "activity", "heart_rate", "beats", "ecg"))

Span = tuple[int, int]


class Period(NamedTuple):
    start_us: int
    end_us: int
    closed: bool
    bounds: str = ""  # a `Night.Bounds`; empty for a whole run
    nap: bool = False


@dataclass(frozen=True)
class Testimony:
    """What people have said of when the patient was in bed."""

    zone: ZoneInfo
    added: Sequence[Span] = ()  # by a doctor
    removed: Sequence[Span] = ()
    diary: Sequence[Span] = ()

    @classmethod
    def of(cls, patient: Patient, start_us: int, end_us: int) -> Self:
        start, end = from_us(start_us), from_us(end_us)
        edits = list(patient.rest_edits.filter(end__gt=start, start__lt=end))
        added, removed = (
            [(to_us(e.start), to_us(e.end)) for e in edits if e.removed == gone] for gone in (False, True)
        )
        diaries = patient.diaries.filter(got_up_at__gt=start, lights_out_at__lt=end)
        return cls(patient.zone, added, removed, [(to_us(d.lights_out_at), to_us(d.got_up_at)) for d in diaries])


def periods_in(window: Window, run: Run, said: Testimony) -> list[Period]:
    recording = replace(window.part(run), start=from_us(run.start_us).astimezone(said.zone))
    of_file = _overlapping(list(_file_rests(window)), run)
    if _is_one_night(window, run, recording, of_file):
        found = [] if _overlapping(said.added, run) else [Period(*run)]
    elif of_file or not _TELLING.isdisjoint((*recording.streams, *recording.summaries)):
        found = _rests(window, run, recording, said, of_file)
    else:
        noon = datetime.combine(from_us(run.start_us).date(), time(12), said.zone)
        found = [Period(*part) for part in by_day(run, to_us(noon))]
    found = [each for each in found if each.bounds == "doctor" or not _overruled(each, said)]
    found += [
        Period(*span, True, "doctor") for span in _overlapping(said.added, run) if span not in [p[:2] for p in found]
    ]
    return sorted(period for period in found if window.has_samples(*period[:2]))


def _is_one_night(window: Window, run: Run, recording: Recording, of_file: Sequence[Span]) -> bool:
    if len(of_file) > 1 or (of_file and set(recording.streams) <= {*OWN_MODULES}):
        return False
    went_to_bed_us = next(
        (at_us for at_us in window.marked(Mark.Kind.START) if run.start_us <= at_us < run.end_us), None
    )
    up_for_hours = went_to_bed_us is not None and went_to_bed_us - run.start_us > SILENCE_US
    return not (up_for_hours and _marked(window, run)) and is_all_in_bed(recording)


def _rests(window: Window, run: Run, recording: Recording, said: Testimony, of_file: Sequence[Span]) -> list[Period]:
    def seconds(span: Span) -> tuple[float, float]:
        return (span[0] - run.start_us) / SECOND_US, (span[1] - run.start_us) / SECOND_US

    given: dict[RestSource, Sequence[Span]] = {"doctor": said.added, "marks": _marked(window, run), "file": of_file}
    known: dict[Span, RestSource] = {}
    for source, spans in given.items():
        known |= {span: source for span in _overlapping(spans, run) if not _overlapping(list(known), span)}
    settled = with_kinds([Rest(*seconds(span), source=source) for span, source in known.items()])
    found = []
    for rest in with_kinds(find_rests(recording, settled, [seconds(span) for span in said.diary])):
        start_us, end_us = (run.start_us + round(at_s * SECOND_US) for at_s in (rest.start_s, rest.end_s))
        if rest.source != "doctor":
            start_us, end_us = max(start_us, run.start_us), min(end_us, run.end_us)
        closed = run.closed or end_us < run.end_us - _STILL_RESTING_US
        found.append(Period(start_us, end_us, closed, rest.source, rest.kind == "nap"))
    return [_at_lone_marks(period, window, found) for period in found]


def _marked(window: Window, run: Run) -> list[Span]:
    """The patient's start and end. An end closes a run, so it has one such pair at most."""
    end_us = next((at_us for at_us in window.marked(Mark.Kind.END) if 0 <= at_us - run.end_us < SILENCE_US), None)
    if end_us is None:
        return []
    earliest_us = max(run.start_us, end_us - LONGEST_MARKED_US)
    return [(at_us, end_us) for at_us in window.marked(Mark.Kind.START) if earliest_us <= at_us < run.end_us][:1]


def _at_lone_marks(period: Period, window: Window, others: Sequence[Period]) -> Period:
    """A start whose end the patient forgot, or the other way round, still moves the bound that it is near."""
    if period.bounds in ("doctor", "marks"):
        return period
    middle_us = (period.start_us + period.end_us) // 2
    earliest_us = max([period.start_us - SILENCE_US, *(o.end_us for o in others if o.end_us <= period.start_us)])
    latest_us = min([period.end_us + SILENCE_US, *(o.start_us for o in others if o.start_us >= period.end_us)])
    starts_us = [
        at for at in window.marked(Mark.Kind.START) if earliest_us <= at < min(middle_us, period.start_us + SILENCE_US)
    ]
    ends_us = [at for at in window.marked(Mark.Kind.END) if period.end_us <= at <= latest_us]
    if not starts_us + ends_us:
        return period
    start_us, end_us = min(starts_us, default=period.start_us), min(ends_us, default=period.end_us)
    return period._replace(start_us=start_us, end_us=end_us, bounds="marks")


def _file_rests(window: Window) -> Iterator[Span]:
    start_us, open_rests = 0, 0
    for kind, at_us in sorted(window.marks, key=lambda mark: (mark[1], mark[0] != Mark.Kind.REST_END)):
        if kind == Mark.Kind.REST_START:
            start_us, open_rests = start_us if open_rests else at_us, open_rests + 1
        elif kind == Mark.Kind.REST_END and open_rests:
            open_rests -= 1
            if not open_rests:  # two devices' rests that overlap are one
                yield start_us, at_us


def _overruled(period: Period, said: Testimony) -> bool:
    middle_us = (period.start_us + period.end_us) // 2
    return bool(_overlapping(said.added, period)) or any(start <= middle_us < end for start, end in said.removed)


def _overlapping(spans: Sequence[Span], other: Span | Run | Period) -> list[Span]:
    return [span for span in spans if span[0] < other[1] and other[0] < span[1]]

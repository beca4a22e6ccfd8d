"""A patient's days of wear, as the actogram on their page and in a report draws them."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import Self, cast

from analysis.actigraphy.rest import Rest
from analysis.actigraphy.rhythm import RHYTHM_LABELS, rhythm
from analysis.recording import Stream
from analysis.reporting.report.actogram import Actogram, Span
from analysis.reporting.report.content import Stat
from analysis.reporting.wording import DASH, number
from clinic.models import Patient
from ingest.models import Mark
from ingest.times import DAY_US, SECOND_US, from_us, to_us
from nights.models import Night
from nights.samples import marks_of, sources_of
from nights.segmentation.activity import read_activity

_PRESSED = (Mark.Kind.BUTTON, Mark.Kind.START, Mark.Kind.END)
_UNITS = {"counts": "counts/min", "mg": "mg"}


@dataclass(frozen=True)
class Days:
    patient: Patient
    first: date
    last: date
    minutes: Stream  # from the first day's midnight, to the end of the day after the last
    units: set[str]

    @classmethod
    def of(cls, patient: Patient, first: date, last: date) -> Self | None:
        """Without the empty days at either end; None if all are empty."""
        zone, start_us = patient.zone, to_us(_midnight(patient, first))
        minutes, units = read_activity(patient, start_us, to_us(_midnight(patient, last + timedelta(days=2))))
        if not len(minutes):
            return None
        known = [from_us(start_us + round(t_s) * SECOND_US).astimezone(zone).date() for t_s in minutes.t_s[[0, -1]]]
        if known[0] > last:
            return None
        skipped_s = (to_us(_midnight(patient, known[0])) - start_us) / SECOND_US
        return cls(patient, known[0], min(known[1], last), Stream(minutes.t_s - skipped_s, minutes.channels), units)

    @cached_property
    def span(self) -> tuple[datetime, datetime]:
        return _midnight(self.patient, self.first), _midnight(self.patient, self.last + timedelta(days=2))

    @cached_property
    def nights(self) -> list[Night]:
        start, end = self.span
        near = self.patient.nights.filter(withdrawn=False, start__range=(start - timedelta(days=1), end), end__gt=start)
        return list(near.order_by("start"))

    def wall(self, *moments: datetime) -> Span:
        """The first and the last, in minutes from the first midnight."""
        zero, zone = datetime.combine(self.first, time.min), self.patient.zone
        found = [round((at.astimezone(zone).replace(tzinfo=None) - zero).total_seconds() / 60) for at in moments]
        return found[0], found[-1]

    @cached_property
    def actogram(self) -> Actogram:
        start, end = self.span
        diaries = self.patient.diaries.filter(got_up_at__gt=start, lights_out_at__lt=end)
        marks = marks_of(sources_of(self.patient.pk, to_us(start), to_us(end)), to_us(start), to_us(end))
        return Actogram(
            start,
            (self.last - self.first).days + 1,
            self.minutes,
            rests=[self.wall(night.start, night.end) for night in self.nights],
            diary=[self.wall(diary.lights_out_at, diary.got_up_at) for diary in diaries],
            buttons=[self.wall(at)[0] for at in marks.filter(kind__in=_PRESSED).values_list("at", flat=True)],
        )

    def rhythm(self) -> list[Stat]:
        start = self.span[0]
        end_s = _midnight(self.patient, self.last + timedelta(days=1)).timestamp() - start.timestamp()
        seconds = [[at.timestamp() - start.timestamp() for at in (n.start, n.end)] for n in self.nights if not n.nap]
        rests = [Rest(from_s, to_s) for from_s, to_s in seconds if to_s <= end_s]
        minutes = self.minutes.between(0, end_s)
        if len(self.units) > 1:  # counts and accelerations have no common scale
            minutes = Stream(minutes.t_s, {"asleep": minutes.channel("asleep")})
        found, unit = rhythm(minutes, start, rests), _UNITS[min(self.units)]
        values = cast(dict[str, float | str | None], found)

        def stat(key: str, label: str, digits: int) -> Stat:
            if (value := values[key]) is None:
                return Stat(label, DASH, found["reasons"].get(key, ""))
            return Stat(label, value if isinstance(value, str) else number(value, digits))

        return [stat(key, label.format(unit=unit), digits) for key, (label, digits) in RHYTHM_LABELS.items()]


def worn_day(patient: Patient, before: date | None = None, after: date | None = None) -> date | None:
    """The latest day of wear, or the nearest on one side of a day. It may be a day out, as days are stored in UTC."""
    days = patient.activity_days.values_list("day", flat=True)
    if after:
        found = days.filter(day__gt=to_us(_midnight(patient, after)) // DAY_US + 1).first()
    else:
        found = (days.filter(day__lt=to_us(_midnight(patient, before)) // DAY_US) if before else days).last()
    return None if found is None else from_us(found * DAY_US).date()


def _midnight(patient: Patient, day: date) -> datetime:
    return datetime.combine(day, time.min, patient.zone)

"""A night's samples from the raw store, as the science takes them."""

from collections.abc import Collection, Mapping
from datetime import datetime

import numpy as np
from django.db.models import Q

from analysis.modules import MODULES
from analysis.recording import Recording, Stream
from devices.models import Loan
from ingest.models import Mark
from ingest.store.changes import loan_span
from ingest.store.reading import StoredSamples, read_samples
from ingest.times import to_us
from nights.models import Night
from nights.models.nights import SILENCE


def load_recording(night: Night, modules: Collection[str] = MODULES) -> Recording:
    """The night in seconds from its start, with its clock offsets applied and its reference, if it has one."""
    return load_with_conflicts(night, modules)[0]


def load_with_conflicts(night: Night, modules: Collection[str] = MODULES) -> tuple[Recording, dict[str, int]]:
    # Asked again here, so that between a corrected loan and the next cut no one sees another patient's samples.
    loans = Loan.objects.filter(kit_id=night.kit_id, patient_id=night.patient_id, start__lte=night.start)
    loan = loans.filter(Q(end=None) | Q(end__gt=night.start)).first()
    samples, in_bed_s = StoredSamples(), (None, None)
    if loan:
        end_us = min(to_us(night.end), loan_span(loan).end_us)
        samples = read_samples(night.kit_id, to_us(night.start), end_us, modules)
    recording = Recording(
        _shifted(samples.streams, night.module_offsets_s),
        start=night.start,
        reference=night.reference.on_axis(night.start) if night.reference else None,
        in_bed_s=_in_bed_s(night, loan) if loan else in_bed_s,
        summaries=samples.summaries,
    )
    return recording, samples.conflicts


def _shifted(streams: Mapping[str, Stream], offsets_s: Mapping[str, float]) -> dict[str, Stream]:
    return {
        name: Stream(np.round(s.t_s + offsets_s[name], 6), s.channels).between(0, np.inf) if offsets_s.get(name) else s
        for name, s in streams.items()
    }


def _in_bed_s(night: Night, loan: Loan) -> tuple[float | None, float | None]:
    """The patient's first start and their end, out of those that cannot belong to a neighbouring night."""
    earliest, latest = max(night.start - SILENCE, loan.start), night.end + SILENCE
    others = Night.objects.filter(kit_id=night.kit_id, withdrawn=False, end__gt=earliest, start__lt=latest)
    for start, end in others.exclude(pk=night.pk).values_list("start", "end"):
        earliest, latest = (max(earliest, end), latest) if start < night.start else (earliest, min(latest, start))
    marks = Mark.objects.filter(kit_id=night.kit_id, at__range=(earliest, min(latest, loan.end or latest)))
    ends = [mark.at for mark in marks if mark.kind == Mark.Kind.END]
    earliest = max((at for at in ends if at <= night.start), default=earliest)
    went_to_bed = min((m.at for m in marks if m.kind == Mark.Kind.START and earliest <= m.at < night.end), default=None)
    got_up = min((at for at in ends if at > night.start), default=None)

    def seconds(at: datetime | None) -> float | None:
        return (at - night.start).total_seconds() if at else None

    return seconds(went_to_bed), seconds(got_up)

"""A patient's samples from the raw store, as the science takes them. They may come from several kits and files."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

import numpy as np
from django.db.models import Q, QuerySet

from analysis.modules import MODULES
from analysis.recording import Recording, Stream
from analysis.summary import InBed
from devices.models import Kit, Loan
from ingest.models import Mark
from ingest.store.changes import Span, loan_span
from ingest.store.reading import read_samples
from ingest.times import SECOND_US, from_us, to_us
from nights.models import Night
from nights.models.nights import SILENCE

_FILLED_GAP_S = 900  # a shorter gap in one source is not filled from another


class Source(NamedTuple):
    """A kit or a file, for as long as its samples are one patient's."""

    kit: Kit
    start_us: int
    end_us: int


@dataclass(frozen=True)
class Samples:
    recording: Recording
    conflicts: dict[str, int]  # per module, samples that were sent with two values
    spans: list[Span]  # from each source's first sample to its last


def sources_of(patient_id: UUID, start_us: int, end_us: int) -> list[Source]:
    """Kits before files, and then the earlier first."""
    loans = Loan.objects.filter(patient_id=patient_id).overlapping(from_us(start_us), from_us(end_us))
    sources = [Source(loan.kit, *loan_span(loan)[1:3]) for loan in loans.select_related("kit")]
    return sorted(sources, key=lambda source: (bool(source.kit.device), source.start_us, source.kit.pk))


def read_sources(sources: Sequence[Source], start_us: int, end_us: int, modules: Collection[str] = MODULES) -> Samples:
    """In seconds from `start_us`. Where two sources have one module, the later fills in only around the first."""
    streams: dict[str, Stream] = {}
    summaries: dict[str, Stream] = {}
    conflicts, spans, counts = Counter[str](), [], None
    for kit, first_us, last_us in sources:
        first_us, last_us = max(first_us, start_us), min(last_us, end_us)
        stored = read_samples(kit.pk, first_us, last_us, modules, start_us) if first_us < last_us else None
        if stored is None or not (found := [*stored.streams.values(), *stored.summaries.values()]):
            continue
        bounds_s = min(stream.t_s[0] for stream in found), max(stream.t_s[-1] for stream in found)
        spans.append(Span(kit.pk, *(start_us + round(at_s * SECOND_US) for at_s in bounds_s)))
        conflicts.update(stored.conflicts)
        counts = counts or (kit.counts if "activity" in stored.streams else None)
        for joined, more in ((streams, stored.streams), (summaries, stored.summaries)):
            joined |= {name: _joined(joined[name], each) if name in joined else each for name, each in more.items()}
    recording = Recording(streams, from_us(start_us), summaries=summaries, counts=counts or None)
    return Samples(recording, dict(conflicts), spans)


def marks_of(sources: Sequence[Source], start_us: int, end_us: int) -> QuerySet[Mark]:
    """In order, without those that wait with a doubted clock."""
    theirs = Q(pk__in=[])
    for kit, first_us, last_us in sources:
        # An end mark closes what came before it, so one at the very end of a loan is still that loan's.
        during = Q(at__gte=from_us(first_us), at__lt=from_us(last_us)) | Q(at=from_us(last_us), kind=Mark.Kind.END)
        theirs |= Q(during, kit=kit)
    return Mark.objects.filter(theirs, held=False, at__range=(from_us(start_us), from_us(end_us))).order_by("at")


def load_recording(night: Night, modules: Collection[str] = MODULES) -> Recording:
    """The night in seconds from its start, with its clock offsets applied and its reference, if it has one."""
    return load_samples(night, modules).recording


def load_samples(night: Night, modules: Collection[str] = MODULES) -> Samples:
    # The loans are asked again, so that between a correction and the next cut no one sees another patient's samples.
    sources = sources_of(night.patient_id, to_us(night.start), to_us(night.end))
    samples = read_sources(sources, to_us(night.start), to_us(night.end), modules)
    recording = replace(
        samples.recording,
        streams=_shifted(samples.recording.streams, night.module_offsets_s),
        reference=night.reference.on_axis(night.start) if night.reference else None,
        in_bed_s=_in_bed_s(night, sources),
    )
    return replace(samples, recording=recording)


def _joined(first: Stream, later: Stream) -> Stream:
    """Two sensors' readings must not alternate: each change between them would pass for movement."""
    following = np.searchsorted(first.t_s, later.t_s).clip(1, max(len(first) - 1, 1))
    gap_s = np.diff(first.t_s, append=np.inf)[following - 1]
    inside = (later.t_s >= first.t_s[0]) & (later.t_s <= first.t_s[-1])
    later = later.where(~inside | ((gap_s > _FILLED_GAP_S) & ~np.isin(later.t_s, first.t_s)))
    t_s = np.concatenate([first.t_s, later.t_s])
    order, names = np.argsort(t_s), sorted({*first.channels, *later.channels})
    return Stream(
        t_s[order], {name: np.concatenate([first.channel(name), later.channel(name)])[order] for name in names}
    )


def _shifted(streams: Mapping[str, Stream], offsets_s: Mapping[str, float]) -> dict[str, Stream]:
    return {
        name: Stream(np.round(s.t_s + offsets_s[name], 6), s.channels).between(0, np.inf) if offsets_s.get(name) else s
        for name, s in streams.items()
    }


def _in_bed_s(night: Night, sources: Sequence[Source]) -> InBed:
    if night.bounds:
        given = night.bounds not in (Night.Bounds.SIGNALS, Night.Bounds.FILE)
        return (0.0, (night.end - night.start).total_seconds()) if given else (None, None)
    # The patient's first start and their end, out of those that cannot belong to a neighbouring night.
    earliest, latest = night.start - SILENCE, night.end + SILENCE
    others = Night.objects.filter(patient_id=night.patient_id, withdrawn=False, end__gt=earliest, start__lt=latest)
    for start, end in others.exclude(pk=night.pk).values_list("start", "end"):
        earliest, latest = (max(earliest, end), latest) if start < night.start else (earliest, min(latest, start))
    marks = marks_of(sources, to_us(earliest), to_us(latest))
    ends = [mark.at for mark in marks if mark.kind == Mark.Kind.END]
    earliest = max((at for at in ends if at <= night.start), default=earliest)
    went_to_bed = min((m.at for m in marks if m.kind == Mark.Kind.START and earliest <= m.at < night.end), default=None)
    got_up = min((at for at in ends if at > night.start), default=None)

    def seconds(at: datetime | None) -> float | None:
        return (at - night.start).total_seconds() if at else None

    return seconds(went_to_bed), seconds(got_up)

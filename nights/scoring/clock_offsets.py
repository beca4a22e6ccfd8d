"""Synchronizing a night: the offsets between its clocks, which apply on reading and alter nothing that is stored."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from django.db import transaction

from analysis.formats.edf.file import EdfChannel, EdfFile
from analysis.formats.text.timeline import nearest_s
from analysis.recording import Stream
from analysis.validation.sync.envelopes import read_envelope
from analysis.validation.sync.offsets import SEARCH_S, SHAKEN_MODULES, Match, match_emg, match_shakes
from nights.models import Night
from nights.models.leg_emg import LegEmg
from nights.samples import load_recording
from nights.scoring.automatic import request_analysis

PSG = "psg"


@dataclass(frozen=True)
class Matches:
    """`modules` are against the clock of `kept`. `psg` is against the feet as they are offset now."""

    kept: str | None
    modules: Mapping[str, Match]
    emg: LegEmg | None
    psg: Match | None


def find_offsets(night: Night) -> Matches:
    as_sent = copy(night)
    as_sent.module_offsets_s = {}
    streams = load_recording(as_sent, SHAKEN_MODULES).streams
    emg = LegEmg.objects.filter(night=night).first()
    offset = {name: Stream(s.t_s + night.module_offsets_s.get(name, 0), s.channels) for name, s in streams.items()}
    return Matches(*match_shakes(streams), emg, match_emg(offset, emg.on_axis(night.start)) if emg else None)


def set_offsets(night: Night, modules_s: Mapping[str, float], scorings_s: Mapping[str, float]) -> None:
    """Change these offsets, keep the others, and have the night analysed again."""
    row = Night.objects.filter(pk=night.pk)
    with transaction.atomic():
        now = row.select_for_update(no_key=True).get()
        before = (now.module_offsets_s, now.scoring_offsets_s)
        after = tuple(
            {clock: seconds for clock, seconds in {**old, **new}.items() if seconds}
            for old, new in zip(before, (modules_s, scorings_s), strict=True)
        )
        if after != before:
            row.update(module_offsets_s=after[0], scoring_offsets_s=after[1])
            request_analysis(row)
    night.module_offsets_s, night.scoring_offsets_s = after


def keep_leg_emg(night: Night, edf: EdfFile, channels: Sequence[EdfChannel], start: datetime | None = None) -> None:
    """Replace the night's EMG. `start` overrides the file's own."""
    start = start or _start_of(edf, night)
    end = start + timedelta(seconds=float(edf.record_onsets_s[-1]) + edf.record_s)
    reach = timedelta(seconds=SEARCH_S)
    if start > night.end + reach or end < night.start - reach:
        local = start.astimezone(night.patient.zone)
        raise edf.file.error(
            f"it starts on {local:%d %b %Y at %H:%M}, outside this night. If that is wrong, give its start"
        )
    envelopes = LegEmg.packed([read_envelope(edf, channel) for channel in channels])
    fields = {"start": start, "labels": [channel.label for channel in channels], "envelopes": envelopes}
    LegEmg.objects.update_or_create(night=night, defaults=fields)


def _start_of(edf: EdfFile, night: Night) -> datetime:
    """In the patient's zone. A file whose date was removed is put at its time of day nearest to the night."""
    if edf.start:
        return edf.start.replace(tzinfo=night.patient.zone).astimezone(UTC)
    if edf.clock_s is None:
        raise edf.file.error("the file has no start time: give its start")
    local = night.local_start
    clock_s = (local - local.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
    return (local + timedelta(seconds=nearest_s(edf.clock_s - clock_s))).astimezone(UTC)

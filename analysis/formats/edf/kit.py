"""A night as an EDF+ file that any viewer opens, and that reads back sample for sample.

EDF holds 16-bit samples at a fixed rate. So a gap is written as the lowest value; digits that do not fit go into a
further signal, marked "+"; and a stream that is off its grid gets a signal of each sample's distance from its slot.
A signal's transducer field says what it is, as in "streams/wrist/temp_c 1e-2".
"""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, timezone
from fractions import Fraction
from itertools import groupby
from math import ceil
from typing import cast

import edfio
import numpy as np

from analysis.arrays import Floats, Ints
from analysis.errors import InputError
from analysis.formats.edf.annotations import with_annotations
from analysis.formats.edf.file import EdfChannel, EdfFile
from analysis.formats.files import MAX_SPAN_S, quoted
from analysis.formats.stages.events import Event
from analysis.formats.units import DECIMALS
from analysis.hypnogram import EPOCH_S, Hypnogram, Stage
from analysis.modules import MODULES
from analysis.recording import Recording, Stream

EQUIPMENT = "Sleepsite_1"  # with the version of this layout

_LIMIT = 32_000  # a round number, so that every scale is exact in the header's 8 characters
_MISSING = -_LIMIT
_LARGEST = 9e9  # beyond it, millionths are not exact in a float; no sensor reads so much
_COARSEST_SHOWN = 2  # a range of ±3,200,000 is the widest that the header can state
_TIME = "time_s"
_SIGNAL = re.compile(r"(streams|summaries|reference)/(\w+)/(\w+) 1e(-?\d)")
_UNITS = {"mg": "mg", "c": "degC", "db": "dB", "s": "s"}
_STAGE_LABELS = {Stage.WAKE: "W", Stage.REM: "R", Stage.UNSCORED: "?", Stage.SLEEP: "Unspecified"}
_LIGHTS = ("Lights off", "Lights on")
_COUNTS, _MARKER, _REST = "Counts: ", "Event marker", "Rest period"
# A signal keeps one rate for the whole night, so a second of a very fast stream would ask for gigabytes of gaps.
_MOST_SLOTS_PER_SAMPLE = 100
_SPREAD_SLOTS_PER_SAMPLE = 4
_GAPS = "The lowest value means no sample"
_SPREAD = f"{_GAPS}. Slowed down: add the time signal"


def write_edf(
    recording: Recording, stages: Hypnogram | None, note: str = "Exported by Sleepsite", events: Iterable[Event] = ()
) -> bytes:
    """`stages` lies on the recording's axis, and `note` says where it came from. The subject is the patient's code."""
    groups = {"streams": recording.streams, "summaries": recording.summaries}
    if recording.reference:
        groups["reference"] = {"psg": _as_stream(recording.reference)}
    streams = {(group, module): each for group in groups for module, each in groups[group].items() if len(each)}
    record_s = EPOCH_S if all(stream.period_s <= EPOCH_S for stream in streams.values()) else 2 * EPOCH_S
    span_s = max([record_s, *(float(stream.t_s[-1]) for stream in streams.values())])
    if span_s > MAX_SPAN_S:
        raise InputError(f"The recording runs past the limit of {MAX_SPAN_S / 86_400:g} days for an EDF file")
    own_rates = {key: _per_record(stream, record_s) for key, stream in streams.items()}
    rates = {key: _affordable(own_rates[key], len(stream), span_s, record_s) for key, stream in streams.items()}
    slots = {key: _slots(stream.t_s, rates[key] / record_s) for key, stream in streams.items()}
    n_records = max((int(slots[key][-1]) // rates[key] + 1 for key in streams), default=1)
    signals: list[edfio.EdfSignal] = []
    for key, stream in streams.items():
        rate_hz, remark = Fraction(rates[key], int(record_s)), _GAPS if rates[key] == own_rates[key] else _SPREAD
        signals += _signals(*key, stream, slots[key], rates[key] * n_records, rate_hz, remark)
    notes = [Event(0, None, note), *_annotations(recording, stages), *events]
    late_s = recording.start.microsecond / 1e6 if recording.start else 0.0
    return with_annotations(
        lambda last: _edf(recording, [*signals, last], record_s), notes, n_records, record_s, late_s
    )


def is_kit_edf(edf: EdfFile) -> bool:
    return EQUIPMENT in edf.recording.split() and any(_SIGNAL.fullmatch(each.transducer) for each in edf.channels)


def read_kit_edf(edf: EdfFile) -> Recording:
    """The stages in the annotations came from these samples, so they are no reference for them, and are left out."""
    parts: dict[tuple[str, str], dict[str, list[tuple[EdfChannel, int]]]] = {}
    for channel in edf.channels:
        if (
            (name := _SIGNAL.fullmatch(channel.transducer))
            and name[2] in (*MODULES, "psg")
            and int(name[4]) >= -DECIMALS
        ):
            parts.setdefault((name[1], name[2]), {}).setdefault(name[3], []).append((channel, int(name[4])))
    groups: dict[str, dict[str, Stream]] = {"streams": {}, "summaries": {}, "reference": {}}
    for (group, module), channels in parts.items():
        groups[group][module] = _stream(edf, channels)
    notes = edf.annotations
    onsets_s = {note.label: note.onset_s for note in notes}
    makers = (label.removeprefix(_COUNTS) for label in onsets_s if label.startswith(_COUNTS))
    code = edf.patient.partition(" ")[0]
    return Recording(
        groups["streams"],
        _zoned(edf),
        None if code == "X" else code,
        reference=_as_hypnogram(edf, groups["reference"].pop("psg")) if "psg" in groups["reference"] else None,
        in_bed_s=(onsets_s.get(_LIGHTS[0]), onsets_s.get(_LIGHTS[1])),
        summaries=groups["summaries"],
        counts=next(makers, None),
        markers_s=tuple(note.onset_s for note in notes if note.label == _MARKER),
        rests_s=tuple(
            (note.onset_s, round(note.onset_s + (note.duration_s or 0), DECIMALS))
            for note in notes
            if note.label == _REST
        ),
    )


def _as_stream(reference: Hypnogram) -> Stream:
    """With one more epoch, so that even a single one has a length."""
    t_s = reference.offset_s + np.arange(len(reference) + 1, dtype=np.float64) * reference.epoch_s
    return Stream(np.round(t_s, DECIMALS), {"stage": np.append(reference.stages, Stage.UNSCORED).astype(np.float64)})


def _as_hypnogram(edf: EdfFile, stream: Stream) -> Hypnogram:
    codes = stream.channel("stage")[:-1]
    if not len(codes) or not np.isin(codes, list(Stage)).all():
        raise edf.file.error("the PSG stages are damaged")
    return Hypnogram(codes.astype(np.int8), round(stream.period_s, 3), float(stream.t_s[0]))


def _per_record(stream: Stream, record_s: float) -> int:
    """A regular stream's own rate; for any other, one at which few samples want the same slot."""
    steps_s = np.diff(stream.t_s)
    if not len(steps_s):
        return 1
    regular = abs(steps_s - stream.period_s) < 2e-6
    period_s = float(steps_s[regular].mean() if regular.mean() > 0.9 else np.quantile(steps_s, 0.02))
    busiest = int(np.unique(stream.t_s // record_s, return_counts=True)[1].max())
    return max(min(ceil(record_s / period_s - 0.05), 30 * busiest), 1)


def _affordable(per_record: int, n_samples: int, span_s: float, record_s: float) -> int:
    """That rate, or a lower one if the samples would fill next to none of its slots. One a second is always allowed."""
    n_records = span_s / record_s
    if per_record <= max(_MOST_SLOTS_PER_SAMPLE * n_samples / n_records, record_s):
        return per_record
    return ceil(max(_SPREAD_SLOTS_PER_SAMPLE * n_samples / n_records, record_s))


def _slots(t_s: Floats, rate_hz: float) -> Ints:
    """Each sample's nearest slot, or the next free one."""
    order = np.arange(len(t_s))
    nearest = np.maximum(np.floor(t_s * rate_hz + 0.499), 0).astype(np.int64)
    return np.asarray(np.maximum.accumulate(nearest - order) + order)


def _signals(
    group: str, module: str, stream: Stream, slots: Ints, size: int, rate_hz: Fraction, remark: str
) -> Iterator[edfio.EdfSignal]:
    channels = {name: np.where(abs(values) < _LARGEST, values, np.nan) for name, values in stream.channels.items()}
    late_s = np.round(stream.t_s - np.round(slots / float(rate_hz), DECIMALS), DECIMALS)
    if late_s.any() or not channels or np.isnan(list(channels.values())).all(axis=0).any():
        channels[_TIME] = late_s
    for name, values in channels.items():
        known = ~np.isnan(values)
        for depth, (power, digits) in enumerate(_digits(values[known])):
            digital = np.full(size, _MISSING, dtype=np.int16)
            digital[slots[known]] = digits
            shown = float(f"{_LIMIT}e{power if power <= _COARSEST_SHOWN else 0}")
            yield edfio.EdfSignal.from_digital(
                digital,
                cast(float, rate_hz),  # exact, or edfio finds that a rate of 1/60 Hz does not fill the records
                label=_label(group, module, name, depth),
                transducer_type=f"{group}/{module}/{name} 1e{power}",
                physical_dimension=_unit(module, name) if power <= _COARSEST_SHOWN else f"1e{power}",
                physical_range=(-shown, shown),
                digital_range=(-_LIMIT, _LIMIT),
                prefiltering=remark,
            )


def _digits(values: Floats) -> Iterator[tuple[int, Ints]]:
    """Powers of ten, and whole numbers of 16 bits, whose products add up to the values."""
    rest = np.rint(values * 10**DECIMALS).astype(np.int64)
    while True:
        exact = next(places for places in range(DECIMALS, -1, -1) if not (rest % 10**places).any())
        largest = int(abs(rest).max(initial=0))
        places = next(places for places in range(exact, 20) if largest < (_LIMIT - 1) * 10**places)
        digits = (rest + 10**places // 2) // 10**places
        yield places - DECIMALS, digits
        rest = rest - digits * 10**places
        if not rest.any():
            return


def _unit(module: str, name: str) -> str:
    """Summaries and times are not in the catalogue, and end in their unit."""
    declared = MODULES[module].channels.get(name) if module in MODULES else None
    return declared.unit if declared else _UNITS.get(name.rpartition("_")[2], "")


def _label(group: str, module: str, name: str, depth: int) -> str:
    place = (MODULES[module].edf_name or module.capitalize()) if module in MODULES else "PSG"
    what = "" if name in ("value", "bpm") else re.sub(r"_(?:mg|c|db|s|bits)$", "", name)
    mark = "+" * depth + ("*" if group == "summaries" else "")
    return f"{place} {what}".strip()[: 16 - len(mark)] + mark


def _annotations(recording: Recording, stages: Hypnogram | None) -> Iterator[Event]:
    for text, onset_s in zip(_LIGHTS, recording.in_bed_s, strict=True):
        if onset_s is not None:
            yield Event(onset_s, None, text)
    if recording.counts:
        yield Event(0, 0, _COUNTS + recording.counts)
    yield from (Event(onset_s, 0, _MARKER) for onset_s in recording.markers_s)
    yield from (Event(start_s, end_s - start_s, _REST) for start_s, end_s in recording.rests_s)
    if stages is None:
        return
    onset_s = stages.offset_s
    for code, run in groupby(stages.stages.tolist()):
        duration_s = len(list(run)) * stages.epoch_s
        label = _STAGE_LABELS.get(Stage(code), Stage(code).label)
        yield Event(onset_s, duration_s, f"Sleep stage {label}")
        onset_s += duration_s


def _stream(edf: EdfFile, parts: dict[str, list[tuple[EdfChannel, int]]]) -> Stream:
    channels = {}
    t_s = np.empty(0)
    first = next(iter(parts.values()))[0][0]
    for name, signals in parts.items():
        millionths: Floats | float = 0.0
        for channel, power in signals:
            if channel.rate_hz != first.rate_hz:
                raise edf.file.error(f"{quoted(channel.label)} no longer has the rate of its module")
            read = edf.read(channel)
            digits = np.rint(read.channels["value"] / 10.0 ** (power if power <= _COARSEST_SHOWN else 0))
            millionths = millionths + np.where(digits == _MISSING, np.nan, digits) * 10.0 ** (power + DECIMALS)
            t_s = np.round(np.rint(read.t_s * first.rate_hz) / first.rate_hz, DECIMALS)
        channels[name] = np.asarray(millionths) / 10**DECIMALS
    late_s = channels.pop(_TIME, None)
    if late_s is None:
        return Stream(t_s, channels).where(np.asarray(~np.isnan(list(channels.values())).all(axis=0)))
    stream = Stream(np.round(t_s + late_s, DECIMALS), channels).where(~np.isnan(late_s))
    if np.any(np.diff(stream.t_s) <= 0):
        raise edf.file.error(f"the times of {quoted(first.label)} are out of order")
    return stream


def _zoned(edf: EdfFile) -> datetime | None:
    zone = re.search(r" UTC([+-])([01]\d)([0-5]\d)", edf.recording)
    if edf.start is None or zone is None:
        return edf.start
    offset = timedelta(hours=int(zone[2]), minutes=int(zone[3]))
    return edf.start.replace(tzinfo=timezone(-offset if zone[1] == "-" else offset))


def _edf(recording: Recording, signals: list[edfio.EdfSignal], record_s: float) -> edfio.Edf:
    start = recording.start
    return edfio.Edf(
        signals,
        patient=edfio.Patient(code=re.sub(r"[^!-~]", "_", recording.subject or "X")[:60]),
        recording=edfio.Recording(
            startdate=start.date() if start and 1985 <= start.year <= 2084 else None,
            equipment_code=EQUIPMENT,
            additional=[f"UTC{start:%z}"[:8]] if start and start.tzinfo else [],
        ),
        starttime=start.time().replace(microsecond=0) if start else None,
        data_record_duration=record_s,
    )

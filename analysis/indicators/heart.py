"""Heart rate: as it was sent, or else from beats or an ECG, or else an oximeter's pulse."""

from collections.abc import Iterator

import numpy as np

from analysis.indicators.indicator import Findings, Indicator, Line, Row, Samples, Series, readings, samples_of
from analysis.modules import MODULES
from analysis.recording import Recording, Stream
from analysis.signals.cardio.beats import beat_intervals
from analysis.signals.epochs import bin_mean
from analysis.signals.wear import NightTables

_WAVEFORMS = ("ecg", "respiration")


def _measure(night: NightTables) -> Findings:
    sent_bpm, beats = night.table("heart_rate")["bpm"], beat_intervals(night.recording)
    of_beats_bpm = 60 / bin_mean(beats.t_s, beats.channel("interval_s"), night.recording.n_epochs)
    bpm = np.where(np.isnan(sent_bpm), of_beats_bpm, sent_bpm)
    return Findings({"heart_bpm": np.where(np.isnan(bpm), night.table("oximeter")["bpm"], bpm)})


def _rate_of_each_beat(recording: Recording) -> Stream:
    beats = beat_intervals(recording)
    return Stream(beats.t_s, {"value": 60 / beats.channel("interval_s")})


def _readings(recording: Recording) -> list[Stream]:
    return [
        *readings("heart_rate", "bpm")(recording),
        _rate_of_each_beat(recording),
        *readings("oximeter", "bpm")(recording),
    ]


def _samples(recording: Recording) -> Iterator[Samples]:
    yield from samples_of(recording, "heart_bpm", "heart_rate", "bpm")
    if "beats" in recording.streams and "heart_rate" not in recording.streams:
        yield Samples("heart_bpm", "beats", _rate_of_each_beat(recording))
    elif "heart_rate" not in recording.streams:
        yield from samples_of(recording, "heart_bpm", "oximeter", "bpm")
    for module in _WAVEFORMS:
        yield from samples_of(recording, module, module, "value")


HEART = Indicator(
    "Heart rate",
    (Series("heart_bpm", 1, _readings, of_body=True),),
    _measure,
    rows=(
        Row(
            "curve",
            "Heart rate",
            (Line("heart_bpm", "rose", samples="heart_bpm"),),
            place=30,
            height=42,
            unit="/min",
            least=10,
            notes=("/min, mean of 30 s", "/min, mean and range of 30 s", "/min, each sample"),
        ),
        *(Row("waveform", MODULES[module].label, (), 40, module=module) for module in _WAVEFORMS),
    ),
    samples=_samples,
)

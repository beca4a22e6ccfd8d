"""An actigraph's epochs as a recording."""

from datetime import datetime

import numpy as np

from analysis.formats.devices.acceleration import light, worn_module
from analysis.formats.devices.device_file import DeviceFile
from analysis.formats.devices.reading import Reading
from analysis.formats.files import quoted
from analysis.hypnogram import Hypnogram, Stage
from analysis.modules import MODULES
from analysis.recording import Recording, Stream
from analysis.signals.spans import runs


def counts_file(reading: Reading, maker: str, epochs: Stream, start: datetime | None, place: str = "") -> DeviceFile:
    """`epochs` has "counts", and any of "lux" and the flags "off_wrist", "marker", "rest" and "wake"."""
    declared = MODULES["activity"].channels
    activity = {name: declared[name].usable(epochs.channels[name]) for name in declared if name in epochs.channels}
    if np.isnan(activity["counts"]).all():
        raise reading.file.error("the file has no activity counts")
    if epochs.period_s < 1:
        raise reading.file.error("the epochs are shorter than a second")
    reading.check_span(epochs.t_s[-1])
    if any(map(str.isalpha, place)) and worn_module(place) != "wrist":
        reading.warn(f"the device was worn at {quoted(place.strip())}, and sleep is scored by rules made for the wrist")
    firsts, ends = runs(epochs.channel("rest") == 1)
    recording = Recording(
        {"activity": Stream(epochs.t_s, activity), **light(epochs)},
        start,
        counts=maker,
        markers_s=tuple(epochs.t_s[epochs.channel("marker") > 0].tolist()),
        rests_s=tuple(zip(epochs.t_s[firsts].tolist(), (epochs.t_s[ends - 1] + epochs.period_s).tolist(), strict=True)),
    )
    return DeviceFile(recording, sleep_wake=_sleep_wake(epochs))


def _sleep_wake(epochs: Stream) -> Hypnogram | None:
    wake = epochs.channel("wake")
    if np.isnan(wake).all():
        return None
    index = np.round((epochs.t_s - epochs.t_s[0]) / epochs.period_s).astype(np.int64)
    stages = np.full(index[-1] + 1, Stage.UNSCORED, dtype=np.int8)
    stages[index[wake == 0]] = Stage.SLEEP
    stages[index[wake == 1]] = Stage.WAKE
    return Hypnogram(stages, epochs.period_s, float(epochs.t_s[0]))

"""Raw acceleration, averaged to one sample a second as it is read, and the module that it belongs to."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Floats, Ints
from analysis.formats.devices.device_file import DeviceFile
from analysis.formats.devices.reading import Reading
from analysis.formats.files import MAX_RECORDING_S, quoted
from analysis.formats.text.decoding import fold
from analysis.modules import AXES, LARGEST_READING
from analysis.recording import Recording, Stream

RATES_HZ = (5.0, 4000.0)  # outside these, a stated rate is damage

_DECIMALS = 2  # far finer than any of these sensors, and few enough digits to be stored compactly


class SecondMeans:
    """Each channel's mean in each second from second 0, whatever order the samples come in."""

    def __init__(self, reading: Reading, channels: Sequence[str] = AXES) -> None:
        self._reading = reading
        # Zeros take no memory until they are written to.
        self._counts = np.zeros(int(MAX_RECORDING_S) + 1)
        self._sums = {name: np.zeros(len(self._counts)) for name in channels}
        self._end = 0

    def add(self, t_s: Floats, values: Sequence[Floats] | Floats) -> None:
        """Samples with a time each. One that lacks a channel is left out."""
        whole = np.all(np.abs(values) < LARGEST_READING, axis=0) & np.isfinite(t_s)
        self._add(np.floor(t_s[whole]), np.ones(whole.sum()), [each[whole] for each in values])

    def add_packets(self, start_s: Floats, period_s: Floats, counts: Ints, values: Sequence[NDArray[Any]]) -> None:
        """Packets of evenly spaced samples: a channel has a row for each packet, or one value for all of it.

        A row's values after the first `counts` must be 0. No sample's own time is worked out, which would take longer
        than all the rest.
        """
        seconds = np.floor(start_s)[:, None] + np.arange(np.max(counts * period_s) + 2, dtype=np.float64)
        firsts = np.ceil((seconds - start_s[:, None]) / period_s[:, None] - 1e-6)
        firsts = np.clip(firsts, 0, counts[:, None]).astype(np.int64)
        sizes = np.diff(firsts)
        packet, part = np.nonzero(sizes)
        places, sizes = packet * values[0].shape[1] + firsts[packet, part], sizes[packet, part]
        sums = [np.add.reduceat(v.ravel(), places, dtype=v.dtype) if v.ndim > 1 else v[packet] * sizes for v in values]
        self._add(seconds[packet, part], sizes.astype(np.float64), sums)

    def seconds(self) -> Ints:
        """Those that have a sample."""
        return np.flatnonzero(self._counts[: self._end])

    def stream(self, scales: Mapping[str, tuple[float, float]] | None = None) -> Stream:
        """Ends the adding. `scales` has a gain and an offset for each channel that is not yet in our unit."""
        seconds = self.seconds()
        counts, channels = self._counts[seconds], {}
        for name in list(self._sums):
            gain, offset = (scales or {}).get(name, (1.0, 0.0))
            means = self._sums.pop(name)[seconds]
            means *= gain / counts
            means += offset
            channels[name] = np.round(means, _DECIMALS, out=means)
        return Stream(seconds.astype(np.float64), channels)

    def _add(self, seconds: Floats, counts: Floats, sums: Sequence[NDArray[Any]]) -> None:
        if np.any(early := seconds < 0):
            self._reading.warn("the device's clock goes back, and the samples from before the start were left out")
            seconds, counts, sums = seconds[~early], counts[~early], [each[~early] for each in sums]
        if not len(seconds):
            return
        self._reading.check_span(seconds.max())
        index = seconds.astype(np.int64)
        self._end = max(self._end, int(index.max()) + 1)
        for total, part in zip((self._counts, *self._sums.values()), (counts, *sums), strict=True):
            np.add.at(total, index, part.astype(np.float64))


def worn_module(place: str) -> str | None:
    """The module for a header's words, such as "left ankle"."""
    words = fold(place)
    if re.search(r"ankle|foot", words):
        return next((f"foot_{side}" for side in ("left", "right") if side in words), None)
    return "wrist" if "wrist" in words else "chest" if re.search(r"chest|sternum", words) else None


def acceleration_file(
    reading: Reading, samples: Stream, start: datetime | None, place: str = "", in_our_axes: bool = False
) -> DeviceFile:
    """`samples` has the axes, and perhaps "lux". `place` is where the file says that the device was worn."""
    if not len(samples):
        raise reading.file.error("the file has no samples")
    module = reading.options.worn or worn_module(place)
    if module is None:
        said = f"was worn at {quoted(place.strip())}" if place.strip() else "does not say where it was worn"
        reading.warn(f"the device {said}, and was read as on the wrist (--worn says where)")
    if module == "chest" and not in_our_axes:
        reading.warn("body position is right only if the device's x pointed left, its y to the head and its z outwards")
    streams = {module or "wrist": Stream(samples.t_s, {axis: samples.channels[axis] for axis in AXES})}
    return DeviceFile(Recording(streams | light(samples), start), assumed_worn=module is None)


def light(samples: Stream) -> dict[str, Stream]:
    """The "ambient" stream. A device that has no light sensor writes zeros."""
    lit = "lux" in samples.channels and np.any(samples.channels["lux"] > 0)
    return {"ambient": Stream(samples.t_s, {"lux": samples.channels["lux"]})} if lit else {}

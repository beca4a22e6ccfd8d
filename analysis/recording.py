"""What a kit measured in one night."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.hypnogram import EPOCH_S, Hypnogram
from analysis.modules import worn_modules


@dataclass(frozen=True, eq=False)
class Stream:
    """One module's samples.

    Attributes:
        t_s: Each sample's time in seconds from the recording's start, strictly ascending.
        channels: An array for each channel, whose name ends in its unit. NaN is a missing value.

    Examples:
        >>> Stream(np.array([0.0, 5.0]), {"bpm": np.array([61.0, 60.0])}).period_s
        5.0
    """

    t_s: Floats
    channels: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.t_s)

    @cached_property
    def period_s(self) -> float:
        """The usual step between samples."""
        return float(np.median(np.diff(self.t_s))) if len(self) > 1 else 1.0

    def channel(self, name: str) -> Floats:
        """A channel's values; all NaN if the module did not send it."""
        return self.channels[name] if name in self.channels else np.full(len(self), np.nan)

    def where(self, keep: Bools | slice) -> Self:
        return type(self)(self.t_s[keep], {name: values[keep] for name, values in self.channels.items()})

    def between(self, start_s: float, end_s: float) -> Self:
        """The samples from `start_s` up to, and not including, `end_s`."""
        first, last = np.searchsorted(self.t_s, (start_s, end_s))
        return self.where(slice(first, last))


@dataclass(frozen=True, eq=False)
class Recording:
    """A night's samples, on one axis of seconds from its start.

    Attributes:
        streams: By module, such as "wrist" or "heart_rate". Any may be absent.
        start: The clock time of second 0, where one is known.
        subject: Whose night it is; training keeps a subject's nights together.
        reference: A scoring to compare with, usually from polysomnography.
        in_bed_s: The patient's own start and end, in seconds, where they gave them.
        summaries: What a kit sent in LoRa's summary profile, by module.
        counts: Whose counts the "activity" stream holds, such as "actigraph": makers' counts differ.
        markers_s: When the device's event button was pressed.
        rests_s: The start and end of each rest period that the device's own software found.

    Examples:
        >>> t_s = np.arange(0.0, 3600.0, 5.0)
        >>> Recording({"heart_rate": Stream(t_s, {"bpm": np.full(len(t_s), 60.0)})}).n_epochs
        120
    """

    streams: Mapping[str, Stream]
    start: datetime | None = None
    subject: str | None = None
    reference: Hypnogram | None = None
    in_bed_s: tuple[float | None, float | None] = (None, None)
    summaries: Mapping[str, Stream] = field(default_factory=dict)
    counts: str | None = None
    markers_s: tuple[float, ...] = ()
    rests_s: tuple[tuple[float, float], ...] = ()

    @cached_property
    def n_epochs(self) -> int:
        """Epochs from second 0 to the last sample of a body-worn module, or of any module if there is none."""
        named = [(name, s) for name, s in (*self.streams.items(), *self.summaries.items()) if len(s)]
        ends = [s.t_s[-1] for name, s in named if name in worn_modules()] or [s.t_s[-1] for _, s in named]
        return max(int(max(ends) // EPOCH_S) + 1, 0) if ends else 0

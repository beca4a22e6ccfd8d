"""A simulated master board: it plays a recording, and obeys its configuration. It knows nothing of any link."""

import math
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.hypnogram import EPOCH_S
from analysis.recording import Recording, Stream
from analysis.signals.summary_profile import as_summary
from ingest.lora.downlinks import COUNTER_MODULUS, Settings
from ingest.lora.rows import FRAME_MODULES, Profile
from ingest.lora.uplinks import RAW_OVER_LORAWAN, Presence

DAY_MIN = 24 * 60
LARGE_CLOCK_STEP_S = 300
BATTERY_LIFE_S = 5 * 24 * 3600

Readings = dict[Profile, dict[str, Stream]]  # on Unix time, by the board's clock


class Board:
    def __init__(
        self,
        night: Recording,
        start_s: int,
        *,
        profile: Profile = "raw",
        lorawan: bool = False,
        repeat: bool = False,
        undiscovered: Collection[str] = (),
        clock_error_s: int = 0,
    ) -> None:
        """With `repeat` the night starts over when it ends. `undiscovered` modules are absent until a search."""
        self.night, self.start_s, self.lorawan, self.clock_error_s = night, start_s, lorawan, clock_error_s
        self.length_s = max(night.n_epochs, 1) * EPOCH_S
        self.end_s = math.inf if repeat else start_s + self.length_s
        self.settings = Settings(profile="summary" if lorawan else profile)
        self.config_version = 0
        self.refusal: str | None = None
        self._undiscovered = set(undiscovered)
        self._read_s = 0.0  # seconds from the start
        self._held: dict[tuple[Profile, str], list[Stream]] = defaultdict(list)

    def configure(self, settings: Settings, clock_error_s: float) -> int:
        """`clock_error_s` is what setting the clock would leave. An old version that arrives late is ignored.

        Returns the seconds to add to the time of whatever the caller still holds.
        """
        if settings.version <= self.config_version:
            return 0
        self.config_version = settings.version
        self.refusal = RAW_OVER_LORAWAN if self.lorawan and settings.profile == "raw" else None
        if self.refusal:
            return 0
        if (settings.search - self.settings.search) % COUNTER_MODULUS:
            self._undiscovered.clear()
        sets_clock = (settings.clock - self.settings.clock) % COUNTER_MODULUS
        self.settings = settings
        return self._set_clock(round(clock_error_s)) if sets_clock else 0

    def presence(self) -> dict[str, Presence]:
        present = self.night.streams.keys() - self._undiscovered
        connect = self.settings.connect
        return {
            m: "absent" if m not in present else "connected" if connect.get(m, True) else "found" for m in FRAME_MODULES
        }

    def battery_pct(self, now_s: float) -> int:
        return round(100 - 80 * ((now_s - self.start_s) / BATTERY_LIFE_S % 1))

    def is_recording(self, now_s: float) -> bool:
        scheduled = self._in_schedule(np.array([now_s + self.clock_error_s]))[0]
        return bool(scheduled and now_s < self.end_s and self._modules_in("on", "transmit"))

    def read(self, now_s: float) -> Readings:
        """What there is to send since the last call: new samples, and held ones whose module now transmits."""
        profile = self.settings.profile
        grain_s = EPOCH_S if profile == "summary" else 1
        first_s, until_s = (s // grain_s * grain_s for s in (self._read_s, min(now_s, self.end_s) - self.start_s))
        while first_s < until_s:
            last_s = min(until_s, (first_s // self.length_s + 1) * self.length_s)
            self._sense(profile, first_s, last_s)
            first_s = self._read_s = last_s
        return self._release()

    @cached_property
    def _summaries(self) -> dict[str, Stream]:
        return dict(as_summary(self.night).summaries)

    def _set_clock(self, error_s: int) -> int:
        step_s, self.clock_error_s = error_s - self.clock_error_s, error_s
        if abs(step_s) <= LARGE_CLOCK_STEP_S:
            return 0
        # From now on the server believes our times, so none from the wrong clock may follow.
        for parts in self._held.values():
            parts[:] = [Stream(part.t_s + step_s, part.channels) for part in parts]
        return step_s

    def _modules_in(self, *modes: str) -> list[str]:
        chosen = self.settings.modules
        return [
            m for m, state in self.presence().items() if state == "connected" and chosen.get(m, "transmit") in modes
        ]

    def _sense(self, profile: Profile, first_s: float, last_s: float) -> None:
        source = self.night.streams if profile == "raw" else self._summaries
        lap_s = first_s // self.length_s * self.length_s
        for module in filter(source.__contains__, self._modules_in("on", "transmit")):
            part = source[module].between(first_s - lap_s, last_s - lap_s)
            clock_s = part.t_s + lap_s + self.start_s + self.clock_error_s
            if stream := Stream(clock_s, part.channels).where(self._in_schedule(clock_s)):
                self._held[profile, module].append(stream)

    def _release(self) -> Readings:
        released: Readings = {}
        for profile, module in list(self._held):
            if self.settings.modules.get(module, "transmit") == "transmit":
                released.setdefault(profile, {})[module] = _joined(self._held.pop((profile, module)))
        return released

    def _in_schedule(self, clock_s: Floats) -> Bools:
        if (schedule := self.settings.schedule) is None:
            return np.ones(len(clock_s), dtype=bool)
        start_min, end_min = schedule.minutes
        since_start_min = (clock_s // 60 + schedule.utc_offset_min - start_min) % DAY_MIN
        return since_start_min < ((end_min - start_min) % DAY_MIN or DAY_MIN)


def _joined(parts: list[Stream]) -> Stream:
    if len(parts) == 1:
        return parts[0]
    t_s, first = np.unique(np.concatenate([part.t_s for part in parts]), return_index=True)  # a clock may be set back
    return Stream(t_s, {name: np.concatenate([p.channels[name] for p in parts])[first] for name in parts[0].channels})

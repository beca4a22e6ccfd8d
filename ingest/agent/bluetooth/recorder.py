"""From one sensor's notifications to samples, timed in seconds since the box started."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from statistics import fmean

from ingest.agent.bluetooth import notifications
from ingest.agent.bluetooth.beats import BeatChain
from ingest.agent.bluetooth.sample_spool import Row, Samples

NO_BEATS_S = 5  # a strap that cannot sense contact is off once its intervals have stopped for this long
RATE_ONLY_S = 30  # a sensor that is worn this long without sending an interval has none to send
POLAR_FRAMES = 60  # the least late of this many gives the offset from the sensor's clock to ours
POLAR_JUMP_S = 60  # no frame is this much later than the others: the sensor's clock has changed
FEWEST_IN_A_SECOND = notifications.POLAR_HZ // 2
TICK_S = 0.001  # parts readings that arrive together


class Recorder:
    """Each method that takes a notification may raise `NotificationError`, and has then changed nothing."""

    def __init__(self, modes: Mapping[str, str]) -> None:
        """`modes` names the modules to record."""
        self.modes = modes
        self.contact: dict[str, bool] = {}
        self._rows: dict[str, list[Row]] = defaultdict(list)
        self._last_s: dict[str, float] = {}
        self._chain = BeatChain()
        self._intervals_at_s: float | None = None
        self._first_worn_s = math.inf
        self._polar_lags_s: deque[float] = deque(maxlen=POLAR_FRAMES)
        self._second = -1
        self._second_mg: list[tuple[int, int, int]] = []

    def heart_rate(self, at_s: float, data: bytes) -> None:
        bpm, contact, intervals_s = notifications.heart_rate(data)
        if intervals_s:
            self._intervals_at_s = at_s
        if contact is None:
            contact = self._intervals_at_s is None or at_s - self._intervals_at_s < NO_BEATS_S
        worn = self.contact["heart_rate"] = self.contact["chest"] = contact and bpm > 0
        if "heart_rate" not in self.modes:
            return
        if not worn:
            self._add_beats(self._chain.end())
            return
        self._first_worn_s = min(self._first_worn_s, at_s)
        if intervals_s:
            self._add_beats(self._chain.add(at_s, intervals_s))
        # Beats give a truer rate than a strap's own, which is rounded, smoothed, and repeated after it comes off.
        elif self._intervals_at_s is None and at_s - self._first_worn_s > RATE_ONLY_S:
            self._add("heart_rate", at_s, bpm)

    def oximeter(self, at_s: float, data: bytes) -> None:
        spo2_pct, bpm = notifications.oximetry(data)
        self.contact["oximeter"] = spo2_pct is not None
        if spo2_pct is not None:
            self._add("oximeter", at_s, spo2_pct, bpm)

    def acceleration(self, at_s: float, data: bytes) -> None:
        """Kept as the mean of each second, as from any other accelerometer."""
        last_s, samples_mg = notifications.acceleration(data)
        lags_s, lag_s = self._polar_lags_s, at_s - last_s
        if lags_s and abs(lag_s - min(lags_s)) > POLAR_JUMP_S:
            lags_s.clear()
        lags_s.append(lag_s)
        if not self.contact.get("chest"):
            return
        end_s = last_s + min(lags_s)
        for index, sample_mg in enumerate(samples_mg, 1 - len(samples_mg)):
            if (second := math.floor(end_s + index / notifications.POLAR_HZ)) > self._second:
                self._end_second()
                self._second = second
            self._second_mg.append(sample_mg)

    def end(self) -> None:
        """The connection is over, so what comes next does not follow on."""
        self._add_beats(self._chain.end())
        self._end_second()
        self._polar_lags_s.clear()
        self.contact = {}

    def take(self) -> list[Samples]:
        """The samples whose times are settled. They are given once."""
        rows, self._rows = self._rows, defaultdict(list)
        return self._samples(rows)

    def draft(self) -> list[Samples]:
        """All that has not been taken, as it would be if the connection ended now."""
        beats = [*self._rows["beats"], *(Row(t_s, ()) for t_s in self._chain.unsettled())]
        return self._samples(self._rows | {"beats": beats})

    def _samples(self, streams: Mapping[str, list[Row]]) -> list[Samples]:
        modules = {stream: "heart_rate" if stream == "beats" else stream for stream, rows in streams.items() if rows}
        return [
            Samples(stream, list(streams[stream]), module if self.modes[module] == "on" else None)
            for stream, module in modules.items()
        ]

    def _add(self, stream: str, t_s: float, *values: float | None) -> None:
        t_s = self._last_s[stream] = max(t_s, self._last_s.get(stream, -math.inf) + TICK_S)
        self._rows[stream].append(Row(round(t_s, 4), values))

    def _add_beats(self, beats_s: list[float]) -> None:
        for t_s in beats_s:
            self._add("beats", t_s)

    def _end_second(self) -> None:
        if len(self._second_mg) >= FEWEST_IN_A_SECOND:
            self._add("chest", self._second, *(round(fmean(axis), 1) for axis in zip(*self._second_mg, strict=True)))
        self._second_mg = []

"""What a night comes to in each epoch: the analysis reads nothing else, and LoRa's summary profile carries it.

Raw samples go through the same reduction that a kit applies, so both profiles give the same figures.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Floats
from analysis.hypnogram import EPOCH_S
from analysis.recording import AXES, Recording, Stream
from analysis.signals import foot_activity
from analysis.signals.epochs import EPOCH_SECONDS, GAP_PERIODS, bin_first, bin_max, bin_mean, held
from analysis.signals.movement import absolute_change, at_most_1_hz, each_second, movement_level
from analysis.signals.snores import count_snores

Table = dict[str, Floats]  # by channel, one value an epoch

LONGEST_HOLD_EPOCHS = 20
LARGEST_READING = 1e6  # in any unit: past it a value is a fault, and would overflow the sums


@dataclass(frozen=True)
class Scale:
    """How a value becomes a code of `bits` bits, of which the highest means missing.

    Code n stands for `low + n × step`, or with `per_octave` for `step × (2^(n / per_octave) − 1)`.
    """

    bits: int
    step: float = 1.0
    low: float = 0.0
    per_octave: float | None = None

    @property
    def missing(self) -> int:
        return (1 << self.bits) - 1

    def encode(self, values: Floats) -> Floats:
        """The nearest codes, as whole numbers; a value out of range takes the nearest end."""
        steps = np.maximum(values - self.low, 0) / self.step
        codes = np.rint(np.log2(1 + steps) * self.per_octave if self.per_octave else steps)
        return np.where(np.isnan(values), self.missing, np.minimum(codes, self.missing - 1))

    def decode(self, codes: Floats) -> Floats:
        steps = np.exp2(codes / self.per_octave) - 1 if self.per_octave else codes
        return np.where(codes == self.missing, np.nan, np.round(self.low + steps * self.step, 4))


_PEAK = {"peak_mg": Scale(6, step=4, per_octave=6)}
_SKIN = {"temp_c": Scale(10, step=0.025, low=15)}
_SKIN_CHANGE = {"temp_change_c": Scale(6, step=0.001, per_octave=7)}
_SECONDS = Scale(EPOCH_SECONDS + 1)
# `missing_bits` is 0 in nearly every epoch, and reads as 0 when left out.
_FOOT = {"moved_bits": _SECONDS, "missing_bits": _SECONDS, "threshold_mg": Scale(7, low=21), **_PEAK}

# Every channel has one value an epoch, stamped with the epoch's start.
SUMMARY_CHANNELS: Mapping[str, Mapping[str, Scale]] = {
    "wrist": {
        **dict.fromkeys(AXES, Scale(12, low=-2047)),
        "movement_mg": Scale(8, step=1, per_octave=20),
        **_PEAK,
        **_SKIN,
        **_SKIN_CHANGE,
    },
    "chest": {**dict.fromkeys(AXES, Scale(6, step=35, low=-1085)), **_PEAK, **_SKIN},
    "foot_left": {**_FOOT, **_SKIN, **_SKIN_CHANGE},
    "foot_right": _FOOT,
    "sound": {"level_db": Scale(7), "peak_db": Scale(7), "snores": Scale(4)},
    "ambient": {"lux": Scale(8, step=0.01, per_octave=11), "temp_c": Scale(9, step=0.1)},
    "heart_rate": {"bpm": Scale(11, step=0.1, low=25)},
}


def as_summary(recording: Recording) -> Recording:
    """The night as a kit would send it in the summary profile: quantized, and without its empty epochs."""
    t_s = np.arange(recording.n_epochs, dtype=np.float64) * EPOCH_S
    summaries = {}
    for module, scales in SUMMARY_CHANNELS.items():
        table = epoch_table(recording, module)
        sent = np.asarray(np.isfinite(list(table.values())).any(axis=0))
        if sent.any():
            channels = {name: scale.decode(scale.encode(table[name])) for name, scale in scales.items()}
            summaries[module] = Stream(t_s, channels).where(sent)
    return replace(recording, streams={}, summaries=summaries)


def epoch_table(recording: Recording, module: str) -> Table:
    """The module's `SUMMARY_CHANNELS` in every epoch: from raw samples if there are any, else as sent."""
    raw, sent = _raw_table(recording, module), _sent_table(recording, module)
    return {name: np.where(np.isnan(values), sent[name], values) for name, values in raw.items()}


def _raw_table(recording: Recording, module: str) -> Table:
    stream = recording.streams.get(module)
    table = _REDUCERS[module](_plausible(stream), recording.n_epochs) if stream else {}
    return {name: table.get(name, np.full(recording.n_epochs, np.nan)) for name in SUMMARY_CHANNELS[module]}


def _sent_table(recording: Recording, module: str) -> Table:
    """Each of the kit's epochs stands for the one of ours that it overlaps most."""
    stream = recording.summaries.get(module, Stream(np.empty(0)))
    middle_s = stream.t_s + EPOCH_S / 2
    return {name: bin_first(middle_s, stream.channel(name), recording.n_epochs) for name in SUMMARY_CHANNELS[module]}


def moving_seconds(recording: Recording, module: str) -> Floats:
    """Whether a foot moved in each second: 1, 0 or NaN. Seconds that the kit sent keep their time on any grid."""
    raw = _raw_table(recording, module)
    moving = foot_activity.moving_seconds(raw["moved_bits"], raw["missing_bits"])
    if stream := recording.summaries.get(module):
        t_s = (stream.t_s[:, None] + np.arange(EPOCH_SECONDS)).ravel()
        sent = foot_activity.moving_seconds(stream.channel("moved_bits"), stream.channel("missing_bits"))
        moving = np.where(np.isnan(moving), bin_max(np.floor(t_s + 0.5), sent, len(moving), 1), moving)
    return moving


def _plausible(stream: Stream) -> Stream:
    channels = stream.channels.items()
    return Stream(stream.t_s, {name: np.where(np.abs(v) <= LARGEST_READING, v, np.nan) for name, v in channels})


def _wrist(stream: Stream, n_epochs: int) -> Table:
    moves = movement_level(stream)
    return {
        **{axis: bin_first(moves.t_s, moves.channels[axis], n_epochs) for axis in AXES},
        "movement_mg": bin_mean(moves.t_s, moves.channels["level_mg"], n_epochs),
        **_peak(moves, n_epochs),
        **_skin(stream, n_epochs),
    }


def _chest(stream: Stream, n_epochs: int) -> Table:
    moves = movement_level(stream)
    gravity = {axis: _mean(moves, axis, n_epochs) for axis in AXES}
    return gravity | _peak(moves, n_epochs) | _skin(stream, n_epochs)


def _foot(stream: Stream, n_epochs: int) -> Table:
    moves = movement_level(stream)
    level_mg = each_second(moves, "level_mg", n_epochs * EPOCH_SECONDS)
    return foot_activity.activity(level_mg) | _peak(moves, n_epochs) | _skin(stream, n_epochs)


def _sound(stream: Stream, n_epochs: int) -> Table:
    levels = at_most_1_hz(stream, ("level_db",))
    return {
        "level_db": _mean(levels, "level_db", n_epochs),
        "peak_db": bin_max(levels.t_s, levels.channels["level_db"], n_epochs),
        "snores": count_snores(each_second(levels, "level_db", n_epochs * EPOCH_SECONDS)),
    }


def _ambient(stream: Stream, n_epochs: int) -> Table:
    return {"lux": np.maximum(_mean(stream, "lux", n_epochs), 0), "temp_c": _mean(stream, "temp_c", n_epochs)}


def _heart_rate(stream: Stream, n_epochs: int) -> Table:
    bpm = stream.channel("bpm")
    return {"bpm": bin_mean(stream.t_s, np.where(bpm > 0, bpm, np.nan), n_epochs)}  # 0 is a sensor with no contact


def _peak(moves: Stream, n_epochs: int) -> Table:
    return {"peak_mg": bin_max(moves.t_s, moves.channels["level_mg"], n_epochs)}


def _skin(stream: Stream, n_epochs: int) -> Table:
    """`temp_change_c` is the mean of DTf or DTt (Pan et al. 2021, eqs. 3 and 4)."""
    probe = at_most_1_hz(stream, ("temp_c",))
    change = Stream(probe.t_s, {"temp_c": absolute_change(probe)})
    return {"temp_c": _mean(probe, "temp_c", n_epochs), "temp_change_c": _mean(change, "temp_c", n_epochs)}


def _mean(stream: Stream, name: str, n_epochs: int) -> Floats:
    """A reading that comes less often than once an epoch stands until the next is due."""
    means = bin_mean(stream.t_s, stream.channel(name), n_epochs)
    if stream.period_s < GAP_PERIODS * EPOCH_S:
        return means
    return held(means, min(round(stream.period_s / EPOCH_S) - 1, LONGEST_HOLD_EPOCHS))


_REDUCERS: Mapping[str, Callable[[Stream, int], Table]] = {
    "wrist": _wrist,
    "chest": _chest,
    "foot_left": _foot,
    "foot_right": _foot,
    "sound": _sound,
    "ambient": _ambient,
    "heart_rate": _heart_rate,
}

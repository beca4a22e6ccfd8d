"""What each module comes to in each epoch.

Raw samples go through the same reduction that a kit applies for its summaries, so both profiles give the same figures.
"""

from collections.abc import Callable, Mapping

import numpy as np

from analysis.arrays import Floats
from analysis.hypnogram import EPOCH_S
from analysis.modules import AXES, MODULES
from analysis.recording import Recording, Stream
from analysis.signals import foot_activity
from analysis.signals.epochs import EPOCH_SECONDS, GAP_PERIODS, bin_first, bin_max, bin_mean, held
from analysis.signals.movement import absolute_change, at_most_1_hz, each_second, movement_level
from analysis.signals.reuse import once_a_night
from analysis.signals.snores import count_snores

LONGEST_HOLD_EPOCHS = 20


class EpochTable(dict[str, Floats]):
    """One value an epoch, by channel. A channel that the module did not give reads as all NaN."""

    def __init__(self, n_epochs: int, channels: Mapping[str, Floats]) -> None:
        super().__init__(channels)
        self.n_epochs = n_epochs

    def __missing__(self, name: str) -> Floats:
        return np.full(self.n_epochs, np.nan)


def epoch_table(recording: Recording, module: str) -> EpochTable:
    """From raw samples wherever there are any, and else from the kit's summaries."""
    table = EpochTable(recording.n_epochs, {name: v.copy() for name, v in _raw_table(recording, module).items()})
    if sent := recording.summaries.get(module):
        for name, values in sent.channels.items():
            # Each of the kit's epochs stands for the one of ours that it overlaps most.
            summary = bin_first(sent.t_s + EPOCH_S / 2, values, recording.n_epochs)
            table[name] = np.where(np.isnan(table[name]), summary, table[name])
    return table


def usable_stream(recording: Recording, module: str) -> Stream:
    """The module's samples, with NaN for values outside their valid range; empty if it sent none."""
    stream, declared = recording.streams.get(module, Stream(np.empty(0))), MODULES[module].channels
    return Stream(
        stream.t_s, {name: declared[name].usable(v) for name, v in stream.channels.items() if name in declared}
    )


@once_a_night
def _raw_table(recording: Recording, module: str) -> EpochTable:
    stream, n_epochs = usable_stream(recording, module), recording.n_epochs
    return EpochTable(n_epochs, _REDUCERS.get(module, _means)(stream, n_epochs) if stream else {})


def moving_seconds(recording: Recording, module: str) -> Floats:
    """Whether a foot moved in each second: 1, 0 or NaN. Seconds that the kit sent keep their time on any grid."""
    raw = _raw_table(recording, module)
    moving = foot_activity.moving_seconds(raw["moved_bits"], raw["missing_bits"])
    if stream := recording.summaries.get(module):
        t_s = (stream.t_s[:, None] + np.arange(EPOCH_SECONDS)).ravel()
        sent = foot_activity.moving_seconds(stream.channel("moved_bits"), stream.channel("missing_bits"))
        moving = np.where(np.isnan(moving), bin_max(np.floor(t_s + 0.5), sent, len(moving), 1), moving)
    return moving


def _wrist(stream: Stream, n_epochs: int) -> dict[str, Floats]:
    moves = movement_level(stream)
    return {
        **{axis: bin_first(moves.t_s, moves.channels[axis], n_epochs) for axis in AXES},
        "movement_mg": bin_mean(moves.t_s, moves.channels["level_mg"], n_epochs),
        **_peak(moves, n_epochs),
        **_skin(stream, n_epochs),
    }


def _chest(stream: Stream, n_epochs: int) -> dict[str, Floats]:
    moves = movement_level(stream)
    gravity = {axis: _mean(moves, axis, n_epochs) for axis in AXES}
    return gravity | _peak(moves, n_epochs) | _skin(stream, n_epochs)


def _foot(stream: Stream, n_epochs: int) -> dict[str, Floats]:
    moves = movement_level(stream)
    level_mg = each_second(moves, "level_mg", n_epochs * EPOCH_SECONDS)
    return foot_activity.activity(level_mg) | _peak(moves, n_epochs) | _skin(stream, n_epochs)


def _sound(stream: Stream, n_epochs: int) -> dict[str, Floats]:
    levels = at_most_1_hz(stream, ("level_db",))
    return {
        "level_db": _mean(levels, "level_db", n_epochs),
        "peak_db": bin_max(levels.t_s, levels.channels["level_db"], n_epochs),
        "snores": count_snores(each_second(levels, "level_db", n_epochs * EPOCH_SECONDS)),
    }


def _ambient(stream: Stream, n_epochs: int) -> dict[str, Floats]:
    return {"lux": np.maximum(_mean(stream, "lux", n_epochs), 0), "temp_c": _mean(stream, "temp_c", n_epochs)}


def _peak(moves: Stream, n_epochs: int) -> dict[str, Floats]:
    return {"peak_mg": bin_max(moves.t_s, moves.channels["level_mg"], n_epochs)}


def _skin(stream: Stream, n_epochs: int) -> dict[str, Floats]:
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


def _heart_rate(stream: Stream, n_epochs: int) -> dict[str, Floats]:
    return {"bpm": bin_mean(stream.t_s, stream.channel("bpm"), n_epochs)}


def _means(stream: Stream, n_epochs: int) -> dict[str, Floats]:
    return {name: _mean(stream, name, n_epochs) for name in stream.channels}


# The modules that need more than the mean of each channel.
_REDUCERS: Mapping[str, Callable[[Stream, int], dict[str, Floats]]] = {
    "wrist": _wrist,
    "chest": _chest,
    "foot_left": _foot,
    "foot_right": _foot,
    "sound": _sound,
    "ambient": _ambient,
    "heart_rate": _heart_rate,
}

"""LoRa's summary profile: the epoch tables of a night, in as few bits as give the same figures."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Floats
from analysis.hypnogram import EPOCH_S
from analysis.modules import AXES
from analysis.recording import Recording, Stream
from analysis.signals.epoch_tables import epoch_table
from analysis.signals.epochs import EPOCH_SECONDS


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

# Every channel has one value an epoch, stamped with the epoch's start. Frame version 1 carries these codes, so the
# table is frozen and does not follow the catalogue of modules.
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
        sent = np.asarray(np.isfinite([table[name] for name in scales]).any(axis=0))
        if sent.any():
            channels = {name: scale.decode(scale.encode(table[name])) for name, scale in scales.items()}
            summaries[module] = Stream(t_s, channels).where(sent)
    return replace(recording, streams={}, summaries=summaries)

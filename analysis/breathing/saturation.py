"""An oximeter's SpO2 in each second of the night, without what is no reading."""

from weakref import WeakKeyDictionary

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.recording import Recording, Stream
from analysis.results import Runs
from analysis.signals.coverage import LONGEST_PERIOD_S
from analysis.signals.epoch_tables import usable_stream
from analysis.signals.epochs import EPOCH_SECONDS, GAP_PERIODS
from analysis.signals.movement import FASTER_THAN_1_HZ_S, at_most_1_hz

SLOWEST_PERIOD_S = 6.0  # slower samples miss desaturations
SUDDEN_PCT = 15.0  # from one second to the next: blood does not lose oxygen so fast
LONGEST_ARTEFACT_S = 60

# Oximetry and the apnoea screening read the same night.
_read: WeakKeyDictionary[Recording, Floats] = WeakKeyDictionary()


def spo2_each_second(recording: Recording) -> Floats:
    """To 0.1%, as an EDF file's scaling can turn 90 into 89.998. NaN for an invalid code, a gap or an artefact."""
    if recording not in _read:
        stream = usable_stream(recording, "oximeter")
        if stream.period_s < FASTER_THAN_1_HZ_S:
            stream = at_most_1_hz(stream, ("spo2_pct",))
        spo2_pct = np.full(recording.n_epochs * EPOCH_SECONDS, np.nan)
        if stream:
            spo2_pct = _held(stream, len(spo2_pct)).round(1)
            spo2_pct[_artefacts(spo2_pct)] = np.nan
        _read[recording] = spo2_pct
    return _read[recording]


def shows_desaturations(recording: Recording) -> bool:
    stream = recording.streams.get("oximeter")
    return bool(stream and stream.period_s <= SLOWEST_PERIOD_S)


def to_runs(values: Floats) -> Runs:
    starts = np.flatnonzero(np.diff(np.where(np.isnan(values), -1, values), prepend=np.nan) != 0)
    levels = values[starts].astype(object)
    levels[np.isnan(values[starts])] = None
    return {"seconds": np.diff(starts, append=len(values)).tolist(), "values": levels.tolist()}


def from_runs(runs: Runs, n_seconds: int) -> Floats:
    values = np.repeat(np.array(runs["values"], dtype=np.float64), np.array(runs["seconds"], dtype=np.int64))
    return np.pad(values, (0, n_seconds - len(values)), constant_values=np.nan)


def _held(stream: Stream, n_seconds: int) -> Floats:
    """Each sample stands until the next, or for one period where a gap follows."""
    period_s = min(stream.period_s, LONGEST_PERIOD_S)
    steps_s = np.diff(stream.t_s, append=np.inf)
    # Two oximeters may share a night, so a step is also held against those on either side of it.
    beside_s = np.minimum(np.roll(steps_s, 1), np.roll(steps_s, -1))
    usual_s = np.where(beside_s <= SLOWEST_PERIOD_S, np.maximum(beside_s, period_s), period_s)
    ends_s = stream.t_s + np.where(steps_s <= GAP_PERIODS * usual_s, steps_s, period_s)
    middles_s = np.arange(n_seconds) + 0.5
    latest = np.searchsorted(stream.t_s, middles_s, "right") - 1
    return np.where((latest >= 0) & (middles_s < ends_s[latest]), stream.channel("spo2_pct")[latest], np.nan)


def _artefacts(spo2_pct: Floats) -> Bools:
    """Short dips with a sudden edge on each side, or on one and no reading on the other: the probe has slipped."""
    change, known = np.diff(spo2_pct, prepend=np.nan, append=np.nan), np.isfinite(spo2_pct)
    edges = np.flatnonzero(~(np.abs(change) <= SUDDEN_PCT))
    lengths, into, out = np.diff(edges), change[edges[:-1]], change[edges[1:]]
    dips = ~(into > 0) & ~(out < 0) & ((into < 0) | (out > 0)) & (lengths <= LONGEST_ARTEFACT_S)
    return np.asarray(np.repeat(dips, lengths) & known)

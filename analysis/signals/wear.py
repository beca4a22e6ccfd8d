"""Whether a module was on the body, and its temperature probe on the skin."""

from collections.abc import Mapping
from functools import cache, partial

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.recording import Recording
from analysis.signals.epoch_tables import EpochTable, epoch_table
from analysis.signals.epochs import held, windows
from analysis.signals.reuse import once_a_night
from analysis.signals.spans import fill, long_runs, runs

FLOOR_QUANTILE = 0.1
LEAST_MOVEMENT_MG = 30.0
PEAK_FLOOR_MULTIPLE = 2.5  # a peak this many times a quiet epoch's is movement
NOISIEST_PEAK_MG = 60.0
LONGEST_STILLNESS_EPOCHS = 180  # 90 minutes: a sleeper can lie still for an hour
SHORTEST_REMOVAL_EPOCHS = 30
HANDLING_EPOCHS = 4  # taking a module off or putting it on moves it

ABOVE_ROOM_C = 2.0
COLDEST_SKIN_C = (24.0, 29.0)  # the coldest that skin can read follows the room, within this range
HOTTEST_SKIN_C = 40.5  # within the summary profile's range, so that a broken probe shows there too
SUDDEN_FALL_C = 5.0  # in five minutes: faster than skin cools
SUDDEN_FALL_EPOCHS = 10
SETTLING_C = 0.1  # an epoch's change while a probe cools down or warms up
LONGEST_SETTLING_EPOCHS = 30

Fitted = Mapping[str, Mapping[str, object]]  # a clinic's own models as plain JSON, by name


class NightTables:
    """A recording with each module's `epoch_table` and wear, worked out once for all the indicators."""

    def __init__(self, recording: Recording, fitted: Fitted | None = None) -> None:
        self.recording, self.fitted = recording, fitted or {}
        self.table = cache(partial(epoch_table, recording))

    def not_worn(self, module: str) -> Bools:
        return _wear(self.recording, module)[0].copy()

    def probe_off(self, module: str) -> Bools:
        return _wear(self.recording, module)[1].copy()


def probe_off(temp_c: Floats, room_c: Floats) -> Bools:
    """Epochs in which a probe reads the room or nonsense, with the cooling before and the warming after."""
    limit_c = np.clip(np.nan_to_num(held(room_c, len(room_c))) + ABOVE_ROOM_C, *COLDEST_SKIN_C)
    off = (temp_c < limit_c) | (temp_c > HOTTEST_SKIN_C) | _fallen(temp_c)
    above_next = np.diff(temp_c, append=np.nan) < -SETTLING_C
    above_last = np.diff(temp_c, prepend=np.nan) > SETTLING_C
    for _ in range(LONGEST_SETTLING_EPOCHS if off.any() else 0):
        off[:-1] |= off[1:] & above_next[:-1]
        off[1:] |= off[:-1] & above_last[1:]
    return np.asarray(off)


def not_worn(table: EpochTable, room_c: Floats) -> Bools:
    """Epochs off the body: still for over 90 minutes with no warm probe, or for as long as the probe is cold."""
    peak_mg = table["peak_mg"]
    temp_c = table["temp_c"]
    known, off = np.isfinite(peak_mg), probe_off(temp_c, room_c)
    moved = peak_mg > _movement_gate_mg(peak_mg)
    still = ~moved & (off | np.isnan(temp_c))
    # Gaps neither end a stillness nor count towards it.
    unworn = np.zeros(len(peak_mg), dtype=bool)
    unworn[known] = long_runs(still[known], LONGEST_STILLNESS_EPOCHS + 1)
    for start, end in zip(*runs(long_runs(off & known, SHORTEST_REMOVAL_EPOCHS)), strict=True):
        put_back = start + _cold_epochs(temp_c[start:end])
        if put_back - start >= SHORTEST_REMOVAL_EPOCHS:
            unworn[start:put_back] |= not moved[start + HANDLING_EPOCHS : put_back - HANDLING_EPOCHS].any()
    # A module's first sample has no movement level, so its epoch is taken to be like the next.
    unworn[:-1] |= unworn[1:] & ~known[:-1] & np.isfinite(table.get("x_mg", temp_c))[:-1]
    return unworn


def worn_wrist(recording: Recording) -> EpochTable:
    """The wrist's `epoch_table`, with NaN wherever it was not worn. Staging methods read the wrist through this."""
    table, unworn = epoch_table(recording, "wrist"), _wear(recording, "wrist")[0]
    return EpochTable(table.n_epochs, {name: np.where(unworn, np.nan, values) for name, values in table.items()})


@once_a_night
def _wear(recording: Recording, module: str) -> tuple[Bools, Bools]:
    """When the module was not worn, and when its probe was off."""
    table, room_c = epoch_table(recording, module), epoch_table(recording, "ambient")["temp_c"]
    return not_worn(table, room_c), probe_off(table["temp_c"], room_c)


def _fallen(temp_c: Floats) -> Bools:
    """The rest of a cool spell after a sudden fall: under the bedding, a loose probe stays warmer than the room."""
    if not (temp_c < COLDEST_SKIN_C[1]).any():
        return np.zeros(len(temp_c), dtype=bool)
    last_c = held(temp_c, len(temp_c))
    sudden = np.fmax.reduce(windows(temp_c, SUDDEN_FALL_EPOCHS, 0), axis=1) - temp_c >= SUDDEN_FALL_C
    starts, ends = runs(last_c < COLDEST_SKIN_C[1])
    falls = np.append(np.flatnonzero(sudden), len(temp_c))
    first_fall = falls[np.searchsorted(falls, starts)]
    return fill(np.minimum(first_fall, ends), ends, len(temp_c)) & np.isfinite(temp_c)


def _movement_gate_mg(peak_mg: Floats) -> float:
    known = peak_mg[np.isfinite(peak_mg)]
    floor_mg = min(float(np.quantile(known, FLOOR_QUANTILE)), NOISIEST_PEAK_MG) if len(known) else 0.0
    return max(LEAST_MOVEMENT_MG, PEAK_FLOOR_MULTIPLE * floor_mg)


def _cold_epochs(temp_c: Floats) -> int:
    """How long a probe that is off stays cold before it warms up again."""
    return int(np.flatnonzero(temp_c <= np.median(temp_c) + ABOVE_ROOM_C)[-1]) + 1

"""Sleep from the angle of the arm, as GGIR finds it in raw acceleration (van Hees et al. 2015 and 2018)."""

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.modules import AXES
from analysis.recording import Recording
from analysis.signals.epoch_tables import epoch_table, usable_stream
from analysis.signals.epochs import bin_mean, held, row_quantile, windows
from analysis.signals.movement import at_most_1_hz, is_coarse
from analysis.signals.spans import fill, long_runs, runs

ANGLE_EPOCH_S = 5.0
POSTURE_CHANGE_DEG = 5.0
INACTIVITY_S = 300.0
THRESHOLD_QUANTILE, THRESHOLD_MULTIPLE, THRESHOLD_LIMITS_DEG = 0.1, 15, (0.13, 0.5)
SHORTEST_BLOCK_S, LONGEST_BREAK_S = 1800.0, 3600.0


def arm_angle(recording: Recording) -> Floats:
    """Degrees above the horizontal in each 5 s. Slower samples, and a kit's summaries, stand for their 30 s."""
    each_epoch = epoch_table(recording, "wrist")
    coarse = np.repeat(_angle(*(each_epoch[axis] for axis in AXES)), 6)
    wrist = at_most_1_hz(usable_stream(recording, "wrist"), AXES)
    if not wrist or is_coarse(wrist):
        return coarse
    medians = (row_quantile(windows(wrist.channels[axis], 2, 2), 0.5) for axis in AXES)
    fine = bin_mean(wrist.t_s, _angle(*medians), len(coarse), ANGLE_EPOCH_S)
    return np.where(np.isnan(fine), coarse, fine)


def sustained_inactivity(angle_deg: Floats) -> Bools:
    """Asleep: over five minutes in which the angle never changes by over 5° from one epoch to the next."""
    last_deg = held(angle_deg, _epochs(INACTIVITY_S))
    steady = np.abs(np.diff(last_deg, append=last_deg[-1:])) <= POSTURE_CHANGE_DEG
    starts, ends = runs(long_runs(steady, _epochs(INACTIVITY_S)))
    return fill(starts - 1, ends + 1, len(angle_deg))  # GGIR includes the epoch before each change


def sleep_window(angle_deg: Floats) -> tuple[int, int] | None:
    """The first epoch and the end of one day's sleep period, by the heuristic that GGIR calls HDCZA."""
    half = _epochs(INACTIVITY_S) // 2  # 60 angles have 59 changes between them
    change_deg = row_quantile(windows(np.abs(np.diff(angle_deg, prepend=np.nan)), half - 2, half), 0.5)
    if not np.isfinite(change_deg).any():
        return None
    threshold_deg = np.clip(THRESHOLD_MULTIPLE * np.nanquantile(change_deg, THRESHOLD_QUANTILE), *THRESHOLD_LIMITS_DEG)
    starts, ends = runs(long_runs(change_deg < threshold_deg, _epochs(SHORTEST_BLOCK_S) + 1))
    if not len(starts):
        return None
    apart = starts[1:] - ends[:-1] >= _epochs(LONGEST_BREAK_S)
    starts, ends = starts[np.append(True, apart)], ends[np.append(apart, True)]
    longest = np.argmax(ends - starts)
    return int(starts[longest]), int(ends[longest])


def _angle(x_mg: Floats, y_mg: Floats, z_mg: Floats) -> Floats:
    return np.asarray(np.degrees(np.arctan2(z_mg, np.hypot(x_mg, y_mg))))


def _epochs(seconds: float) -> int:
    return round(seconds / ANGLE_EPOCH_S)

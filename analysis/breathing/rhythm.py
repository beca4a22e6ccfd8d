"""The heart's rhythm as the apnoea screening reads it: an even series, and the minutes in which it can be trusted."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.breathing.minutes import MINUTE_S, around, minute_means
from analysis.signals.cardio.beats import BEAT_INTERVAL_S
from analysis.signals.spans import fill

RATE_HZ = 2
FEWEST_BEATS = 30
SPLIT_TOLERANCE = 0.15
OUTLIER = 0.2  # from the median of five. A stricter filter would drop the surges that end apnoeas
LONGEST_STEP_S = 2.5  # between good beats: a longer one hides a breath
LEAST_COVERED_S = 36.0  # of a minute, by good intervals
JUMP = 0.1
LONGEST_BREATH_BEATS = 6
MOST_JUMPS = 0.45  # of the intervals in a quarter of an hour
MOST_OUTLIERS = 0.3  # of those in five minutes
PACED_SD = 0.003  # among the mean intervals of each 10 s of a minute, as a share of them


@dataclass(frozen=True, eq=False)
class Rhythm:
    log_rr: Floats  # at `RATE_HZ`, with outliers and gaps bridged by a line
    bridged: Bools  # by the second
    usable: Bools  # by the minute, as are the next two
    irregular: Bools
    paced: Bools


def read_rhythm(beats_s: Floats, n_minutes: int) -> Rhythm | None:
    """None with too few beats to have a rhythm."""
    if len(beats_s) < FEWEST_BEATS:
        return None
    t_s, rr_s = _with_missed_beats(beats_s)
    n_seconds = n_minutes * MINUTE_S
    real = (rr_s >= BEAT_INTERVAL_S[0]) & (rr_s <= BEAT_INTERVAL_S[1]) & (t_s >= 0) & (t_s < n_seconds)
    t_s, rr_s = t_s[real], rr_s[real]
    if len(t_s) < FEWEST_BEATS:
        return None
    log_rr, edges = np.log(rr_s), np.searchsorted(t_s, np.arange(n_minutes + 1) * MINUTE_S)
    counts = np.diff(edges)

    def each_minute(of_beats: Floats | Bools) -> Floats:
        sums = np.zeros(n_minutes)
        sums[counts > 0] = np.add.reduceat(of_beats, edges[:-1][counts > 0])
        return sums

    def share(of_beats: Bools, reach: int) -> Floats:
        return around(each_minute(of_beats), reach) / np.maximum(around(counts, reach), 1)

    outliers = _outliers(log_rr)
    good_s = t_s[~outliers]
    even = np.interp(np.arange(n_seconds * RATE_HZ) / RATE_HZ, good_s, log_rr[~outliers])
    # Breathing too makes a young heart's intervals jump, but they come round again a breath later.
    jumps = [share(np.abs(log_rr - np.roll(log_rr, lag)) > JUMP, 7) for lag in range(1, LONGEST_BREATH_BEATS + 1)]
    beating = each_minute(rr_s) >= LEAST_COVERED_S
    irregular = beating & ((np.min(jumps, axis=0) > MOST_JUMPS) | (share(outliers, 2) > MOST_OUTLIERS))
    spread = minute_means(even, 6 * n_minutes).reshape(n_minutes, 6).std(axis=1)
    paced = beating & ~irregular & (around(beating & (spread >= PACED_SD), 5) < around(beating, 5) / 4)
    covered = each_minute(rr_s * ~outliers) >= LEAST_COVERED_S
    return Rhythm(even, _bridged(good_s, n_seconds), covered & ~irregular & ~paced, irregular, paced)


def _with_missed_beats(beats_s: Floats) -> tuple[Floats, Floats]:
    """Each interval's end and length. One that is just two or three times those around it is split."""
    rr_s = np.maximum(np.diff(beats_s), 0.001)
    beside_s = np.minimum(np.roll(rr_s, 1), np.roll(rr_s, -1))
    long = np.flatnonzero(rr_s > 1.5 * beside_s)
    usual_s = np.sort(rr_s.take(long[:, None] + np.arange(-7, 8), mode="clip"), axis=1)[:, 5]
    times = np.clip(np.rint(rr_s[long] / usual_s), 1, 3)
    fits = (np.abs(np.log(rr_s[long] / times / np.array([usual_s, beside_s[long]]))) <= SPLIT_TOLERANCE).all(axis=0)
    parts = np.ones(len(rr_s), dtype=np.int64)
    parts[long[fits]] = times[fits]
    split_s = np.repeat(rr_s / parts, parts)
    to_come = np.repeat(np.cumsum(parts), parts) - np.arange(len(split_s)) - 1
    return np.repeat(beats_s[1:], parts) - to_come * split_s, split_s


def _outliers(log_rr: Floats) -> Bools:
    """Missed and false beats, and each early beat with the pause after it."""
    away = log_rr - _median_of_five(log_rr)
    early = (away < -OUTLIER / 2) & (np.roll(away, -1) > OUTLIER / 2)
    outliers = (np.abs(away) > OUTLIER) | early | np.roll(early, 1)
    outliers[0] &= not outliers.all()  # a line needs a point
    return np.asarray(outliers)


def _median_of_five(values: Floats) -> Floats:
    """By comparisons alone, which is several times faster than sorting."""
    padded = np.pad(values, 2, mode="reflect")
    low, high = np.minimum(padded[:-1], padded[1:]), np.maximum(padded[:-1], padded[1:])
    second, third = np.maximum(low[:-3], low[3:]), np.minimum(high[:-3], high[3:])
    return np.asarray(np.clip(values, np.minimum(second, third), np.maximum(second, third)))


def _bridged(good_s: Floats, n_seconds: int) -> Bools:
    edges_s = np.concatenate([[0], good_s, [n_seconds]])
    gaps = np.flatnonzero(np.diff(edges_s) > LONGEST_STEP_S)
    return fill(edges_s[gaps].astype(np.int64), edges_s[gaps + 1].astype(np.int64) + 1, n_seconds)

"""Desaturations: falls of SpO2 from the peak before each."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.arrays import Floats
from analysis.results import Desaturation
from analysis.signals.epochs import held
from analysis.signals.spans import long_runs, runs

LEAST_FALL_PCT = 3.0
MEDIAN_S = 9
NARROWEST_S = 8  # at half its depth
SLOWEST_FALL_S = 120  # an older peak does not count: that is drift
REBOUND_PCT = 2.0  # a smaller rise does not part two falls
LONGEST_S = 180
SHORTEST_GAP_S = 10  # a few lost samples do not cut a desaturation in two
_SLACK_PCT = 0.01  # 94.1 − 91.1 is a hair under 3 in floating point


def find_desaturations(spo2_pct: Floats) -> list[Desaturation]:
    """In one value a second. No fall is measured across a gap."""
    bridged = held(spo2_pct, SHORTEST_GAP_S)
    found: list[Desaturation] = []
    for start, end in zip(*runs(np.isfinite(bridged) & ~long_runs(np.isnan(spo2_pct), SHORTEST_GAP_S)), strict=True):
        found += _in_stretch(running_median(bridged[start:end]), int(start))
    return found


def running_median(values: Floats, step_s: int = 1) -> Floats:
    rows = sliding_window_view(np.pad(values, MEDIAN_S // 2, mode="edge"), MEDIAN_S)[::step_s]
    return np.sort(rows, axis=1)[:, MEDIAN_S // 2]


def _in_stretch(spo2_pct: Floats, start_s: int) -> Iterator[Desaturation]:
    falls = list(_falls(spo2_pct))
    for (peak_s, lowest_s), (next_s, _) in zip(falls, [*falls[1:], (len(spo2_pct), 0)], strict=False):
        depth_pct = spo2_pct[peak_s] - spo2_pct[peak_s : min(peak_s + LONGEST_S, next_s) + 1]
        fall_pct = float(depth_pct[lowest_s - peak_s])
        # It ends where it has recovered as far as it will.
        recovery_pct = depth_pct[lowest_s - peak_s :]
        best = int(np.maximum(recovery_pct, 0).argmin())
        end = lowest_s - peak_s + best if best else len(depth_pct)
        depth_pct = depth_pct[1:end]
        if np.count_nonzero(depth_pct >= fall_pct / 2) >= NARROWEST_S:
            yield {
                "onset_s": float(start_s + peak_s + 1),
                "duration_s": float(len(depth_pct)),
                "fall_pct": round(fall_pct, 1),
                "lowest_pct": float(spo2_pct[lowest_s]),
                "area_pct_min": round(float(depth_pct.sum()) / 60, 3),
            }


def _falls(spo2_pct: Floats) -> Iterator[tuple[int, int]]:
    """The last second of the peak and the first of the trough, for each fall that is deep and fast enough."""
    changes = np.flatnonzero(np.diff(spo2_pct, prepend=np.nan) != 0)
    recent_pct = _recent_peak(spo2_pct)[changes]
    peak_s: int | None = None  # set while a fall lasts
    lowest_s, lowest_pct = 0, 0.0
    since_s, highest_pct = 0, 0.0  # the end of the last fall, and the highest value since
    for second, now_pct, before_pct in zip(
        changes.tolist(), spo2_pct[changes].tolist(), recent_pct.tolist(), strict=True
    ):
        if peak_s is not None:
            overdue = second > peak_s + LONGEST_S
            if not overdue and now_pct < lowest_pct + REBOUND_PCT - _SLACK_PCT:
                if now_pct < lowest_pct:
                    lowest_s, lowest_pct = second, now_pct
                continue
            yield peak_s, lowest_s
            peak_s, since_s, highest_pct = None, second - 1, float(spo2_pct[second - 1])
        if now_pct > highest_pct:
            highest_pct = now_pct
        elif min(highest_pct, before_pct) - now_pct >= LEAST_FALL_PCT - _SLACK_PCT:
            backwards = spo2_pct[max(since_s, second - SLOWEST_FALL_S) : second][::-1]
            peak_s, lowest_s, lowest_pct = second - 1 - int(backwards.argmax()), second, now_pct
    if peak_s is not None:
        yield peak_s, lowest_s


def _recent_peak(spo2_pct: Floats) -> Floats:
    """The highest of each second and the `SLOWEST_FALL_S` before it, by doubling the reach."""
    highest, reach = spo2_pct.copy(), 0
    while reach < SLOWEST_FALL_S:
        step = min(reach + 1, SLOWEST_FALL_S - reach)
        highest[step:] = np.maximum(highest[step:], highest[:-step])
        reach += step
    return highest

"""Whether a recording that is short enough for one night plainly holds part of a day.

A night with severe apnoea, or with no sleep, moves in most minutes for hours on end. So only more than that counts.
"""

import numpy as np

from analysis.actigraphy.quiet import SHORTEST_PART_MIN, Evidence, quiet_spells
from analysis.arrays import Bools

BRISK_VIGOUR = 3.0
DAY_WINDOW_MIN, DAY_SHARE = 180, 0.6  # of brisk minutes; the most restless night that we know reaches 0.41
SHORTEST_OUTING_MIN, OUTING_SHARE = 30, 0.85  # for a recording shorter than that window
LONG_WRIST_MIN, LONG_HEART_MIN = 120, 240  # up and about, in a recording that is longer than a usual night
EXERCISE_BPM = 130.0


def holds_daytime(evidence: Evidence, longer_than_usual: bool) -> bool:
    """Only the time before the first long quiet spell and after the last can be day: what lies between is a waking."""
    spells = [(start, end) for start, end in quiet_spells(evidence) if end - start >= SHORTEST_PART_MIN]
    outside = np.ones(len(evidence.active), dtype=bool)
    if spells:
        outside[spells[0][0] : spells[-1][1]] = False
    has_wrist, brisk = np.isfinite(evidence.vigour), outside & (evidence.vigour >= BRISK_VIGOUR)
    lit_and_up = outside & (evidence.lit == 1) & (evidence.active > 0)
    if max(_busiest(brisk), _busiest(lit_and_up)) >= DAY_SHARE:
        return True
    if longer_than_usual:
        by_wrist, by_heart = outside & has_wrist, outside & ~has_wrist & np.isfinite(evidence.active)
        up_by_wrist = by_wrist.sum() >= LONG_WRIST_MIN and np.mean(evidence.vigour[by_wrist] >= 1) >= 0.5
        up_by_heart = by_heart.sum() >= LONG_HEART_MIN and np.mean(evidence.active[by_heart]) >= 0.5
        if up_by_wrist or up_by_heart:
            return True
    known = has_wrist | np.isfinite(evidence.bpm)
    busy = np.where(has_wrist, brisk, evidence.bpm >= EXERCISE_BPM)[known]
    return bool(not spells and len(busy) >= SHORTEST_OUTING_MIN and busy.mean() >= OUTING_SHARE)


def _busiest(minutes: Bools) -> float:
    return float(np.convolve(minutes, np.ones(DAY_WINDOW_MIN)).max() / DAY_WINDOW_MIN) if minutes.any() else 0.0

"""Snores in a sound level. Each epoch is judged alone, so a kit can apply the rule."""

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.signals.epochs import EPOCH_SECONDS, row_mean, row_quantile

FLOOR_QUANTILE = 0.2
BURST_DB = 6.0  # above the floor
# Any noise has loud seconds; snores stand this many SDs of the quiet seconds clear of them.
LEAST_CONTRAST = 4.0
LONGEST_BURST_S = 4
BREATH_S = (2, 8)  # 30 to 7.5 breaths a minute
BREATH_JITTER_S = 2
LEAST_SNORES = 4


def count_snores(level_db: Floats) -> Floats:
    """Each epoch's bursts that come in a row of four or more at a breathing rhythm, from the level of each second."""
    rows = level_db.reshape(-1, EPOCH_SECONDS)
    loud = _loud(rows)
    epoch, edge = np.nonzero(np.diff(loud, axis=1, prepend=False, append=False))
    epoch, onset, short = epoch[::2], edge[::2], edge[1::2] - edge[::2] <= LONGEST_BURST_S
    step = np.diff(onset)
    breath = (np.diff(epoch) == 0) & short[1:] & short[:-1] & (step >= BREATH_S[0]) & (step <= BREATH_S[1])
    steady = breath[1:] & breath[:-1] & (np.abs(np.diff(step)) <= BREATH_JITTER_S)
    first_of_four = np.flatnonzero(steady[1:] & steady[:-1])
    snores = np.unique(first_of_four[:, None] + np.arange(LEAST_SNORES))
    return np.where(np.isnan(rows).all(axis=1), np.nan, np.bincount(epoch[snores], minlength=len(rows)))


def _loud(rows: Floats) -> Bools:
    floor_db = row_quantile(rows, FLOOR_QUANTILE)
    loud = rows >= floor_db[:, None] + BURST_DB
    quiet = np.where(loud, np.nan, rows)
    quiet_db = row_mean(quiet)
    spread_db = np.sqrt(row_mean((quiet - quiet_db[:, None]) ** 2))
    clear = row_mean(np.where(loud, rows, np.nan)) - quiet_db >= LEAST_CONTRAST * spread_db
    # Widely scattered noise also has bursts. It shows in the quiet seconds, which then vary a lot too.
    return np.asarray(loud & (clear & (spread_db < BURST_DB / 2.5))[:, None])

"""The seconds in which a foot moves. The rule looks no further than the end of each epoch, so a kit can apply it."""

import numpy as np

from analysis.arrays import Floats
from analysis.signals.epochs import EPOCH_SECONDS, held, row_quantile, windows

LEAST_THRESHOLD_MG = 21.0  # Pan et al. 2021
# Noise of σ on each axis has a lower quartile of 2.3 σ, and passes five times that once in 100,000 seconds.
RESTING_QUANTILE = 0.25
RESTING_MULTIPLE = 5.0
NOISIEST_REST_MG = 29.0  # an epoch above this is spent moving, and says nothing about the sensor
LEAST_RESTING_SECONDS = 10
RESTING_EPOCHS = 20


def thresholds_mg(level_mg: Floats) -> Floats:
    """Each epoch's threshold in whole mg, from the movement level of each second."""
    rows = level_mg.reshape(-1, EPOCH_SECONDS)
    quartile = row_quantile(rows, RESTING_QUANTILE)
    at_rest = (quartile <= NOISIEST_REST_MG) & (np.isfinite(rows).sum(axis=1) >= LEAST_RESTING_SECONDS)
    resting_mg = np.full(len(rows), np.nan)
    resting_mg[at_rest] = row_quantile(windows(quartile[at_rest], RESTING_EPOCHS - 1, 0), 0.5)
    return np.fmax(LEAST_THRESHOLD_MG, np.rint(RESTING_MULTIPLE * held(resting_mg, len(rows))))


def activity(level_mg: Floats) -> dict[str, Floats]:
    """Each epoch's threshold, and its moving and missing seconds as bits: the first second is the lowest."""
    rows, threshold_mg = level_mg.reshape(-1, EPOCH_SECONDS), thresholds_mg(level_mg)
    place = 2.0 ** np.arange(EPOCH_SECONDS)
    channels = {
        "moved_bits": (rows > threshold_mg[:, None]) @ place,
        "missing_bits": np.isnan(rows) @ place,
        "threshold_mg": threshold_mg,
    }
    return {name: np.where(np.isnan(rows).all(axis=1), np.nan, values) for name, values in channels.items()}


def moving_seconds(moved_bits: Floats, missing_bits: Floats) -> Floats:
    """For each second of these epochs: 1 if the foot moved, 0 if not, NaN if that is unknown."""
    moved, missing = (
        (np.nan_to_num(bits).astype(np.int64)[:, None] >> np.arange(EPOCH_SECONDS)) & 1
        for bits in (moved_bits, missing_bits)
    )
    return np.where((missing == 1) | np.isnan(moved_bits)[:, None], np.nan, moved).ravel()

"""5km2: five successive k-means splits of wrist movement (Pan et al. 2021). The order of the splits is ours."""

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.hypnogram import Stage
from analysis.recording import Recording
from analysis.staging.method import Method, Staging
from analysis.staging.wrist_movement import features, finish

VERSION = "1"

# Each split gives its more restless cluster a stage; what is left at the end is deep sleep.
SPLITS = (Stage.LIGHT, Stage.LIGHT, Stage.REM, Stage.LIGHT, Stage.LIGHT)
# Even a night slept through has a most restless cluster, so a cluster is wake only if it moves enough.
WAKE_PM = 1.4
MOST_ITERATIONS = 100


def stage(recording: Recording) -> Staging | None:
    found = features(recording)
    if found is None:
        return None
    points = np.column_stack([found.pm, found.sd])
    stages = np.full(len(points), Stage.UNSCORED, dtype=np.int8)
    left = np.flatnonzero(found.known)
    clusters = []
    for turn in SPLITS:
        restless = _restless_cluster(points[left])
        clusters.append((left[restless], turn))
        left = left[~restless]
    for epochs, turn in (*clusters, (left, Stage.DEEP)):
        stages[epochs] = Stage.WAKE if len(epochs) and found.pm[epochs].mean() > WAKE_PM else turn
    return finish(stages, found, VERSION, {"splits": [turn.key for turn in SPLITS], "wake_pm": WAKE_PM})


def _restless_cluster(points: Floats) -> Bools:
    """Lloyd's k-means with k = 2, started from the two sides of the mean PM so that nothing is left to chance."""
    restless = points[:, 0] > points[:, 0].sum() / max(len(points), 1)
    for _ in range(MOST_ITERATIONS):
        if restless.all() or not restless.any():
            return np.zeros(len(points), dtype=bool)
        high, low = points[restless].mean(axis=0), points[~restless].mean(axis=0)
        if high.sum() < low.sum():  # among still epochs it is SD, not PM, that tells the clusters apart
            high, low = low, high
        nearer_high = (points - (high + low) / 2) @ (high - low) > 0
        if np.array_equal(nearer_high, restless):
            break
        restless = nearer_high
    return np.asarray(restless)


FIVE_KM2 = Method("5km2", "Wrist clusters (5km2)", stage)

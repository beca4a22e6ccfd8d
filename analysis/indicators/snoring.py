"""Episodes and minutes of snoring, from the snores in each epoch."""

from typing import Any

import numpy as np

from analysis.arrays import Bools, Floats, Stages
from analysis.figures import of_known, with_reasons
from analysis.hypnogram import Stage
from analysis.indicators.position import NO_CHEST, minutes_in_each
from analysis.signals.epochs import EPOCH_MIN
from analysis.signals.spans import long_runs, runs

SHORTEST_EPISODE_EPOCHS = 2


def snoring_epochs(snores: Floats) -> Bools:
    """Epochs in a minute or more of snores. One epoch between two others is bridged: a cough can hide its rhythm."""
    heard = snores > 0
    heard[1:-1] |= heard[:-2] & heard[2:] & np.isfinite(snores[1:-1])
    return long_runs(heard, SHORTEST_EPISODE_EPOCHS)


def figures(snoring: Floats, peak_db: Floats, position: Floats, stages: Stages) -> dict[str, Any]:
    """`snoring` is 1, 0 or NaN in each epoch. Snoring in wake is left out; where no stage is known it counts."""
    names = ("minutes", "episodes", "sleep_pct", "unscored_min", "awake_min", "peak_db", "by_position_min")
    if np.isnan(snoring).all():
        return with_reasons(dict.fromkeys(names), "There is no sound level at one sample a second.")
    counted = (snoring > 0) & (stages != Stage.WAKE)
    result = {
        "minutes": _minutes(counted),
        "episodes": len(runs(counted)[0]),
        "sleep_pct": of_known(np.mean, 100 * snoring[stages > Stage.WAKE], 1),
        "unscored_min": _minutes(counted & (stages == Stage.UNSCORED)),
        "awake_min": _minutes((snoring > 0) & ~counted),
        "peak_db": of_known(np.median, peak_db[counted], 1),
        "by_position_min": minutes_in_each(position[counted]) if np.isfinite(position).any() else None,
    }
    no_sleep = "No sleep was scored while sound was measured."
    return with_reasons(result, "There was no snoring.", sleep_pct=no_sleep, by_position_min=NO_CHEST)


def _minutes(epochs: Bools) -> float:
    return int(epochs.sum()) * EPOCH_MIN

"""The room's light and temperature."""

from typing import Any

import numpy as np

from analysis.arrays import Floats
from analysis.figures import of_known, with_reasons
from analysis.hypnogram import EPOCH_S
from analysis.signals.epochs import EPOCH_MIN, held
from analysis.signals.spans import long_runs

DARK_LUX = 10.0
SHORTEST_DARK_EPOCHS = 20


def lights_s(lux: Floats) -> tuple[float | None, float | None]:
    """Lights off and on: the start of the first ten dark minutes and the end of the last, if light lies beyond."""
    dark = np.flatnonzero(long_runs(held(lux, SHORTEST_DARK_EPOCHS) < DARK_LUX, SHORTEST_DARK_EPOCHS))
    if not len(dark):
        return None, None
    lit = lux >= DARK_LUX
    first, end = int(dark[0]), int(dark[-1]) + 1
    return first * EPOCH_S if lit[:first].any() else None, end * EPOCH_S if lit[end:].any() else None


def figures(lux: Floats, temp_c: Floats, lights: tuple[float | None, float | None]) -> dict[str, Any]:
    measured = bool(np.isfinite(lux).any())
    result = {
        "lux_mean": of_known(np.mean, lux),
        "lux_median": of_known(np.median, lux),
        "lux_max": of_known(np.max, lux),
        "lit_min": int(np.count_nonzero(lux >= DARK_LUX)) * EPOCH_MIN if measured else None,
        "lights_off_s": lights[0],
        "lights_on_s": lights[1],
        "temp_mean_c": of_known(np.mean, temp_c),
        "temp_min_c": of_known(np.min, temp_c),
        "temp_max_c": of_known(np.max, temp_c),
    }
    unseen = {"lights_off_s": "The room was not seen to go dark.", "lights_on_s": "The room was not seen to light up."}
    return with_reasons(result, "The room's sensor sent nothing.", **(unseen if measured else {}))

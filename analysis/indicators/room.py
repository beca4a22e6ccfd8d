"""The room's light and temperature."""

import numpy as np

from analysis.arrays import Floats
from analysis.hypnogram import EPOCH_S
from analysis.indicators.indicator import (
    Findings,
    Indicator,
    Line,
    Row,
    ScoredTraces,
    Series,
    readings,
)
from analysis.results import Figures, of_known, with_reasons
from analysis.signals.epochs import EPOCH_MIN, held
from analysis.signals.spans import long_runs
from analysis.signals.wear import NightTables

DARK_LUX = 10.0
SHORTEST_DARK_EPOCHS = 20


class RoomFigures(Figures):
    lux_mean: float | None
    lux_median: float | None
    lux_max: float | None
    lit_min: float | None
    lights_off_s: float | None
    lights_on_s: float | None
    temp_mean_c: float | None
    temp_min_c: float | None
    temp_max_c: float | None


def lights_s(lux: Floats) -> tuple[float | None, float | None]:
    """Lights off and on: the start of the first ten dark minutes and the end of the last, if light lies beyond."""
    dark = np.flatnonzero(long_runs(held(lux, SHORTEST_DARK_EPOCHS) < DARK_LUX, SHORTEST_DARK_EPOCHS))
    if not len(dark):
        return None, None
    lit = lux >= DARK_LUX
    first, end = int(dark[0]), int(dark[-1]) + 1
    return first * EPOCH_S if lit[:first].any() else None, end * EPOCH_S if lit[end:].any() else None


def figures(lux: Floats, temp_c: Floats, lights: tuple[float | None, float | None]) -> RoomFigures:
    measured = bool(np.isfinite(lux).any())
    result: RoomFigures = {
        "lux_mean": of_known(np.mean, lux),
        "lux_median": of_known(np.median, lux),
        "lux_max": of_known(np.max, lux),
        "lit_min": int(np.count_nonzero(lux >= DARK_LUX)) * EPOCH_MIN if measured else None,
        "lights_off_s": lights[0],
        "lights_on_s": lights[1],
        "temp_mean_c": of_known(np.mean, temp_c),
        "temp_min_c": of_known(np.min, temp_c),
        "temp_max_c": of_known(np.max, temp_c),
        "reasons": {},
    }
    unseen = {"lights_off_s": "The room was not seen to go dark.", "lights_on_s": "The room was not seen to light up."}
    return with_reasons(result, "The room's sensor sent nothing.", **(unseen if measured else {}))


def _measure(night: NightTables) -> Findings:
    room = night.table("ambient")
    off_s, on_s = lights_s(room["lux"])
    return Findings({"lux": room["lux"], "room_c": room["temp_c"]}, {"lights_off_s": off_s, "lights_on_s": on_s})


def _figures(night: ScoredTraces) -> dict[str, object]:
    lights = (night.traces["lights_off_s"], night.traces["lights_on_s"])
    return {"ambient": figures(night.series["lux"], night.series["room_c"], lights)}


ROOM = Indicator(
    "Room",
    (Series("lux", 2, readings("ambient", "lux")), Series("room_c", 2, readings("ambient", "temp_c"))),
    _measure,
    _figures,
    rows=(
        Row("light", "Room light, lx", (Line("lux", "wake"),), place=80, height=30, unit="lx", digits=1),
        Row("curve", "Room temperature, °C", (Line("room_c"),), place=80, height=30, unit="°C", digits=1, least=2),
    ),
)

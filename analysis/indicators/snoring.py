"""Episodes and minutes of snoring, from the snores in each epoch."""

import numpy as np

from analysis.arrays import Bools, Floats, Stages
from analysis.hypnogram import Stage
from analysis.indicators.indicator import (
    Findings,
    Indicator,
    Lane,
    Line,
    Row,
    ScoredTraces,
    Series,
    samples_of,
)
from analysis.indicators.position import NO_CHEST, minutes_in_each
from analysis.results import Figures, of_known, unknown, with_reasons
from analysis.signals.epochs import EPOCH_MIN
from analysis.signals.spans import long_runs, runs
from analysis.signals.wear import NightTables

SHORTEST_EPISODE_EPOCHS = 2


class SnoringFigures(Figures):
    minutes: float | None
    episodes: int | None
    sleep_pct: float | None
    unscored_min: float | None
    awake_min: float | None
    peak_db: float | None
    by_position_min: dict[str, float | None] | None


def snoring_epochs(snores: Floats) -> Bools:
    """Epochs in a minute or more of snores. One epoch between two others is bridged: a cough can hide its rhythm."""
    heard = snores > 0
    heard[1:-1] |= heard[:-2] & heard[2:] & np.isfinite(snores[1:-1])
    return long_runs(heard, SHORTEST_EPISODE_EPOCHS)


def figures(snoring: Floats, peak_db: Floats, position: Floats, stages: Stages) -> SnoringFigures:
    """`snoring` is 1, 0 or NaN in each epoch. Snoring in wake is left out; where no stage is known it counts."""
    if np.isnan(snoring).all():
        return unknown(SnoringFigures, "There is no sound level at one sample a second.")
    counted = (snoring > 0) & (stages != Stage.WAKE)
    result: SnoringFigures = {
        "minutes": _minutes(counted),
        "episodes": len(runs(counted)[0]),
        "sleep_pct": of_known(np.mean, 100 * snoring[stages > Stage.WAKE], 1),
        "unscored_min": _minutes(counted & (stages == Stage.UNSCORED)),
        "awake_min": _minutes((snoring > 0) & ~counted),
        "peak_db": of_known(np.median, peak_db[counted], 1),
        "by_position_min": minutes_in_each(position[counted]) if np.isfinite(position).any() else None,
        "reasons": {},
    }
    no_sleep = "No sleep was scored while sound was measured."
    return with_reasons(result, "There was no snoring.", sleep_pct=no_sleep, by_position_min=NO_CHEST)


def _minutes(epochs: Bools) -> float:
    return int(epochs.sum()) * EPOCH_MIN


def _measure(night: NightTables) -> Findings:
    sound = night.table("sound")
    snoring = np.where(np.isnan(sound["snores"]), np.nan, snoring_epochs(sound["snores"]))
    return Findings({"sound_db": sound["level_db"], "sound_peak_db": sound["peak_db"], "snoring": snoring})


def _figures(night: ScoredTraces) -> dict[str, object]:
    series = night.series
    return {"snoring": figures(series["snoring"], series["sound_peak_db"], series["position"], night.stages)}


SNORING = Indicator(
    "Snoring",
    (Series("sound_db", 1), Series("sound_peak_db", 1), Series("snoring", 0)),
    _measure,
    _figures,
    caveat=lambda _: "Not validated. A bed partner's snoring cannot be told from the patient's.",
    rows=(
        Row(
            "curve",
            "Sound",
            (Line("sound_peak_db", samples="sound_db"),),
            place=60,
            height=44,
            unit="dB",
            least=20,
            notes=("peak dB", "peak dB", "dB"),
            bar=Line("snoring", "violet", "snoring"),
        ),
    ),
    samples=lambda recording: samples_of(recording, "sound_db", "sound", "level_db"),
    lanes=(Lane("Snoring", "snoring", 1),),
)

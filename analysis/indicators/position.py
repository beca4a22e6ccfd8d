"""Body position, from the direction of gravity at the chest."""

import numpy as np

from analysis.arrays import Floats, Stages
from analysis.hypnogram import Stage
from analysis.indicators.indicator import (
    Findings,
    Indicator,
    Lane,
    Line,
    Row,
    ScoredTraces,
    Series,
)
from analysis.modules import AXES
from analysis.results import Figures, with_reasons
from analysis.signals.epochs import EPOCH_MIN
from analysis.signals.wear import NightTables

POSITIONS = ("supine", "prone", "left", "right", "upright")  # traces hold indices into this: only append

POSITION_LABELS = ("Supine", "Prone", "Left", "Right", "Upright")
HYSTERESIS_DEG = 10.0  # how far past the border between two positions the body must turn
WEAKEST_GRAVITY_MG = 400.0
NO_CHEST = "The chest module was absent or not worn."


class PositionFigures(Figures):
    minutes: dict[str, float | None]
    asleep_min: dict[str, float | None] | None
    changes: int | None


def positions(x_mg: Floats, y_mg: Floats, z_mg: Floats) -> Floats:
    """Each epoch's index into POSITIONS, or NaN. x is to the left, y to the head, z out; up reads +1000."""
    gravity_mg = np.sqrt(x_mg**2 + y_mg**2 + z_mg**2)
    usable = np.flatnonzero(gravity_mg >= WEAKEST_GRAVITY_MG)
    upwards = np.column_stack([z_mg, -z_mg, -x_mg, x_mg, np.abs(y_mg)])[usable] / gravity_mg[usable, None]
    angles_deg = np.degrees(np.arccos(np.clip(upwards, -1, 1)))
    found = np.full(len(x_mg), np.nan)
    current = None
    for epoch, angles, nearest in zip(usable, angles_deg.tolist(), angles_deg.argmin(axis=1).tolist(), strict=True):
        if current is None or angles[current] - angles[nearest] > 2 * HYSTERESIS_DEG:
            current = nearest
        found[epoch] = current
    # Rolling from one side to the other cancels out in that epoch's mean.
    rolling = np.flatnonzero(gravity_mg[1:] < WEAKEST_GRAVITY_MG) + 1
    found[rolling] = found[rolling - 1]
    return found


def minutes_in_each(position: Floats) -> dict[str, float | None]:
    return {name: int(np.count_nonzero(position == index)) * EPOCH_MIN for index, name in enumerate(POSITIONS)}


def figures(position: Floats, stages: Stages) -> PositionFigures:
    known = position[np.isfinite(position)]
    if not len(known):
        return with_reasons(
            PositionFigures(minutes=dict.fromkeys(POSITIONS), asleep_min=None, changes=None, reasons={}), NO_CHEST
        )
    staged = bool(np.any(stages != Stage.UNSCORED))
    result: PositionFigures = {
        "minutes": minutes_in_each(known),
        "asleep_min": minutes_in_each(position[stages > Stage.WAKE]) if staged else None,
        "changes": int(np.count_nonzero(np.diff(known))),
        "reasons": {},
    }
    return with_reasons(result, "The night has no sleep stages.")


def _measure(night: NightTables) -> Findings:
    unworn = night.not_worn("chest")
    gravity_mg = (np.where(unworn, np.nan, night.table("chest")[axis]) for axis in AXES)
    return Findings({"position": positions(*gravity_mg)}, {"positions": list(POSITIONS)})


def _figures(night: ScoredTraces) -> dict[str, object]:
    found = figures(night.series["position"], night.stages)
    return {"position_min": found["minutes"], "position": found}


POSITION = Indicator(
    "Position",
    (Series("position", 0, of_body=True),),
    _measure,
    _figures,
    rows=(Row("states", "Position", (Line("position"),), place=50, height=56, states=POSITION_LABELS),),
    lanes=(Lane("Supine", "position", POSITIONS.index("supine")),),
)

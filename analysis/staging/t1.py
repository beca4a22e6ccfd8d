"""T1: three thresholds on wrist movement (Pan et al. 2021). The paper gives no values; these are ours."""

from dataclasses import asdict, dataclass, fields
from math import isfinite
from typing import Self

import numpy as np

from analysis.errors import InputError
from analysis.hypnogram import Stage
from analysis.recording import Recording
from analysis.staging.method import Method, Staging, StoredModel
from analysis.staging.wrist_movement import Features, features, finish

VERSION = "1"


@dataclass(frozen=True)
class Thresholds:
    """In the units of PM, which are relative to the night's own floor."""

    wake_pm: float = 1.4  # above it, wake
    deep_pm: float = 0.02  # up to it, deep sleep
    rem_sd: float = 0.04  # between the two: up to it REM, above it light sleep

    @classmethod
    def from_json(cls, fitted: StoredModel) -> Self:
        values = {field.name: fitted.get(field.name) for field in fields(cls)}
        numbers = {name: float(v) for name, v in values.items() if isinstance(v, int | float) and isfinite(v)}
        if lacking := [name for name in values if name not in numbers]:
            raise InputError(f'T1\'s threshold "{lacking[0]}" must be a number')
        return cls(**numbers)


def stage(recording: Recording, thresholds: Thresholds | None = None) -> Staging | None:
    found = features(recording)
    return classify(found, thresholds or Thresholds()) if found else None


def classify(found: Features, thresholds: Thresholds) -> Staging:
    """Apart from `stage`, so that a search for thresholds computes the features once."""
    stages = np.select(
        [found.pm > thresholds.wake_pm, found.pm <= thresholds.deep_pm, found.sd <= thresholds.rem_sd],
        [Stage.WAKE, Stage.DEEP, Stage.REM],
        Stage.LIGHT,
    )
    return finish(stages, found, VERSION, asdict(thresholds))


T1 = Method("t1", "Wrist thresholds (T1)", stage, lambda recording, fit: stage(recording, Thresholds.from_json(fit)))

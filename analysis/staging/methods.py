"""The table of staging methods, and the choice of a night's default."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from analysis.errors import InputError
from analysis.recording import Recording
from analysis.staging.cardiorespiratory.method import CARDIORESPIRATORY
from analysis.staging.counts import COUNTS
from analysis.staging.individual.method import INDIVIDUAL
from analysis.staging.kmeans import FIVE_KM2
from analysis.staging.learned.examples import fingerprint, reference_stages
from analysis.staging.learned.methods import HEART, MOVEMENT, MOVEMENT_AND_HEART
from analysis.staging.learned.storage import shipped
from analysis.staging.method import Method, Staging, StoredModel
from analysis.staging.own import DEVICE_SCORING, LAB_SCORING
from analysis.staging.t1 import T1

TUNING_VERSION = 1
SEEN_IN_TRAINING = "The method was trained on this night, so its agreement with this PSG is overstated."

# Best first: a night's default is the first that scores it.
_BEST_FIRST: tuple[Method, ...] = (
    LAB_SCORING,
    INDIVIDUAL,
    MOVEMENT_AND_HEART,
    HEART,
    MOVEMENT,
    CARDIORESPIRATORY,
    T1,
    FIVE_KM2,
    DEVICE_SCORING,
    COUNTS,
)
METHODS: Mapping[str, Method] = {method.name: method for method in _BEST_FIRST}


@dataclass(frozen=True)
class Tuning:
    """Models that stage in place of the shipped ones: a clinic's, or a patient's own.

    `Tuning.from_json` takes the parsed file that `sleepsite train` or `individualize` wrote. Of `a | b`, `b` wins.

    Attributes:
        fitted: Each model as plain JSON, by its method's name.

    Examples:
        >>> analyze(read_night("night"), tuning=Tuning()).default_method
        'movement+heart'
    """

    fitted: Mapping[str, StoredModel] = field(default_factory=dict)

    def __or__(self, other: Self) -> Self:
        return type(self)({**self.fitted, **other.fitted})

    def to_json(self) -> dict[str, object]:
        return {"tuning_version": TUNING_VERSION, "fitted": dict(self.fitted)}

    @classmethod
    def from_json(cls, value: object) -> Self:
        if not isinstance(value, dict) or "tuning_version" not in value:
            raise InputError("not a model that `sleepsite train` wrote")
        if value["tuning_version"] != TUNING_VERSION:
            raise InputError(f"a model of format {value['tuning_version']!r}; this Sleepsite reads {TUNING_VERSION}")
        fitted = value.get("fitted")
        if not isinstance(fitted, dict) or not all(isinstance(fit, dict) for fit in fitted.values()):
            raise InputError('"fitted" must hold one object for each method')
        return cls(fitted)


def stage_with(method: Method, recording: Recording, tuning: Tuning | None = None) -> Staging | None:
    """One method's staging, with the tuning's fit for it if there is one."""
    if method.stage_tuned is None:
        return method.stage(recording)
    fitted = tuning.fitted.get(method.name) if tuning else None
    staging = method.stage(recording) if fitted is None else method.stage_tuned(recording, fitted)
    if staging and fitted is not None:
        # A stored scoring keeps the agreement of the fit that made it, whatever is trained later.
        staging = _with(staging, {"shipped": False, "agreement": fitted.get("agreement")})
    if staging and recording.reference and _was_seen(recording, fitted):
        staging = _with(staging, {"seen_in_training": True}, SEEN_IN_TRAINING)
    return staging


def stage_night(recording: Recording, tuning: Tuning | None = None) -> tuple[dict[str, Staging], str | None]:
    """Every staging that the night's signals allow, by method name, and the name of the default."""
    results = {name: stage_with(method, recording, tuning) for name, method in METHODS.items()}
    stagings = {name: staging for name, staging in results.items() if staging is not None}
    # A patient's own model says itself whether it won on hours that its search did not see.
    offered = [name for name, staging in stagings.items() if staging.parameters.get("default") is not False]
    # A strap that was worn for an hour does not take the night from an actigraph that was worn for all of it.
    fewest = stagings[COUNTS.name].hypnogram.scored.sum() / 2 if COUNTS.name in stagings else 0
    scoring = (name for name in offered if stagings[name].hypnogram.scored.sum() > fewest)
    return stagings, next(scoring, next(iter(offered), None))


def _was_seen(recording: Recording, fitted: StoredModel | None) -> bool:
    trained_on = shipped().trained_on if fitted is None else fitted.get("trained_on") or ()
    return fingerprint(reference_stages(recording)) in trained_on


def _with(staging: Staging, parameters: Mapping[str, object], *notes: str) -> Staging:
    return replace(staging, parameters={**staging.parameters, **parameters}, notes=(*staging.notes, *notes))

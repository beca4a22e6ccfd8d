"""What every staging method is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from analysis.hypnogram import Hypnogram
from analysis.recording import Recording

StoredModel = Mapping[str, Any]  # one method's model as a file or the database holds it, not yet checked


@dataclass(frozen=True)
class Staging:
    """One method's result, as `Analysis.stagings` holds it.

    Attributes:
        hypnogram: An epoch for each 30 s of the recording, from second 0.
        version: Of the method and its weights.
        parameters: What is needed to reproduce it, as plain JSON.
        notes: Sentences for a doctor: coarse input, a fallback, why epochs are unscored.

    Examples:
        >>> len(analyze(read_night("night")).stagings["t1"].hypnogram)
        960
    """

    hypnogram: Hypnogram
    version: str
    parameters: Mapping[str, object] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Method:
    """`stage` gives None where the night lacks the method's signals, and unscored epochs where they are too poor."""

    name: str
    label: str
    stage: Callable[[Recording], Staging | None]
    stage_tuned: Callable[[Recording, StoredModel], Staging | None] | None = (
        None  # with a clinic's or a patient's own fit
    )

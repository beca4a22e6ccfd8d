"""What every staging method is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from analysis.hypnogram import Hypnogram
from analysis.recording import Recording

StoredModel = Mapping[str, Any]  # what was fitted for one method, as plain JSON values


@dataclass(frozen=True)
class Staging:
    """A method's result: `Recording.n_epochs` epochs from second 0, with what is needed to reproduce and judge it."""

    hypnogram: Hypnogram
    version: str
    parameters: Mapping[str, object] = field(default_factory=dict)  # plain JSON values
    notes: tuple[str, ...] = ()  # sentences for a doctor: coarse input, a fallback, why epochs are unscored


@dataclass(frozen=True)
class Method:
    """`stage` gives None where the night lacks the method's signals, and unscored epochs where they are too poor."""

    name: str
    label: str
    stage: Callable[[Recording], Staging | None]
    stage_tuned: Callable[[Recording, StoredModel], Staging | None] | None = (
        None  # with a clinic's or a patient's own fit
    )

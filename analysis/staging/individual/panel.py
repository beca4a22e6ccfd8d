"""The shipped panel: one small model for each public sleeper, for a patient's search to choose from."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.hypnogram import EPOCH_S
from analysis.staging.individual.linear import Linear
from analysis.staging.learned.examples import Example
from analysis.staging.learned.features import FEATURE_VERSION, clock_features
from analysis.staging.learned.signals import FEWEST_EPOCHS, Signals

WEIGHTS = Path(__file__).with_name("panel.json")
# The general methods that can be made individual, best first, with their inputs. Any heart signal gives a rate.
INPUTS: Mapping[str, tuple[str, ...]] = {
    "movement+heart": ("wrist", "rate"),
    "heart": ("rate",),
    "movement": ("wrist",),
}
RIDGE = 100.0
CLOCK = slice(-clock_features(np.zeros(1)).shape[1], None)  # the columns of `features_for` that tell the time


@dataclass(frozen=True, eq=False)
class Member:
    nights: tuple[str, ...]  # fingerprints, so that nobody is chosen to stand in for themselves
    model: Linear


def features_for(method: str, signals: Signals) -> Floats | None:
    """The general method's features and the clock; None if the night lacks one of its inputs."""
    if signals.known(*INPUTS[method]).sum() < FEWEST_EPOCHS:
        return None
    hours = np.arange(len(signals), dtype=np.float64) * EPOCH_S / 3600
    return np.hstack([signals.features(*INPUTS[method]), clock_features(hours)])


def scored_epochs(nights: Sequence[tuple[Floats, Ints]]) -> tuple[Floats, Ints]:
    """Several nights' features and stages as one table, without the epochs that lack either."""
    features, stages = np.vstack([features for features, _ in nights]), np.concatenate([stages for _, stages in nights])
    keep = (stages >= 0) & np.isfinite(features).all(axis=1)
    return features[keep], stages[keep]


def fit_panel(method: str, examples: Sequence[Example]) -> dict[str, Member]:
    """By subject, for each who has the method's inputs."""
    members = {}
    for subject in sorted({example.subject for example in examples}):
        own = [example for example in examples if example.subject == subject]
        nights = [(found, e.stages) for e in own if (found := features_for(method, e.signals)) is not None]
        if nights and len((epochs := scored_epochs(nights))[1]) >= FEWEST_EPOCHS:
            members[subject] = Member(tuple(sorted(e.fingerprint for e in own)), Linear.fit(*epochs, RIDGE))
    return members


def rebuild(examples: Sequence[Example], credits: str, path: Path = WEIGHTS) -> None:
    """Write the shipped panel, given the nights of the public data sets."""
    panels = {
        method: [{"nights": member.nights, **member.model.to_json()} for member in fit_panel(method, examples).values()]
        for method in INPUTS
    }
    stored = {"credits": credits, "feature_version": FEATURE_VERSION, "panels": panels}
    path.write_text(json.dumps(stored, separators=(",", ":")) + "\n", encoding="utf-8")
    shipped_panel.cache_clear()


@cache
def shipped_panel(method: str) -> tuple[Member, ...]:
    stored = json.loads(WEIGHTS.read_text(encoding="utf-8"))
    return tuple(Member(tuple(member["nights"]), Linear.from_json(member)) for member in stored["panels"][method])

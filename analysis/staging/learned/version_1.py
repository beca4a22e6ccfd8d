"""How models of feature version 1 stage. Clinics, patients and files hold such models, so nothing here may change."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from analysis.arrays import Floats
from analysis.hypnogram import Hypnogram
from analysis.staging.learned.cycles import normalized
from analysis.staging.learned.experts import INPUTS
from analysis.staging.learned.model import LearnedModel, smoothed
from analysis.staging.learned.signals import Signals

_EVIDENCE_WEIGHT = 0.6
_BEATS_PRIOR_SHARE = np.array([0.85, 1 / 3, 1 / 3, 1 / 3])
_RARE_STAGE_BOOST = 0.35


@dataclass(frozen=True, eq=False)
class Version1Model(LearnedModel):
    feature_version: ClassVar[int] = 1
    # Each method's own expert comes first; the rest refine it, or stand in for it while a sensor is missing.
    experts_of: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "movement": ("wrist",),
        "heart": ("rate", "beats"),
        "movement+heart": ("wrist+rate", "rate", "beats", "wrist"),
    }

    @property
    def methods(self) -> list[str]:
        return [method for method, names in self.experts_of.items() if names[0] in self.experts]

    def probabilities(self, method: str, signals: Signals) -> Floats:
        result = self._ask(self.experts_of[method][0], signals)
        if method == "heart" and self.refines("beats", signals):
            result = self._with_beats(result, signals)
        if method == "movement+heart":
            for fallback in ("heart", "movement"):
                missing = np.isnan(result[:, 0]) & signals.known(*INPUTS[self.experts_of[fallback][0]])
                if missing.any() and fallback in self.methods:
                    result[missing] = self.probabilities(fallback, signals)[missing]
        return result

    def scores(self, method: str, probabilities: Floats) -> Floats:
        prior = self.experts[self.experts_of[method][0]].prior
        return normalized(smoothed(probabilities) / prior**_RARE_STAGE_BOOST)

    def hypnogram(self, method: str, signals: Signals) -> Hypnogram:
        return self.decide(method, self.probabilities(method, signals))

    def _with_beats(self, by_rate: Floats, signals: Signals) -> Floats:
        rate, beats = self.experts["rate"].prior, self.experts["beats"].prior
        evidence = (by_rate / rate * self._ask("beats", signals) / beats) ** _EVIDENCE_WEIGHT
        prior = rate + _BEATS_PRIOR_SHARE * (beats - rate)
        return np.where(np.isnan(evidence), by_rate, normalized(evidence * prior))

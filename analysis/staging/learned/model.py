"""A set of experts, and how the three methods draw on them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.hypnogram import Hypnogram, Stage
from analysis.staging.learned.cycles import normalized
from analysis.staging.learned.experts import INPUTS, Expert
from analysis.staging.learned.filters import smooth
from analysis.staging.learned.signals import Signals

# Each method's own expert comes first; the rest refine it, or stand in for it while a sensor is missing.
EXPERTS: Mapping[str, tuple[str, ...]] = {
    "movement": ("wrist",),
    "heart": ("rate", "beats"),
    "movement+heart": ("wrist+rate", "rate", "beats", "wrist"),
}

EVIDENCE_WEIGHT = 0.6  # of each of two experts, which partly see the same
# How far each stage's prior moves from the healthy cohort's to the apnoea cohort's, on which the beats were trained.
# Patients lie awake nearly as much as that cohort did, but sleep more deeply.
BEATS_PRIOR_SHARE = np.array([0.85, 1 / 3, 1 / 3, 1 / 3])
RARE_STAGE_BOOST = 0.35  # the likeliest stage alone would be light sleep too often
SMOOTHING_EPOCHS = 1.0


@dataclass(frozen=True, eq=False)
class LearnedModel:
    experts: Mapping[str, Expert]
    trained_on: tuple[str, ...] = ()  # the fingerprint of each night
    credits: str = ""
    identity: str = ""  # a digest of the weights, once stored

    @property
    def methods(self) -> list[str]:
        return [method for method, names in EXPERTS.items() if names[0] in self.experts]

    def probabilities(self, method: str, signals: Signals) -> Floats:
        """Of each of the four stages in every epoch, before smoothing; NaN where the method has no signal."""
        name = EXPERTS[method][0]
        result = self._ask(name, signals)
        if method == "heart" and "beats" in self.experts and signals.known("beats").any():
            result = self._with_beats(result, signals)
        if method == "movement+heart":
            for fallback in ("heart", "movement"):
                missing = np.isnan(result[:, 0]) & signals.known(*INPUTS[EXPERTS[fallback][0]])
                if missing.any() and fallback in self.methods:
                    result[missing] = self.probabilities(fallback, signals)[missing]
        return result

    def scores(self, method: str, probabilities: Floats) -> Floats:
        """Smoothed, and weighted towards the rarer stages: each epoch gets the stage with the highest."""
        return normalized(_smoothed(probabilities) / self.experts[EXPERTS[method][0]].prior ** RARE_STAGE_BOOST)

    def decide(self, method: str, probabilities: Floats) -> Hypnogram:
        """The confidence is the probability of the chosen stage, and 0 where there is none."""
        chosen = self.scores(method, probabilities).argmax(axis=1)
        confidence = _smoothed(probabilities)[np.arange(len(chosen)), chosen]
        stages = np.where(np.isnan(confidence), Stage.UNSCORED, chosen).astype(np.int8)
        return Hypnogram(stages, confidence=np.nan_to_num(confidence))

    def hypnogram(self, method: str, signals: Signals) -> Hypnogram:
        return self.decide(method, self.probabilities(method, signals))

    def _ask(self, name: str, signals: Signals) -> Floats:
        return self.experts[name].probabilities(signals, INPUTS[name])

    def _with_beats(self, by_rate: Floats, signals: Signals) -> Floats:
        """Each expert gives evidence alone, since how common a stage was among its own sleepers does not carry over."""
        rate, beats = self.experts["rate"].prior, self.experts["beats"].prior
        evidence = (by_rate / rate * self._ask("beats", signals) / beats) ** EVIDENCE_WEIGHT
        prior = rate + BEATS_PRIOR_SHARE * (beats - rate)
        return np.where(np.isnan(evidence), by_rate, normalized(evidence * prior))


def _smoothed(probabilities: Floats) -> Floats:
    present = np.column_stack([smooth(stage, SMOOTHING_EPOCHS) for stage in np.nan_to_num(probabilities).T])
    return normalized(np.where(np.isnan(probabilities), np.nan, present))

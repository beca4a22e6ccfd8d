"""A set of experts, and how the three methods draw on them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from analysis.arrays import Floats
from analysis.hypnogram import Hypnogram, Stage
from analysis.signals.reuse import once_a_night
from analysis.staging.learned.cycles import normalized
from analysis.staging.learned.experts import INPUTS, Expert
from analysis.staging.learned.features import FEATURE_VERSION
from analysis.staging.learned.filters import smooth
from analysis.staging.learned.signals import Signals

# A sensor has an expert for what any device gives, and one that refines it where the signal is finer.
REFINED_BY = {"wrist": "level", "rate": "beats"}
EXPERTS: Mapping[str, tuple[str, ...]] = {
    "movement": ("wrist", "level"),
    "heart": ("rate", "beats"),
    "movement+heart": ("rate", "beats", "wrist", "level"),
}

# The weights of two experts' evidence. Each is under 1, as they partly see the same.
PLAIN_AND_FINE = {"wrist": (0.2, 0.7), "rate": (0.6, 0.8)}
HEART_AND_WRIST = (0.8, 0.6)
# How far the usual share of each stage moves towards that among the finer expert's sleepers. The shipped beats
# come from men with severe apnoea: other patients have as little deep sleep, but lie awake much less.
FINE_PRIOR_SHARE = {"wrist": np.full(4, 0.8), "rate": np.array([0.22, 0.0, 1.0, 0.5])}
# The odds of wake are raised to this power before they are summed. Plain sums give a sound sleeper some of the
# training nights' wake, and a poor sleeper too little.
WAKE_SHARPNESS = 2.0
SMOOTHING_EPOCHS = 1.0
_BALANCING_ROUNDS, _NEARLY_ARGMAX = 40, 12


@dataclass(frozen=True, eq=False)
class LearnedModel:
    feature_version: ClassVar[int] = FEATURE_VERSION
    experts_of: ClassVar[Mapping[str, tuple[str, ...]]] = EXPERTS

    experts: Mapping[str, Expert]
    trained_on: tuple[str, ...] = ()  # the fingerprint of each night
    credits: str = ""
    identity: str = ""  # a digest of the weights, once stored

    @property
    def methods(self) -> list[str]:
        return [method for method, names in EXPERTS.items() if REFINED_BY.keys() & names <= self.experts.keys()]

    def refines(self, name: str, signals: Signals) -> bool:
        """Whether the model has that finer expert, and the night its signal."""
        return name in self.experts and bool(signals.known(name).any())

    def probabilities(self, method: str, signals: Signals) -> Floats:
        """Of each of the four stages in every epoch, before smoothing; NaN where the method has no signal."""
        if method != "movement+heart":
            return self._of_sensor(EXPERTS[method][0], signals)[0]
        (heart, prior), (wrist, wrist_prior) = self._of_sensor("rate", signals), self._of_sensor("wrist", signals)
        both = _pooled(prior, (heart / prior, wrist / wrist_prior), HEART_AND_WRIST)
        return np.where(np.isnan(heart), wrist, np.where(np.isnan(wrist), heart, both))

    def scores(self, method: str, probabilities: Floats) -> Floats:
        """Each epoch gets the stage with the highest. They are weighted so that each stage gets its expected minutes.

        The likeliest stage alone would be light sleep too often, and a fixed boost of the others biases the totals.
        """
        likely = smoothed(probabilities)
        known, weights = likely[np.isfinite(likely[:, 0])], np.ones(likely.shape[1])
        expected, sharp = _expected_epochs(known), known**_NEARLY_ARGMAX
        for _ in range(_BALANCING_ROUNDS):
            boost = weights**_NEARLY_ARGMAX
            chosen = boost * (1 / (sharp @ boost) @ sharp)  # the sum of each stage's share of every epoch
            weights *= ((expected + 0.5) / (chosen + 0.5)) ** (0.75 / _NEARLY_ARGMAX)
        return normalized(likely * weights)

    def decide(self, method: str, probabilities: Floats) -> Hypnogram:
        """The confidence is the probability of the chosen stage, and 0 where there is none."""
        chosen = self.scores(method, probabilities).argmax(axis=1)
        confidence = smoothed(probabilities)[np.arange(len(chosen)), chosen]
        stages = np.where(np.isnan(confidence), Stage.UNSCORED, chosen).astype(np.int8)
        return Hypnogram(stages, confidence=np.nan_to_num(confidence))

    def hypnogram(self, method: str, signals: Signals) -> Hypnogram:
        """While one sensor of two is missing, the stages are those of the other's own method."""
        found = self.decide(method, self.probabilities(method, signals))
        stages, confidence = found.stages, np.asarray(found.confidence)
        if method == "movement+heart":
            for other, lacking in (("heart", "wrist"), ("movement", "rate")):
                if (alone := found.scored & ~signals.known(lacking)).any():
                    own = self.hypnogram(other, signals)
                    stages[alone], confidence[alone] = own.stages[alone], np.asarray(own.confidence)[alone]
        return Hypnogram(stages, confidence=confidence)

    def _ask(self, name: str, signals: Signals) -> Floats:
        return _answer(signals, self.experts[name], INPUTS[name]).copy()

    def _of_sensor(self, name: str, signals: Signals) -> tuple[Floats, Floats]:
        """The probabilities, and the usual shares of the stages that they rest on."""
        plain, plain_prior, finer = self._ask(name, signals), self.experts[name].prior, REFINED_BY[name]
        if not self.refines(finer, signals):
            return plain, plain_prior
        fine, fine_prior = self._ask(finer, signals), self.experts[finer].prior
        prior = normalized(plain_prior + FINE_PRIOR_SHARE[name] * (fine_prior - plain_prior))
        both = _pooled(prior, (plain / plain_prior, fine / fine_prior), PLAIN_AND_FINE[name])
        return np.where(np.isnan(both), plain, both), prior


@once_a_night
def _answer(signals: Signals, expert: Expert, inputs: tuple[str, ...]) -> Floats:
    return expert.probabilities(signals, inputs)


def smoothed(probabilities: Floats) -> Floats:
    present = np.column_stack([smooth(stage, SMOOTHING_EPOCHS) for stage in np.nan_to_num(probabilities).T])
    return normalized(np.where(np.isnan(probabilities), np.nan, present))


def _expected_epochs(probabilities: Floats) -> Floats:
    wake, stages = probabilities[:, :1], probabilities[:, 1:] + 1e-12
    wake = wake**WAKE_SHARPNESS / (wake**WAKE_SHARPNESS + (1 - wake) ** WAKE_SHARPNESS)
    return np.asarray(np.hstack([wake, (1 - wake) * normalized(stages)]).sum(axis=0))


def _pooled(prior: Floats, evidence: tuple[Floats, Floats], weights: tuple[float, float]) -> Floats:
    """Each expert gives evidence alone, since how common a stage was among its own sleepers does not carry over."""
    return normalized(prior * evidence[0] ** weights[0] * evidence[1] ** weights[1])

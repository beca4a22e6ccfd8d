"""The apnoea model: from a night's signals to a probability for each minute, and from those to a risk."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypedDict

import numpy as np

from analysis.arrays import Floats
from analysis.breathing.features import Features
from analysis.breathing.signals import BEATS, BOTH, SPO2, Signals

FARTHEST_SD = 4.0  # other hardware may put a feature far outside what was seen in training
SHORTEST_NIGHT_MIN = 240
METHOD_LABELS = {BEATS: "heartbeats", SPO2: "SpO2", BOTH: "SpO2 and heartbeats"}

Risk = Literal["low", "uncertain", "high"]


class Estimate(TypedDict):
    value: float | None
    interval: list[float] | None  # 95%, from resampling the people


class Accuracy(TypedDict):
    """κ is by the minute. The other estimates are shares of the nights that got a risk."""

    nights: int
    subjects: int
    minutes: int
    kappa: Estimate
    # The nights called low, uncertain, high and nothing: with an AHI of 15 or more, and under 5.
    ahi_15_or_more: list[int]
    ahi_under_5: list[int]
    sensitivity: Estimate  # called high, of those with an AHI of 15 or more
    specificity: Estimate  # called low, of those with an AHI under 5
    uncertain: Estimate
    seen_nights: int  # that the model was trained on


@dataclass(frozen=True, eq=False)
class Network:
    """A logistic regression, and beside it one rectified layer. It gives log odds."""

    mean: Floats
    sd: Floats
    direct: Floats
    hidden: Floats
    hidden_bias: Floats
    output: Floats
    bias: float

    def __call__(self, features: Features) -> Floats:
        standard = standardized(feature_rows(features), self.mean, self.sd)
        hidden = np.maximum(standard @ self.hidden + self.hidden_bias, 0)
        log_odds = np.full(len(features.known), np.nan)
        log_odds[features.known] = standard @ self.direct + hidden @ self.output + self.bias
        return log_odds


class Screened(NamedTuple):
    probability: Floats  # by the minute; NaN where unknown
    method: str | None  # the one that judged most of the minutes in bed


@dataclass(frozen=True, eq=False)
class ApnoeaModel:
    networks: Mapping[str, Network]  # by signal
    blend: tuple[float, float, float]  # where both are known: the weights of their log odds, beats first, and a bias
    thresholds: Mapping[str, tuple[float, float]]  # by method, in minutes an hour: low under one, high from the other
    credits: str = ""
    trained_on: tuple[str, ...] = ()  # the nights' fingerprints
    accuracy: Mapping[str, Accuracy] = field(default_factory=dict)  # by method, on people left out of training

    def screen(self, signals: Signals) -> Screened:
        return combined(log_odds_of(self.networks, signals), self.blend, signals)


def feature_rows(features: Features) -> Floats:
    return np.hstack([features.minutes, np.tile(features.night, (len(features.minutes), 1))])


def standardized(rows: Floats, mean: Floats, sd: Floats) -> Floats:
    standard = rows - mean
    standard /= sd
    return np.asarray(np.clip(standard, -FARTHEST_SD, FARTHEST_SD, out=standard))


def log_odds_of(networks: Mapping[str, Network], signals: Signals) -> dict[str, Floats]:
    return {name: networks[name](features) for name, features in signals.features.items() if name in networks}


def combined(log_odds: Mapping[str, Floats], blend: tuple[float, float, float], signals: Signals) -> Screened:
    """Each minute is judged from whichever signals it has."""
    beats, spo2 = (log_odds.get(name, np.full(len(signals.in_bed), np.nan)) for name in (BEATS, SPO2))
    candidates = {BOTH: blend[0] * beats + blend[1] * spo2 + blend[2], SPO2: spo2, BEATS: beats}
    known = [np.isfinite(each) for each in candidates.values()]
    chosen = np.select(known, list(candidates.values()), np.nan)
    if np.isnan(chosen).all():
        return Screened(chosen, None)
    judged = np.isfinite(chosen) & signals.in_bed
    source = np.argmax(known, axis=0)[judged if judged.any() else np.isfinite(chosen)]
    return Screened((1 + np.tanh(chosen / 2)) / 2, list(candidates)[np.bincount(source).argmax()])


def minutes_per_hour(probability: Floats) -> float | None:
    """The expected number: counting only the minutes over one half would miss apnoea that shows faintly all night."""
    known = probability[np.isfinite(probability)]
    return round(60 * float(known.mean()), 1) if len(known) else None


def risk_of(per_hour: float, thresholds: tuple[float, float]) -> Risk:
    return "low" if per_hour < thresholds[0] else "uncertain" if per_hour < thresholds[1] else "high"

"""A night as the apnoea models read it, with whatever is unfit to screen left out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools
from analysis.breathing.features import Features, beat_features, spo2_features
from analysis.breathing.minutes import MINUTE_S, minute_means, minutes_in
from analysis.breathing.rhythm import read_rhythm
from analysis.breathing.saturation import SLOWEST_PERIOD_S, shows_desaturations, spo2_each_second
from analysis.errors import UnusableSignalError
from analysis.recording import Recording
from analysis.signals.cardio.beats import beat_times
from analysis.signals.spans import from_spans

BEATS, SPO2, BOTH = "beats", "spo2", "spo2+beats"  # the methods, of which the first two are also the signals
FEWEST_MINUTES = 10
MOST_UNFIT = 0.25  # of the minutes with beats. Past it the others cannot be trusted either
LEAST_SPO2 = 0.6  # of a minute


@dataclass(frozen=True, eq=False)
class Signals:
    in_bed: Bools  # by the minute
    features: Mapping[str, Features]  # of each signal that can be used
    problems: Mapping[str, str]  # why each other that the night has cannot

    @property
    def recorded(self) -> set[str]:
        return {*self.features, *self.problems}


def read_signals(recording: Recording) -> Signals:
    n_minutes, (start_s, end_s) = minutes_in(recording.n_epochs), recording.in_bed_s
    in_bed = from_spans([(start_s or 0, n_minutes * MINUTE_S if end_s is None else end_s)], n_minutes, MINUTE_S)
    features, problems = {}, {}
    for name, read in ((BEATS, _beats), (SPO2, _spo2)):
        try:
            if found := read(recording, in_bed):
                features[name] = found
        except UnusableSignalError as error:
            problems[name] = str(error)
    return Signals(in_bed, features, problems)


def _beats(recording: Recording, in_bed: Bools) -> Features | None:
    if (beats_s := beat_times(recording)) is None:
        return None
    too_few = UnusableSignalError("There are too few usable heartbeats.")
    if not (rhythm := read_rhythm(beats_s, len(in_bed))):
        raise too_few
    irregular, paced, usable = (int(np.sum(each & in_bed)) for each in (rhythm.irregular, rhythm.paced, rhythm.usable))
    if irregular + paced > MOST_UNFIT * (irregular + paced + usable):
        raise UnusableSignalError(
            "The heart's rhythm is irregular (atrial fibrillation, many ectopic beats or noise), which hides apnoea."
            if irregular >= paced
            else "The heart rate hardly varies, as with a paced rhythm, which hides apnoea."
        )
    if rhythm.usable.sum() < FEWEST_MINUTES:
        raise too_few
    return beat_features(rhythm, in_bed)


def _spo2(recording: Recording, in_bed: Bools) -> Features | None:
    if not recording.streams.get("oximeter") or not len(in_bed):
        return None
    if not shows_desaturations(recording):
        raise UnusableSignalError(f"The oximeter must give a sample at least every {SLOWEST_PERIOD_S:g} s.")
    spo2_pct = spo2_each_second(recording)
    spo2_pct = np.pad(spo2_pct, (0, len(in_bed) * MINUTE_S - len(spo2_pct)), constant_values=np.nan)
    known = minute_means(np.isfinite(spo2_pct), len(in_bed)) >= LEAST_SPO2
    if known.sum() < FEWEST_MINUTES:
        raise UnusableSignalError("The oximeter gave too few readings.")
    return spo2_features(spo2_pct, known, in_bed)

"""Nights that have a PSG scoring, and their division into folds."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from analysis.errors import InputError, UnusableSignalError
from analysis.hypnogram import Hypnogram
from analysis.recording import Recording, Stream
from analysis.signals.cardio.beats import beat_times
from analysis.signals.epoch_tables import epoch_table
from analysis.staging.learned.examples import Example
from analysis.staging.learned.signals import FEWEST_EPOCHS
from analysis.validation.schemes import TYPE_I

# The room tells if the wrist was worn.
STAGED_FROM = ("wrist", "ambient", "heart_rate", "beats", "ecg", "respiration", "oximeter", "activity")


@dataclass(frozen=True, eq=False)
class PsgNight:
    subject: str
    recording: Recording

    @classmethod
    def of(cls, recording: Recording, subject: str) -> Self:
        """Keeps only what staging reads, so that many nights fit in memory. Refuses, with the reason, a useless one."""
        if recording.reference is None:
            raise InputError("it has no PSG stages (psg.csv)")
        if not TYPE_I.fits(recording.reference):
            raise InputError("its PSG does not tell light, deep and REM sleep apart")
        streams = {name: stream for name, stream in recording.streams.items() if name in STAGED_FROM and name != "ecg"}
        with suppress(UnusableSignalError):
            if (beats_s := beat_times(recording)) is not None:
                streams["beats"] = Stream(beats_s)
        night = cls(subject, replace(recording, streams=streams, subject=subject))
        signals = night.example.signals
        counted = np.isfinite(epoch_table(night.recording, "activity")["counts"])
        if (
            (signals.known("wrist") | signals.known("rate") | counted) & (night.example.stages >= 0)
        ).sum() < FEWEST_EPOCHS:
            raise InputError("under 20 minutes have both a PSG stage and a usable wrist or heart signal")
        return night

    @cached_property
    def example(self) -> Example:
        return Example.of(self.recording, self.subject)

    @property
    def fingerprint(self) -> str:
        return self.example.fingerprint


Staged = Sequence[tuple[PsgNight, Hypnogram]]


def assign_folds(nights: Sequence[PsgNight], folds: int | None = None) -> list[int]:
    """Each night's fold; without a number of folds, one for each subject.

    A subject's nights stay together, and so do two subjects who share a night, which is one person under two names.
    People with the same sensors are dealt out in turn, so that every fold can train every method.
    """
    person = {night.subject: night.subject for night in nights}
    first_with: dict[str, str] = {}
    for night in nights:
        kept, merged = person[first_with.setdefault(night.fingerprint, night.subject)], person[night.subject]
        person = {subject: kept if known_as == merged else known_as for subject, known_as in person.items()}
    in_turn = list(dict.fromkeys(person[night.subject] for night in sorted(nights, key=_sensors_then_content)))
    return [in_turn.index(person[night.subject]) % (folds or len(in_turn)) for night in nights]


def _sensors_then_content(night: PsgNight) -> tuple[list[bool], str]:
    return [
        bool(night.example.signals.known(name).any()) for name in ("wrist", "level", "rate", "beats")
    ], night.fingerprint

"""Runs of samples from worn modules. A run ends at a long silence, at the patient's "end", or with its loan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from django.utils import timezone

from analysis.arrays import Ints
from analysis.hypnogram import EPOCH_S
from analysis.modules import MODULES, worn_modules
from analysis.recording import Recording
from ingest.models import Mark
from ingest.times import DAY_US, HOUR_US, SECOND_US, from_us, to_us
from nights.models.nights import LONGEST, SILENCE
from nights.samples import Samples, Source, marks_of, read_sources

SILENCE_US = int(SILENCE.total_seconds()) * SECOND_US
LONGEST_US = int(LONGEST.total_seconds()) * SECOND_US
EPOCH_US = int(EPOCH_S) * SECOND_US
REACH_US = DAY_US  # how far along an unbroken run a change can move a rest period
_MARGINS_US = (SILENCE_US, 16 * HOUR_US, 2 * REACH_US)


class Run(NamedTuple):
    start_us: int
    end_us: int  # of its last epoch, or of the loan or the patient's night if that comes first
    closed: bool  # nothing that arrives later can lengthen it


@dataclass(frozen=True)
class Window:
    """The samples and marks of a span of time."""

    sources: Sequence[Source]
    start_us: int
    end_us: int
    samples: Samples
    marks: Sequence[tuple[str, int]]

    @classmethod
    def around(cls, sources: Sequence[Source], start_us: int, end_us: int) -> Self:
        """Wide enough to hold the runs that touch the span, or else two days of them on either side."""
        modules = [name for name in MODULES if name != "sound"]
        before_us = after_us = _MARGINS_US[0]
        for wider_us in (*_MARGINS_US[1:], 0):
            first_us, last_us = start_us - before_us, end_us + after_us
            marks = [(kind, to_us(at)) for kind, at in marks_of(sources, first_us, last_us).values_list("kind", "at")]
            window = cls(sources, first_us, last_us, read_sources(sources, first_us, last_us, modules), marks)
            touching = [run for run in window.runs if run.start_us < end_us and start_us < run.end_us]
            cut_before = bool(touching) and touching[0].start_us < first_us + SILENCE_US
            cut_after = bool(touching) and touching[-1].end_us > last_us - SILENCE_US
            if not (cut_before or cut_after):
                break
            before_us, after_us = wider_us if cut_before else before_us, wider_us if cut_after else after_us
        return window

    @cached_property
    def times_us(self) -> Ints:
        """When any worn module gave a value, in order."""
        recording, worn, times_s = self.samples.recording, worn_modules(), [np.empty(0)]
        for name, stream in (*recording.streams.items(), *recording.summaries.items()):
            if name in worn:
                blank = np.all([np.isnan(values) for values in stream.channels.values()], axis=0)
                times_s.append(stream.t_s[~blank] if stream.channels else stream.t_s)
        return np.rint(np.sort(np.concatenate(times_s), kind="stable") * SECOND_US).astype(np.int64) + self.start_us

    @cached_property
    def runs(self) -> list[Run]:
        times_us, ends_us = self.times_us, self.marked(Mark.Kind.END)
        bounds_us = sorted({*ends_us, *self._hand_backs_us()})
        cuts = {*(np.flatnonzero(np.diff(times_us) >= SILENCE_US) + 1).tolist(), *np.searchsorted(times_us, bounds_us)}
        found: list[Run] = []
        for part in filter(len, np.split(times_us, sorted(cuts))):
            first_us, last_us = int(part[0]), int(part[-1])
            # A recording that was ended before the first sample is not this one.
            since_us = max([first_us - SILENCE_US, *(at for at in bounds_us if at <= first_us)])
            starts_us = (at for at in self.marked(Mark.Kind.RECORDING) if since_us <= at <= first_us)
            start_us = max(max(starts_us, default=first_us), found[-1].end_us if found else since_us)
            limit_us = max(source.end_us for source in self.sources if source.start_us <= last_us < source.end_us)
            bound_us = min([limit_us, *(at for at in ends_us if at > last_us)])
            end_us = min(start_us + ((last_us - start_us) // EPOCH_US + 1) * EPOCH_US, bound_us)
            ended = bound_us in ends_us or bound_us <= to_us(timezone.now())  # a loan's end can be set in advance
            found.append(Run(start_us, end_us, ended and bound_us - last_us < SILENCE_US))
        return found

    def marked(self, kind: str) -> list[int]:
        return [at_us for each, at_us in self.marks if each == kind]

    def has_samples(self, start_us: int, end_us: int) -> bool:
        first, last = np.searchsorted(self.times_us, (start_us, end_us))
        return bool(first < last)

    def part(self, run: Run) -> Recording:
        """In seconds from the run's start."""
        recording, zero_s = self.samples.recording, (run.start_us - self.start_us) / SECOND_US
        end_s = (run.end_us - self.start_us) / SECOND_US
        streams, summaries = (
            {
                name: replace(part, t_s=part.t_s - zero_s)
                for name, s in each.items()
                if (part := s.between(zero_s, end_s))
            }
            for each in (recording.streams, recording.summaries)
        )
        buttons_us = (at_us for at_us in self.marked(Mark.Kind.BUTTON) if run.start_us <= at_us < run.end_us)
        markers_s = tuple((at_us - run.start_us) / SECOND_US for at_us in buttons_us)
        return replace(
            recording, streams=streams, summaries=summaries, start=from_us(run.start_us), markers_s=markers_s
        )

    def _hand_backs_us(self) -> Iterator[int]:
        """When a kit left, with nothing else recording. A file's end is no such moment: the next may follow."""
        for kit, _, end_us in self.sources:
            if not kit.device and not any(other.start_us <= end_us < other.end_us for other in self.sources):
                yield end_us


def by_day(run: Run, noon_us: int) -> list[Run]:
    """A run of over a day, cut at every noon. `noon_us` is any one of them."""
    if run.end_us - run.start_us <= LONGEST_US:
        return [run]
    noons_us = list(range(run.start_us + (noon_us - run.start_us - 1) % DAY_US + 1, run.end_us, DAY_US))
    edges_us = pairwise([run.start_us, *noons_us, run.end_us])
    return [Run(start_us, end_us, run.closed or end_us < run.end_us) for start_us, end_us in edges_us]

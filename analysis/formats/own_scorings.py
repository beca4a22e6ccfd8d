"""Stages that came in a file, as a module's samples: so they are stored, moved and erased as any others are."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from analysis.formats.stages.imported import ImportedScoring, in_bed_s
from analysis.hypnogram import EPOCH_S, Hypnogram, Stage
from analysis.recording import Recording, Stream


def stages_stream(hypnograms: Sequence[Hypnogram]) -> Stream:
    """One sample for each scored 30 s. Where hypnograms overlap, the first counts."""
    starts = [
        each.offset_s + EPOCH_S * np.arange(np.ceil((each.end_s - each.offset_s) / EPOCH_S)) for each in hypnograms
    ]
    times, stages, reached_s = [np.empty(0)], [np.empty(0)], -np.inf
    for t_s, hypnogram in sorted(zip(starts, hypnograms, strict=True), key=lambda pair: pair[1].offset_s):
        found = hypnogram.at(np.asarray(t_s + EPOCH_S / 2))
        keep = (found != Stage.UNSCORED) & (t_s >= reached_s)
        times.append(t_s[keep])
        stages.append(found[keep].astype(np.float64))
        reached_s = max(reached_s, hypnogram.end_s)
    return Stream(np.concatenate(times), {"stage": np.concatenate(stages)})


def scored_recording(nights: Sequence[tuple[datetime, ImportedScoring]], module: str) -> Recording:
    """Each night comes with its first epoch's time, in a zone. It is a rest period, from lights off to lights on."""
    start = min(at.astimezone(UTC) for at, _ in nights)
    hypnograms, rests_s = [], []
    for at, night in nights:
        moved = replace(night.hypnogram, offset_s=(at.astimezone(UTC) - start).total_seconds())
        by_s, (off_s, on_s) = moved.offset_s - night.hypnogram.offset_s, in_bed_s(night)
        first = 0 if off_s is None else max((off_s + by_s - moved.offset_s) // EPOCH_S, 0)
        hypnograms.append(moved)
        rests_s.append(
            (moved.offset_s + first * EPOCH_S, moved.end_s if on_s is None else min(on_s + by_s, moved.end_s))
        )
    return Recording({module: stages_stream(hypnograms)}, start, rests_s=tuple(sorted(rests_s)))

"""Stretches of time in a stage, cut into epochs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from analysis.arrays import Stages
from analysis.formats.files import MAX_SPAN_S, InputFile
from analysis.formats.options import Warn
from analysis.hypnogram import EPOCH_S, Hypnogram, Stage

SHORTEST_EPOCH_S, LONGEST_EPOCH_S = 1.0, 3600.0
MAX_EPOCHS = 100_000

_USUAL_EPOCHS_S = (4, 5, 10, 15, 20, 30, 60, 120, 300)
_TICKS = 60  # in an epoch
_NOTHING = -2


@dataclass(frozen=True, slots=True)
class Span:
    onset_s: float
    duration_s: float | None
    stage: Stage

    @property
    def end_s(self) -> float:
        return self.onset_s + (self.duration_s or 0.0)


def check_epochs(file: InputFile, count: int) -> None:
    if count > MAX_EPOCHS:
        raise file.error(f"one scoring runs past the limit of {MAX_EPOCHS:,} epochs")


def on_grid(seconds: float, epoch_s: float) -> bool:
    """Within what rounding to whole seconds explains."""
    return abs(seconds - round(seconds / epoch_s) * epoch_s) <= min(1.0, epoch_s / 10)


def infer_epoch_s(spans: Sequence[Span], given_s: float | None) -> float:
    """The length of most rows if there is one an epoch; for runs of a stage, the one given or that fits them."""
    steps_s = [after.onset_s - before.onset_s for before, after in pairwise(spans) if after.onset_s > before.onset_s]
    lengths_s = [span.duration_s for span in spans if span.duration_s] or steps_s
    if not lengths_s:
        return given_s or EPOCH_S
    usual_s, count = Counter(round(length_s) for length_s in lengths_s).most_common(1)[0]
    if usual_s in _USUAL_EPOCHS_S and count > 0.6 * len(lengths_s) and (usual_s <= EPOCH_S or not _are_runs(spans)):
        return float(usual_s)
    fitting = (epoch_s for epoch_s in (EPOCH_S, 20.0) if all(on_grid(length_s, epoch_s) for length_s in lengths_s))
    return given_s or next(fitting, EPOCH_S)


def with_lost_seconds(spans: list[Span], clock_s: float, warn: Warn) -> list[Span]:
    """A spreadsheet saves 23:00:00 and 23:00:30 both as 23:00. `clock_s` is the time of day at second 0."""
    rows = Counter(span.onset_s for span in spans)
    paired = sum(count == 2 for count in rows.values())
    on_minutes = all((clock_s + span.onset_s) % 60 == 0 and span.duration_s in (None, EPOCH_S) for span in spans)
    if not on_minutes or paired < max(0.6 * len(rows), 2) or max(rows.values()) > 2:
        return spans
    warn("the times have no seconds and two stages a minute, so these were read as epochs of 30 s")
    later = [rows[spans[0].onset_s] == 1, *(before.onset_s == after.onset_s for before, after in pairwise(spans))]
    return [Span(span.onset_s + EPOCH_S * late, EPOCH_S, span.stage) for span, late in zip(spans, later, strict=True)]


def with_durations(spans: Sequence[Span], epoch_s: float, end_s: float | None, warn: Warn) -> list[Span]:
    """A row with no duration is one epoch; or lasts until the next, in a file that lists only the changes."""
    steps_s = [after.onset_s - before.onset_s for before, after in pairwise(spans)]
    open_steps_s = [step_s for step_s, span in zip(steps_s, spans, strict=False) if not span.duration_s]
    longer = sum(step_s > 1.5 * epoch_s for step_s in open_steps_s)
    if not (_are_runs(spans) and (longer > len(open_steps_s) / 2 or (longer and len(spans) > 5))):
        return [span if span.duration_s else replace(span, duration_s=epoch_s) for span in spans]
    if not end_s and not spans[-1].duration_s:
        warn("only the changes of stage are listed, so the last stage was given one epoch")
    steps_s.append(max((end_s or 0) - spans[-1].onset_s, epoch_s))
    return [replace(span, duration_s=span.duration_s or step_s) for span, step_s in zip(spans, steps_s, strict=True)]


def cut(file: InputFile, spans: Sequence[Span], epoch_s: float) -> Hypnogram:
    """Each epoch gets the stage that covers most of it. Where spans overlap, the later in the list lies on top."""
    first_s = min(span.onset_s for span in spans)
    length_s = max(span.end_s for span in spans) - first_s
    if not SHORTEST_EPOCH_S <= epoch_s <= LONGEST_EPOCH_S:
        raise file.error(f"an epoch of {epoch_s:g} s is outside the limits of 1 s to an hour")
    if not (length_s <= MAX_SPAN_S and abs(first_s) <= MAX_SPAN_S and length_s / epoch_s <= MAX_EPOCHS):
        raise file.error(f"one scoring runs past the limit of {MAX_SPAN_S / 86_400:g} days or {MAX_EPOCHS:,} epochs")
    if sum(span.duration_s or 0 for span in spans) > 100 * MAX_EPOCHS * epoch_s:
        raise file.error("the stages overlap many times over")
    ticks = np.full(max(int(length_s / epoch_s + 0.5), 1) * _TICKS, _NOTHING, dtype=np.int8)
    per_s = _TICKS / epoch_s
    for span in spans:
        ticks[round((span.onset_s - first_s) * per_s) : round((span.end_s - first_s) * per_s)] = span.stage
    return Hypnogram(_majority(ticks.reshape(-1, _TICKS)), epoch_s, first_s)


def disputed_s(spans: Sequence[Span]) -> float:
    """For how long spans, in order of onset, give two stages at once."""
    total_s, reach = 0.0, spans[0]
    for span in spans[1:]:
        overlap_s = min(reach.end_s, span.end_s) - span.onset_s
        if overlap_s > 1 and span.stage != reach.stage:
            total_s += overlap_s
        reach = span if span.end_s > reach.end_s else reach
    return total_s


def _are_runs(spans: Sequence[Span]) -> bool:
    return sum(before.stage == after.stage for before, after in pairwise(spans)) <= len(spans) // 10


def _majority(ticks: Stages) -> Stages:
    stages = ticks[:, 0].copy()
    for epoch in np.flatnonzero((ticks != ticks[:, :1]).any(axis=1)):
        covered = ticks[epoch][ticks[epoch] != _NOTHING].tolist()
        # A tie goes to the stage that came first.
        stages[epoch] = Counter(covered).most_common(1)[0][0] if len(covered) >= _TICKS / 2 else _NOTHING
    stages[stages == _NOTHING] = Stage.UNSCORED
    return stages

"""Sleep or wake from an actigraph's counts, by its maker's algorithm. Counts cannot tell the stages of sleep."""

from dataclasses import replace

import numpy as np

from analysis.actigraphy.counts import maker_of
from analysis.actigraphy.sleep_wake import ALGORITHMS, has_counts, resampled, sleep_wake, within_rest
from analysis.actigraphy.wrist import counts_off_wrist
from analysis.hypnogram import EPOCH_S, Stage
from analysis.recording import Recording
from analysis.staging.method import Method, Staging

VERSION = "1"


def stage(recording: Recording) -> Staging | None:
    if not has_counts(recording):
        return None
    maker = maker_of(recording)
    scored = sleep_wake(recording, maker.algorithm)
    down_s, up_s = recording.in_bed_s
    rest = within_rest(recording, scored, maker.algorithm, down_s or 0.0, scored.end_s if up_s is None else up_s)
    night, in_bed = (resampled(each, EPOCH_S, recording.n_epochs) for each in (scored, rest))
    stages = np.where(in_bed.scored, in_bed.stages, night.stages)
    stages[counts_off_wrist(recording)] = Stage.UNSCORED
    parameters: dict[str, object] = {"algorithm": maker.algorithm, "counts": recording.counts}
    threshold = {"wake_threshold": maker.wake_threshold} if maker.algorithm == "oakley" else {}
    note = f"By the {ALGORITHMS[maker.algorithm]} algorithm. Counts give no stages, and take lying still for sleep."
    return Staging(replace(night, stages=stages), VERSION, parameters | threshold, (note,))


COUNTS = Method("counts", "Activity counts", stage)

"""The scoring that came with a recording, offered beside ours."""

from functools import partial

import numpy as np

from analysis.hypnogram import EPOCH_S, Hypnogram, Stage
from analysis.recording import Recording
from analysis.staging.method import Method, Staging

NOT_OURS = "These stages came in the file. Sleepsite did not compute them."


def _as_given(module: str, recording: Recording) -> Staging | None:
    if not (stream := recording.streams.get(module)):
        return None
    middles_s = (np.arange(recording.n_epochs) + 0.5) * EPOCH_S
    latest = (np.searchsorted(stream.t_s, middles_s, side="right") - 1).clip(0)
    since_s, codes = middles_s - stream.t_s[latest], stream.channel("stage")[latest]
    known = (since_s >= 0) & (since_s < EPOCH_S) & np.isin(codes, list(Stage))
    hypnogram = Hypnogram(np.where(known, codes, Stage.UNSCORED).astype(np.int8))
    return Staging(hypnogram.four_stages(), "1", notes=(NOT_OURS,))


LAB_SCORING = Method("lab", "The PSG's own scoring", partial(_as_given, "lab_stages"))
DEVICE_SCORING = Method("device", "The device's own scoring", partial(_as_given, "device_stages"))
OWN_MODULES = ("lab_stages", "device_stages")

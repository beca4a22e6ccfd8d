"""Sleep or wake from an actigraph's counts, as its maker's software computes it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.recording import Recording, Stream
from analysis.signals.epoch_tables import usable_stream
from analysis.signals.epochs import windows

LONGEST_EPOCH_S = 600.0
# By epoch length, from the scored epoch outwards.
OAKLEY_WEIGHTS: Mapping[float, tuple[float, ...]] = {
    15: (4, *[0.2] * 4, *[0.04] * 4),
    30: (2, 0.2, 0.2, 0.04, 0.04),
    60: (1, 0.2, 0.04),
    120: (0.5, 0.12),
}
IMMOBILE_S = 600.0
COLE_KRIPKE_WEIGHTS = (106, 54, 58, 76, 230, 74, 67)  # from four minutes before to two after
ACTILIFE_CEILING = 300


@dataclass(frozen=True)
class Maker:
    """What a maker's counts mean."""

    algorithm: str = "oakley"
    wake_threshold: float = 40  # Oakley's
    moving_counts: float = 20  # in a minute
    longest_stillness_min: int = 45  # in which a wrist gives no counts, even in a nap


# By `Recording.counts`. Any other counts are taken to be like an Actiwatch's.
MAKERS: Mapping[str | None, Maker] = {
    # Its filter drops small movements altogether.
    "actigraph": Maker("cole-kripke", moving_counts=50, longest_stillness_min=90),
    # Its PIM runs about ten times as high as an Actiwatch's counts.
    "condor": Maker(wake_threshold=400, moving_counts=200),
}


def maker_of(recording: Recording) -> Maker:
    return MAKERS.get(recording.counts, Maker())


def usable_counts(recording: Recording) -> Stream:
    """The `counts` of each of the device's epochs; NaN where it says that it was off the wrist."""
    stream = usable_stream(recording, "activity")
    return Stream(stream.t_s, {"counts": np.where(stream.channel("off_wrist") > 0, np.nan, stream.channel("counts"))})


def own_epoch_s(counts: Stream) -> float:
    return min(max(round(counts.period_s, 3), 1.0), LONGEST_EPOCH_S)


def summed(counts: Stream, epoch_s: float, n_epochs: int, offset_s: float = 0.0) -> Floats:
    """The counts in epochs of another length; NaN where none is known. A count is spread over its own epoch."""
    known = counts.where(np.isfinite(counts.channel("counts")))
    if not known:
        return np.full(n_epochs, np.nan)
    lengths_s = np.minimum(np.diff(known.t_s, append=np.inf), own_epoch_s(counts))
    edges_s = offset_s + np.arange(n_epochs + 1) * epoch_s
    last = np.maximum(np.searchsorted(known.t_s, edges_s, "right") - 1, 0)
    share = np.clip((edges_s - known.t_s[last]) / lengths_s[last], 0, 1)

    def within(values: Floats) -> Floats:
        return np.diff(np.cumsum(values)[last] - (1 - share) * values[last]).round(3)

    return np.where(within(lengths_s) > 0, within(known.channels["counts"]), np.nan)


def oakley(counts: Floats, epoch_s: float, threshold: float) -> Bools:
    """Asleep unless the weighted counts of two minutes each way are over the threshold (Oakley 1997)."""
    outwards = OAKLEY_WEIGHTS[epoch_s]
    weighted = _neighbours(counts, len(outwards) - 1, len(outwards) - 1) @ np.array(outwards[:0:-1] + outwards)
    return np.asarray(weighted.round(6) <= threshold)  # a sum that equals the threshold must not tip over it


def sleep_interval(counts: Floats, epoch_s: float) -> tuple[int, int]:
    """Actiware's onset and end within a rest: from the first to the last ten minutes with one mobile epoch at most."""
    window = round(IMMOBILE_S / epoch_s)
    so_far = np.append(0, np.cumsum(counts >= epoch_s / 15))
    immobile = np.flatnonzero(so_far[window:] - so_far[:-window] <= 1)
    return (int(immobile[0]), int(immobile[-1]) + window - 1) if len(immobile) else (0, 0)


def cole_kripke(minute_counts: Floats) -> Bools:
    """Asleep by Cole et al. 1992, scaled as in ActiLife."""
    scaled = np.minimum(minute_counts / 100, ACTILIFE_CEILING)
    return np.asarray((0.001 * _neighbours(scaled, 4, 2) @ np.array(COLE_KRIPKE_WEIGHTS)).round(9) < 1)


def sadeh(minute_counts: Floats) -> Bools:
    """Asleep by Sadeh et al. 1994, with ActiLife's ceiling and threshold."""
    capped = np.minimum(np.nan_to_num(minute_counts), ACTILIFE_CEILING)
    around = _neighbours(capped, 5, 5)
    moderate = np.sum((around >= 50) & (around < 100), axis=1)
    deviation = np.std(around[:, :6], axis=1, ddof=1)
    score = 7.601 - 0.065 * around.mean(axis=1) - 1.08 * moderate - 0.056 * deviation - 0.703 * np.log1p(capped)
    return np.asarray(score > -4)


def _neighbours(counts: Floats, before: int, after: int) -> Floats:
    """The makers take a missing neighbour as 0."""
    return np.nan_to_num(windows(counts, before, after))

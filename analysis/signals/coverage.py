"""How much of the night each module recorded, and in which profile."""

from typing import TypedDict

import numpy as np

from analysis.arrays import Bools
from analysis.modules import MODULES
from analysis.recording import Recording, Stream
from analysis.results import Spans
from analysis.signals.epochs import EPOCH_SECONDS, GAP_PERIODS
from analysis.signals.spans import fill, to_spans

LONGEST_PERIOD_S = 600.0
LISTED_GAP_S = 30.0


class Coverage(TypedDict):
    profile: str | None
    coverage_pct: float
    summary_min: float
    period_s: float | None
    gaps_s: Spans
    not_worn_s: Spans
    probe_off_s: Spans


def coverage(recording: Recording, module: str, not_worn_s: Spans, probe_off_s: Spans) -> Coverage:
    """`profile` is raw, summary or mixed; null if the module sent nothing. Short gaps count but are not listed."""
    n_seconds = recording.n_epochs * EPOCH_SECONDS
    stream = recording.streams.get(module)
    period_s = stream.period_s if stream else None
    raw = _covered(stream, n_seconds, period_s or 1.0, MODULES[module].longest_step_s)
    sent = _covered(recording.summaries.get(module), n_seconds, EPOCH_SECONDS, 0.0)
    covered, summary_s = raw | sent, int(np.count_nonzero(sent & ~raw))
    profile = ("mixed" if raw.any() else "summary") if summary_s else ("raw" if raw.any() else None)
    return {
        "profile": profile,
        "coverage_pct": round(100 * int(covered.sum()) / max(n_seconds, 1), 1),
        "summary_min": round(summary_s / 60, 1),
        "period_s": None if period_s is None else round(period_s, 3),
        "gaps_s": [gap for gap in to_spans(~covered, 1) if profile and gap[1] - gap[0] >= LISTED_GAP_S],
        "not_worn_s": not_worn_s,
        "probe_off_s": probe_off_s,
    }


def _covered(stream: Stream | None, n_seconds: int, period_s: float, longest_step_s: float) -> Bools:
    if not stream:
        return np.zeros(n_seconds, dtype=bool)
    t_s, period_s = stream.t_s, min(period_s, LONGEST_PERIOD_S)
    if stream.channels:
        t_s = t_s[np.logical_or.reduce([np.isfinite(values) for values in stream.channels.values()])]
    breaks = np.flatnonzero(np.diff(t_s) > max(GAP_PERIODS * period_s, longest_step_s))
    starts, ends = np.append(t_s[:1], t_s[breaks + 1]), np.append(t_s[breaks], t_s[-1:]) + period_s
    return fill(np.rint(starts).astype(np.int64), np.rint(ends).astype(np.int64), n_seconds)

"""Matching clocks (Pan et al. 2021, section III.A.2): modules by their shake, the PSG by leg movements.

A confidence is the least of a few scores: how much evidence the best offset has, and how far it stands above the
next best. Each is scaled so that 0.5 is the pass mark. It is a score, not a probability.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Floats
from analysis.errors import UnusableSignalError
from analysis.modules import accelerometers
from analysis.recording import Stream
from analysis.validation.sync.envelopes import Envelope, bridged, movement_envelope
from analysis.validation.sync.shake import find_shake, refined_offset

NO_CLEAR_MATCH = "no clear match"
CLEAR = 0.5
SEARCH_S = 900
FEET = ("foot_left", "foot_right")
SHAKEN_MODULES = tuple(accelerometers())

SHAKE_WITHIN_S = 1800  # of the module's first sample
_SHAKE_OVERLAP = 0.7  # the pass mark for the share of two markers that coincides
_SHAKE_LIKENESS = 0.4  # for the weaker shake's level over the stronger's
_SHAKE_CERTAINTY = 0.9  # for the likelihood's share within a second of the offset
_LEAD = 0.25  # the pass mark for the best offset's lead over the next best
_CHANCE = 1e-6  # the pass mark for the probability of so many movements coinciding at some offset
_PEAK_HALF_WIDTH_S = 12  # a leg movement lasts up to 10 s, and so does the peak that it makes
_FLOOR_WINDOW_S = 121
_ACTIVE_SD = 5.0


@dataclass(frozen=True, eq=False)
class Match:
    """`offset_s`, added to the times of `moving`, puts it on the clock of `fixed`. None is no clear match."""

    offset_s: float | None
    confidence: float
    reason: str
    fixed: Envelope | None = None
    moving: Envelope | None = None
    scores: Envelope | None = None  # the similarity at each offset

    def to_json(self) -> dict[str, object]:
        status = NO_CLEAR_MATCH if self.offset_s is None else "matched"
        return {"status": status, "offset_s": self.offset_s, "confidence": self.confidence, "reason": self.reason}


def match_shakes(streams: Mapping[str, Stream]) -> tuple[str | None, dict[str, Match]]:
    """The module whose clock is kept (the wrist, or the first with a marker), and each other module against it."""
    traces, matches = {}, {}
    for module in (name for name in SHAKEN_MODULES if name in streams):
        try:
            trace = movement_envelope(streams[module])
        except UnusableSignalError as error:
            matches[module] = Match(None, 0.0, str(error))
        else:
            traces[module] = trace.between(trace.start_s, trace.start_s + SHAKE_WITHIN_S)
    kept = next((module for module, trace in traces.items() if find_shake(trace)), next(iter(traces), None))
    if kept is not None:
        matches |= {module: _match_shake(traces[kept], trace) for module, trace in traces.items() if module != kept}
    return kept, {module: matches[module] for module in SHAKEN_MODULES if module in matches}


def match_emg(streams: Mapping[str, Stream], envelopes: Sequence[Envelope]) -> Match:
    """The PSG's leg EMG against the feet, whose clocks must already agree. Either leg counts for both."""
    feet, reason = [], "The night has no foot module."
    for module in (name for name in FEET if name in streams):
        try:
            feet.append(movement_envelope(streams[module]))
        except UnusableSignalError as error:
            reason = str(error)
    if not feet or not envelopes:
        return Match(None, 0.0, "The PSG has no leg EMG." if feet else reason)
    foot, emg = _strongest([_activity(each) for each in feet]), _strongest([_activity(each) for each in envelopes])
    if not foot.values.any() or not emg.values.any():
        return Match(None, 0.0, f"The {'EMG shows' if foot.values.any() else 'feet show'} no movement.", foot, emg)
    scores = _correlation(_standardized(foot), _standardized(emg))
    if not len(scores):
        return Match(None, 0.0, "The two recordings do not overlap in time.", foot, emg)
    together = _correlation(_onsets(foot), _widened(_onsets(emg))).values.round()
    count = int(together[scores.values.argmax()])
    surprise = _surprise(count, float(together.mean()), len(together))
    found = f"{count} of the feet's {int(_onsets(foot).values.sum())} movements begin with an EMG burst."
    evidence = {"The movements coincide no more often than chance allows.": surprise}
    return _judged(Match(_peak_s(scores), 1, found, foot, emg, scores), scores, evidence)


def _match_shake(fixed: Envelope, moving: Envelope) -> Match:
    first, second = find_shake(fixed), find_shake(moving)
    if first is None or second is None:
        return Match(None, 0.0, f"No shake was found in its first {SHAKE_WITHIN_S // 60} minutes.", fixed, moving)
    overlap_s = _correlation(first.marker, second.marker)
    if not len(overlap_s) or overlap_s.values.max() < 0.5:
        return Match(None, 0.0, f"The shakes are over {SEARCH_S // 60} minutes apart.", fixed, moving)
    scores = Envelope(overlap_s.start_s, 2 * overlap_s.values.round() / (first.seconds.sum() + second.seconds.sum()))
    offset_s, certainty = refined_offset(first, second, _peak_s(scores))
    weaker, stronger = sorted((first.level_mg, second.level_mg))
    lengths = f"Shaken for {second.seconds.sum()} s, against {first.seconds.sum()} s"
    evidence = {
        f"{lengths}: not the same shake.": _marked(scores.values.max(), _SHAKE_OVERLAP),
        "One shake is far weaker than the other.": CLEAR * weaker / stronger / _SHAKE_LIKENESS,
        "Other movement hides where the shake begins and ends.": _marked(certainty, _SHAKE_CERTAINTY),
    }
    return _judged(Match(offset_s, 1, f"{lengths}.", fixed, moving, scores), scores, evidence)


def _marked(share: float, pass_mark: float) -> float:
    """1 for a share of 1, and CLEAR at the pass mark."""
    return CLEAR + CLEAR * (share - pass_mark) / (1 - pass_mark)


def _judged(best: Match, scores: Envelope, evidence: Mapping[str, float]) -> Match:
    """`evidence` holds each score under the reason to give if it fails."""
    top = int(scores.values.argmax())
    lead = 1 - _runner_up(scores.values, top) / scores.values[top] if scores.values[top] > 0 else 0
    evidence = {**evidence, "Another offset fits almost as well.": CLEAR * lead / _LEAD}
    confidence = math.floor(100 * np.clip(min(evidence.values()), 0, 1)) / 100
    failed = [reason for reason, score in evidence.items() if score < CLEAR]
    if failed or best.offset_s is None:
        return replace(best, offset_s=None, confidence=confidence, reason=failed[0])
    return replace(best, offset_s=round(best.offset_s, 1) + 0.0, confidence=confidence)  # adding 0 clears a -0.0


def _runner_up(scores: Floats, best: int) -> float:
    """The highest score off the best peak. A long shake makes a wide peak, so follow its slopes down."""
    rises, falls = np.flatnonzero(np.diff(scores[best:]) > 0), np.flatnonzero(np.diff(scores[: best + 1]) < 0)
    first = min(best - _PEAK_HALF_WIDTH_S, falls[-1] + 1 if len(falls) else 0)
    last = max(best + _PEAK_HALF_WIDTH_S, best + rises[0] if len(rises) else len(scores))
    return float(max(scores[: max(first, 0)].max(initial=0), scores[last + 1 :].max(initial=0)))


def _peak_s(trace: Envelope) -> float:
    """Midway between the points where the peak falls to three quarters: steadier than its top, which may be flat."""
    scores, best = trace.values, int(trace.values.argmax())
    level = 0.75 * scores[best]
    edges = []
    for step in (-1, 1):
        side = scores[best::step]
        below = np.flatnonzero(side < level)
        if not len(below) or level <= 0:
            return trace.start_s + best
        inside, outside = side[below[0] - 1], side[below[0]]
        edges.append(best + step * (below[0] - (level - outside) / (inside - outside)))
    return trace.start_s + float(sum(edges) / 2)


def _correlation(fixed: Envelope, moving: Envelope) -> Envelope:
    """The sum of products at each offset within the search."""
    size = len(fixed) + len(moving) - 1
    padded = 1 << size.bit_length()
    products = np.fft.irfft(np.fft.rfft(fixed.values, padded) * np.fft.rfft(moving.values[::-1], padded))[:size]
    return Envelope(fixed.start_s - moving.start_s - len(moving) + 1, products).between(-SEARCH_S, SEARCH_S + 1)


def _activity(trace: Envelope) -> Envelope:
    """0 at rest, and growing slowly above the local noise, so that one huge movement cannot decide a match."""
    from scipy import ndimage

    known = np.isfinite(trace.values)
    power = np.square(trace.values[known])  # steady mains hum adds power, so the floor removes it whole
    excess = power - ndimage.median_filter(power, _FLOOR_WINDOW_S, mode="mirror")
    noise = 1.4826 * ndimage.median_filter(np.abs(excess), 5 * _FLOOR_WINDOW_S, mode="mirror")
    noise = np.maximum(noise, 1e-8 * power.max(initial=0) or 1)
    values = np.zeros(len(trace))
    values[known] = np.log(np.clip(excess / (_ACTIVE_SD * noise), 1, 100))
    return Envelope(trace.start_s, values)


def _strongest(traces: Sequence[Envelope]) -> Envelope:
    start_s, end_s = min(each.start_s for each in traces), max(each.t_s[-1] for each in traces)
    t_s = np.arange(start_s, end_s + 0.5)
    return Envelope(start_s, np.max([np.interp(t_s, each.t_s, each.values, 0, 0) for each in traces], axis=0))


def _standardized(trace: Envelope) -> Envelope:
    """Without its slow changes: a restless hour in both recordings says nothing about seconds."""
    from scipy import ndimage

    values = trace.values - ndimage.uniform_filter1d(trace.values, _FLOOR_WINDOW_S)
    return Envelope(trace.start_s, values / (np.linalg.norm(values) or 1))


def _onsets(activity: Envelope) -> Envelope:
    moving = bridged(activity.values > math.log(2)).astype(float)
    return Envelope(activity.start_s, np.clip(np.diff(moving, prepend=0), 0, None))


def _widened(onsets: Envelope) -> Envelope:
    """A second either way: the two recordings cut their seconds at different moments."""
    return Envelope(onsets.start_s, np.convolve(onsets.values, np.ones(3))[1:-1])


def _surprise(count: int, expected: float, offsets: int) -> float:
    """How unlikely it is that chance gives so many coincidences at any of the offsets."""
    from scipy.special import gammainc

    chance = offsets * gammainc(count, expected) if count else 1.0
    return CLEAR * math.log(max(chance, 1e-300)) / math.log(_CHANCE)

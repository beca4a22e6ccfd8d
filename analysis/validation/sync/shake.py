"""The shake that marks one moment in every module, and how closely two modules' shakes fix their offset."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.signals.spans import runs
from analysis.validation.sync.envelopes import Envelope, bridged

LEAST_MG = 1000.0
SHORTEST_S = 4
PRECISION_S = 1.0
_EDGE_SHARE = 0.3  # of a shake's usual level: above this, a second is more like the shake than like handling
_RIVAL_SHARE = 0.6  # a movement this strong beside the strongest may be the shake as well
_GAMMA_SHAPE = 3.0  # of a second's level about its mean, in a shake as in handling
_QUIETEST_SHARE = 0.02
_MOST_ODDS = 7.0  # as a logarithm: no one second is beyond doubt
_EDGE_SEARCH_S = 8
_STEP_S = 0.05


@dataclass(frozen=True, eq=False)
class Shake:
    trace: Envelope
    seconds: Bools
    level_mg: float  # its usual level

    @property
    def marker(self) -> Envelope:
        return Envelope(self.trace.start_s, self.seconds.astype(float))


def find_shake(trace: Envelope) -> Shake | None:
    """The most vigorous sustained movement, and any like it, if that is vigorous enough to be a shake."""
    level_mg = np.nan_to_num(trace.values)
    # Sampled once a second, a shake has dips: two samples can catch it at the same point of its swing.
    parts = [_core(level_mg, *run) for run in np.column_stack(runs(bridged(level_mg > LEAST_MG / 2))).tolist()]
    sustained = [part for part in parts if np.count_nonzero(level_mg[part] > LEAST_MG) >= SHORTEST_S]
    means_mg = [float(level_mg[part].mean()) for part in sustained]
    if max(means_mg, default=0) < LEAST_MG:
        return None
    seconds = np.zeros(len(trace), dtype=bool)
    for part, mean_mg in zip(sustained, means_mg, strict=True):
        seconds[part] = mean_mg > _RIVAL_SHARE * max(means_mg)
    return Shake(trace, seconds, max(means_mg))


def _core(level_mg: Floats, start: int, end: int) -> slice:
    """A run of movement without the gentler handling at its ends."""
    run = level_mg[start:end]
    usual_mg = np.square(run).sum() / run.sum()  # weighted by level, so that long handling does not drag it down
    totals = np.append(0, np.cumsum(np.log(np.clip(run / (_EDGE_SHARE * usual_mg), 0.1, 3))))
    last = int((totals - np.minimum.accumulate(totals)).argmax())
    return slice(start + int(totals[: last + 1].argmin()), start + last)


def refined_offset(fixed: Shake, moving: Shake, rough_s: float) -> tuple[float, float]:
    """The offset that fits both ends of the shakes, and the likelihood's share within `PRECISION_S` of it.

    Handling often runs into a shake and blurs one end. The other end then decides.
    """
    offsets_s = rough_s + np.arange(-_EDGE_SEARCH_S, _EDGE_SEARCH_S, _STEP_S)
    likelihood = np.ones(len(offsets_s))
    for direction in (1, -1):
        (first_s, first), (second_s, second) = _edge(fixed, direction), _edge(moving, direction)
        apart_s = np.subtract.outer(first_s, second_s).ravel()
        # Each module sees an edge at its next sample, so two sightings differ by up to a second either way.
        blur = np.clip(1 - np.abs(offsets_s[:, None] - apart_s), 0, None)
        likelihood *= blur @ np.outer(first, second).ravel() + 1e-6
    window = np.ones(2 * round(PRECISION_S / _STEP_S) + 1)
    near = np.abs(offsets_s - offsets_s[np.convolve(likelihood, window, "same").argmax()]) <= 1.5 * PRECISION_S
    offset_s = float(np.average(offsets_s[near], weights=likelihood[near]))
    return offset_s, float(likelihood[np.abs(offsets_s - offset_s) <= PRECISION_S].sum() / likelihood.sum())


def _edge(shake: Shake, direction: int) -> tuple[Floats, Floats]:
    """The seconds that may be the shake's first (1) or last (-1), and the probability of each."""
    t_s, level_mg = shake.trace.t_s[::direction], shake.trace.values[::direction]
    starts, ends = runs(shake.seconds[::direction])
    around = slice(max(starts[0] - _EDGE_SEARCH_S, 0), min(starts[0] + _EDGE_SEARCH_S, ends[0]))
    shares = level_mg / shake.level_mg
    outside = np.nan_to_num(shares[around.start : starts[0]]) if starts[0] else np.zeros(1)
    before = float(np.clip(max(outside.mean(), np.median(outside[-5:])), _QUIETEST_SHARE, _EDGE_SHARE))
    # The log-odds that each second is shake rather than what went before. A missing second could be either.
    odds = np.nan_to_num(_GAMMA_SHAPE * (np.log(before) + shares[around] * (1 / before - 1)))
    from_there = np.cumsum(np.clip(odds, -_MOST_ODDS, _MOST_ODDS)[::-1])[::-1]
    weights = np.exp(from_there - from_there.max())
    return t_s[around], weights / weights.sum()

"""Where in its sleep cycles a night stands: a hidden Markov chain of phases, each with its own mix of stages.

The phases are the wake before sleep, then for each cycle six of NREM sleep and two of REM. The last cycle repeats.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.hypnogram import FOUR_STAGES, Stage
from analysis.signals.spans import long_runs

CYCLES, NREM_PHASES, REM_PHASES = 4, 6, 2
_PER_CYCLE = NREM_PHASES + REM_PHASES
PHASES = 1 + CYCLES * _PER_CYCLE

EVIDENCE_WEIGHT = 0.07  # neighbouring epochs share most of their features, so each says little that is new
STARTS_ASLEEP = 0.1
ONSET_EPOCHS = 6
LONGEST_REM_BREAK_EPOCHS = 40
SKIPPED_REM_EPOCHS = 270  # a first NREM period this long is two cycles
USUAL_NREM_EPOCHS = 150
_POOLING_EPOCHS = 100  # how much a phase borrows from the same phase of all cycles
_RESCALING_EPOCHS = 32  # often enough that a product of evidence cannot underflow


@dataclass(frozen=True, eq=False)
class Cycles:
    transitions: Floats  # from phase to phase
    stages: Floats  # each phase's mix

    @classmethod
    def fit(cls, nights: Sequence[Ints]) -> Self:
        moves = np.eye(PHASES) + 0.3 * np.eye(PHASES, k=1) + 1e-4
        counts = np.zeros((PHASES, len(FOUR_STAGES)))
        for stages in nights:
            phases = _phases(stages)
            np.add.at(moves, (phases[:-1], phases[1:]), 1)
            np.add.at(counts, (phases[stages >= 0], stages[stages >= 0]), 1)
        pooled = np.vstack([counts[:1], *[counts[1:].reshape(CYCLES, _PER_CYCLE, -1).sum(axis=0)] * CYCLES])
        mixes = normalized(counts + _POOLING_EPOCHS * normalized(pooled + 5))
        return cls(normalized(moves).round(8), mixes.round(5))

    def expected(self, likelihood: Floats) -> Floats:
        """Each epoch's mix of stages, given the likelihood of each stage in every epoch (1 where nothing is known)."""
        evidence = (likelihood @ self.stages.T) ** EVIDENCE_WEIGHT
        at_first = np.full(PHASES, STARTS_ASLEEP / PHASES)
        at_first[0] = 1 - STARTS_ASLEEP
        # Forwards and backwards side by side, as one chain: NumPy costs by the step, not by the phase.
        both_ways = np.zeros((2 * PHASES, 2 * PHASES))
        both_ways[:PHASES, :PHASES], both_ways[PHASES:, PHASES:] = self.transitions, self.transitions.T
        beliefs = _beliefs(np.append(at_first, np.ones(PHASES)), np.hstack([evidence, evidence[::-1]]), both_ways)
        return normalized(beliefs[:, :PHASES] * evidence * beliefs[::-1, PHASES:]) @ self.stages


def _beliefs(belief: Floats, evidence: Floats, transitions: Floats) -> Floats:
    """The odds of each phase in every epoch, from the evidence of the epochs before it."""
    beliefs = []
    for epoch, seen in enumerate(evidence):
        beliefs.append(belief)
        belief = (belief * seen).dot(transitions)
        if epoch % _RESCALING_EPOCHS == 0:
            belief = normalized(belief.reshape(2, PHASES)).ravel()
    return np.reshape(beliefs, evidence.shape)


def normalized(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _phases(stages: Ints) -> Ints:
    phases = np.zeros(len(stages), dtype=np.int64)
    settled = np.flatnonzero(long_runs(stages > Stage.WAKE, ONSET_EPOCHS))
    start = int(settled[0]) if len(settled) else len(stages)
    for cycle, (rem_start, rem_end) in enumerate(_rem_periods(stages, start)):
        first = 1 + min(cycle, CYCLES - 1) * _PER_CYCLE
        nrem, rem = rem_start - start, rem_end - rem_start
        span = max(nrem, USUAL_NREM_EPOCHS if rem_start == len(stages) else 1)
        phases[start:rem_start] = first + np.arange(nrem) * NREM_PHASES // span
        phases[rem_start:rem_end] = first + NREM_PHASES + np.arange(rem) * REM_PHASES // max(rem, 1)
        start = rem_end
    return phases


def _rem_periods(stages: Ints, onset: int) -> list[tuple[int, int]]:
    """Starts and ends. An empty period stands for a skipped first one, and another closes the night."""
    rem = onset + np.flatnonzero(stages[onset:] == Stage.REM)
    groups = np.split(rem, np.flatnonzero(np.diff(rem) > LONGEST_REM_BREAK_EPOCHS) + 1)
    periods = [(int(group[0]), int(group[-1]) + 1) for group in groups if len(group)] + [(len(stages), len(stages))]
    if periods[0][0] - onset > SKIPPED_REM_EPOCHS:
        periods.insert(0, ((onset + periods[0][0]) // 2,) * 2)
    return periods

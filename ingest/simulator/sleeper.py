"""What a simulated patient does in the night, second by second: sleep cycles, turns, leg movements and apnoeas."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from analysis.arrays import Bools, Floats, Ints, Stages
from analysis.hypnogram import Stage
from analysis.indicators.position import POSITIONS
from analysis.signals.epochs import EPOCH_MIN, EPOCH_SECONDS
from analysis.signals.spans import fill

SUPINE, UPRIGHT = POSITIONS.index("supine"), POSITIONS.index("upright")
SHORTEST_LIE_S = 240
TURNS_AN_HOUR = {Stage.WAKE: 9.0, Stage.N1: 3.0, Stage.N2: 1.2, Stage.N3: 0.2, Stage.REM: 0.6}
KICKS_A_BOUT = (15, 40)
APNOEA_S, BREATHING_BETWEEN_S = (18, 38), (16, 28)


@dataclass(frozen=True)
class Scenario:
    description: str
    latency_min: float = 14.0
    long_wakes: float = 0.1  # the chance of one after each cycle
    early_waking_min: float = 8.0
    deep_min: float = 42.0  # in the first cycle
    plm_bouts_an_hour: float = 0.1
    supine_share: float = 0.3
    snoring_share: float = 0.03  # of sleep on the back
    probe_comes_off: bool = False
    apnoea: bool = False  # in sleep on the back. This patient also wears an oximeter and a chest strap


@dataclass(frozen=True, eq=False)
class Sleeper:
    """Each array has one value a second."""

    stages: Stages
    position: Ints
    turning: Bools
    kicking: Bools  # periodic leg movements
    in_apnoea: Bools

    def __len__(self) -> int:
        return len(self.stages)

    def by_stage(self, values: Mapping[Stage, float]) -> Floats:
        return _by_stage(self.stages, values)

    @property
    def asleep(self) -> Bools:
        return np.asarray(self.stages > Stage.WAKE)


def sleep_through(scenario: Scenario, n_epochs: int, rng: Generator) -> Sleeper:
    stages = np.repeat(_stages(scenario, n_epochs, rng), EPOCH_SECONDS)
    position, turning = _turns(scenario, stages, rng)
    kicking, asleep_on_back = _kicks(scenario, stages, rng), (position == SUPINE) & (stages > Stage.WAKE)
    in_apnoea = _apnoeas(asleep_on_back, rng) if scenario.apnoea else np.zeros(len(stages), dtype=bool)
    return Sleeper(stages, position, turning, kicking, in_apnoea)


def bursts(an_hour: Floats, longest_s: int, rng: Generator) -> Bools:
    """Seconds inside events of 1 to `longest_s` seconds, which start at random at this rate."""
    starts = np.flatnonzero(rng.random(len(an_hour)) < an_hour / 3600)
    return fill(starts, starts + rng.integers(1, longest_s + 1, len(starts)), len(an_hour))


def _by_stage(stages: Stages, values: Mapping[Stage, float]) -> Floats:
    table = np.zeros(max(Stage) + 1)
    table[list(values)] = list(values.values())
    return table[stages]


def _stages(scenario: Scenario, n_epochs: int, rng: Generator) -> Stages:
    planned: list[Stage] = []
    for stage, minutes in _bouts(scenario, rng):
        planned += [stage] * round(minutes * rng.lognormal(0, 0.25) / EPOCH_MIN)
        if len(planned) >= n_epochs:
            break
    stages = np.array(planned[:n_epochs], dtype=np.int8)
    arousals = np.flatnonzero((rng.random(n_epochs) < 0.012) & (stages != Stage.N3) & (stages != Stage.WAKE))
    stages[fill(arousals + 1, arousals + 3, n_epochs) & (stages == Stage.N2)] = Stage.N1
    stages[arousals] = Stage.WAKE
    awake_epochs = min(round(scenario.early_waking_min * rng.lognormal(0, 0.3) / EPOCH_MIN), n_epochs // 8)
    stages[n_epochs - awake_epochs :] = Stage.WAKE
    return stages


def _bouts(scenario: Scenario, rng: Generator) -> Iterator[tuple[Stage, float]]:
    """Cycles of about 90 minutes without end: deep sleep fades through the night, and REM grows."""
    yield Stage.WAKE, scenario.latency_min
    deep_min, rem_min = scenario.deep_min, 11.0
    while True:
        light_min = 82 - deep_min - rem_min
        yield from ((Stage.N1, 3), (Stage.N2, light_min * 0.55), (Stage.N3, deep_min if deep_min > 4 else 0))
        yield from ((Stage.N2, light_min * 0.45), (Stage.REM, rem_min))
        yield Stage.WAKE, 26 if rng.random() < scenario.long_wakes else 1.5
        deep_min, rem_min = deep_min * 0.55, min(rem_min + 6, 32)


def _turns(scenario: Scenario, stages: Stages, rng: Generator) -> tuple[Ints, Bools]:
    n_seconds = len(stages)
    sitting_s = min(int(rng.integers(60, 200)), n_seconds // 20)
    starts = [sitting_s]
    for second in np.flatnonzero(rng.random(n_seconds) < _by_stage(stages, TURNS_AN_HOUR) / 3600).tolist():
        if second - starts[-1] >= SHORTEST_LIE_S:
            starts.append(second)
    weights = np.array([scenario.supine_share, *((1 - scenario.supine_share) * np.array([0.1, 0.42, 0.48]))])
    lying = rng.choice(len(weights), len(starts), p=weights)
    # Whatever the draw, one who favours the back spends the longest spell on it.
    lengths = np.diff([*starts, n_seconds])
    lying[np.argsort(-lengths)[: int(scenario.supine_share >= 0.5)]] = SUPINE
    position = np.repeat([UPRIGHT, *lying], [sitting_s, *lengths])
    begun = np.array(starts)
    return position, fill(begun - 3, begun + rng.integers(8, 16, len(starts)), n_seconds)


def _kicks(scenario: Scenario, stages: Stages, rng: Generator) -> Bools:
    """Bouts that start in light sleep, and pause in REM."""
    n_seconds = len(stages)
    light = np.flatnonzero((stages == Stage.N1) | (stages == Stage.N2))
    n_bouts = int(scenario.plm_bouts_an_hour * n_seconds / 3600 * rng.uniform(0.7, 1.3)) if len(light) else 0
    onsets: list[int] = []
    for start_s in np.sort(rng.choice(light, n_bouts)).tolist():
        steps_s = rng.lognormal(np.log(rng.uniform(22, 34)), 0.2, rng.integers(*KICKS_A_BOUT))
        onsets += (max([start_s, *onsets[-1:]]) + np.cumsum(steps_s)).astype(int).tolist()
    starts = np.array(onsets, dtype=np.int64)
    return np.asarray(fill(starts, starts + rng.integers(1, 5, len(starts)), n_seconds) & (stages != Stage.REM))


def _apnoeas(possible: Bools, rng: Generator) -> Bools:
    """One after another, with a few breaths between."""
    count = len(possible) // (APNOEA_S[0] + BREATHING_BETWEEN_S[0]) + 1
    lengths_s = rng.integers(*APNOEA_S, count)
    ends = np.cumsum(lengths_s + rng.integers(*BREATHING_BETWEEN_S, count))
    return fill(ends - lengths_s, ends, len(possible)) & possible

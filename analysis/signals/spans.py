"""Runs of true values, as indices and as spans of seconds."""

from collections.abc import Iterable, Sequence

import numpy as np

from analysis.arrays import Bools, Ints
from analysis.hypnogram import EPOCH_S


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Where each run of true values starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(np.concatenate(([False], mask, [False]))))
    return edges[::2], edges[1::2]


def fill(starts: Ints, ends: Ints, length: int) -> Bools:
    """The mask that has these runs, which may overlap or stick out."""
    mask = np.zeros(length, dtype=bool)
    for start, end in zip(np.maximum(starts, 0).tolist(), np.maximum(ends, 0).tolist(), strict=True):
        mask[start:end] = True
    return mask


def long_runs(mask: Bools, shortest: int) -> Bools:
    """The mask without its runs of under `shortest` values."""
    starts, ends = runs(mask)
    long = ends - starts >= shortest
    return fill(starts[long], ends[long], len(mask))


def to_spans(mask: Bools, step_s: float = EPOCH_S) -> list[list[float]]:
    """Each run as `[start_s, end_s]`."""
    spans: list[list[float]] = (np.column_stack(runs(mask)) * float(step_s)).tolist()
    return spans


def from_spans(spans_s: Iterable[Sequence[float]], length: int, step_s: float = EPOCH_S) -> Bools:
    """Which steps have their middle inside a span."""
    edges = np.ceil(np.array(list(spans_s), dtype=float).reshape(-1, 2) / step_s - 0.5).astype(np.int64)
    return fill(edges[:, 0], np.maximum(edges[:, 0], edges[:, 1]), length)

"""The samples behind a part of the timeline, thinned to what a screen can show."""

from collections.abc import Sequence
from copy import copy
from datetime import timedelta

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.indicators.catalogue import INDICATORS
from analysis.modules import MODULES
from analysis.signals.epochs import GAP_PERIODS
from nights.models import Night, Result
from nights.samples import load_recording

COLUMNS = 700  # each keeps its lowest and its highest sample
MARGIN_S = 120.0  # so that lines reach the edges, and slow streams show their period
LONGEST_WAVEFORM_S = 300.0


def window(night: Night, result: Result, start_s: float, end_s: float) -> dict[str, object]:
    """Each line's `t` and `v` between two times on the result's axis. A null in `v` is a gap."""
    modules = [name for name, module in MODULES.items() if not module.waveform or end_s - start_s <= LONGEST_WAVEFORM_S]
    margin_s = MARGIN_S + max(map(abs, night.module_offsets_s.values()), default=0)
    part = copy(night)
    part.start = max(night.start, result.start + timedelta(seconds=start_s - margin_s))
    part.end, part.reference = min(night.end, result.start + timedelta(seconds=end_s + margin_s)), None
    shift_s = (part.start - result.start).total_seconds()
    lines = {}
    if part.start < part.end:
        recording = load_recording(part, modules)
        for name, module, stream, probe in (each for one in INDICATORS.values() for each in one.samples(recording)):
            t_s, values = stream.t_s + shift_s, stream.channels["value"]
            for first_s, last_s in result.traces["probe_off_s"].get(probe, ()):
                values = np.where((t_s >= first_s) & (t_s < last_s), np.nan, values)
            step_s = max(GAP_PERIODS * stream.period_s, MODULES[module].longest_step_s)
            near = (t_s >= start_s - step_s) & (t_s <= end_s + step_s) & np.isfinite(values)
            if near.any():
                lines[name] = thinned(t_s[near], values[near], (end_s - start_s) / COLUMNS, step_s)
    return {"zero": result.start.timestamp(), "lines": lines}


def thinned(t_s: Floats, values: Floats, column_s: float, longest_step_s: float) -> dict[str, Sequence[float | None]]:
    """The lowest and highest sample of each column, so that no spike is lost; a longer step is kept as a gap."""
    stretch = np.cumsum(np.diff(t_s, prepend=t_s[0]) > max(longest_step_s, column_s / 2))
    group = np.cumsum(np.diff(t_s // column_s + stretch, prepend=-np.inf) > 0).astype(np.int64)
    kept = _extremes(group, values)
    breaks = np.flatnonzero(np.diff(stretch[kept])) + 1
    times = np.insert(t_s[kept], breaks, t_s[kept][breaks]).round(3).tolist()
    numbers = np.insert(values[kept], breaks, np.nan).tolist()
    return {"t": times, "v": [None if np.isnan(number) else float(f"{number:.5g}") for number in numbers]}


def _extremes(group: Ints, values: Floats) -> Ints:
    order = np.lexsort((values, group))
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    return np.unique(order[np.concatenate([firsts, np.append(firsts[1:], len(group)) - 1])])

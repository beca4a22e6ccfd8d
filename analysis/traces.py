"""From a recording to its `Traces`. They are stored, so a change in a key's meaning needs a new `TRACES_VERSION`."""

from typing import cast

import numpy as np

from analysis.arrays import Floats
from analysis.hypnogram import EPOCH_S
from analysis.indicators.catalogue import INDICATORS
from analysis.indicators.indicator import Series
from analysis.recording import Recording
from analysis.results import Extremes, Traces, Values
from analysis.signals.epochs import bin_max
from analysis.signals.wear import Fitted, NightTables

TRACES_VERSION = 1


def measure(recording: Recording, plm_rule: str = "paper", child: bool = False, fitted: Fitted | None = None) -> Traces:
    """Every indicator's series and events. No leg movement is marked as periodic yet.

    `fitted` is a `Tuning`'s: an indicator that finds a model there uses it in place of the shipped one.
    """
    night, series, extremes = NightTables(recording, fitted), {}, {}
    found: dict[str, object] = {}
    for indicator in INDICATORS.values():
        findings = indicator.measure(night)
        found |= findings.events
        for each in indicator.series:
            series[each.name] = _listed(findings.series[each.name], each.digits)
            if each.readings:
                extremes[each.name] = _extremes(recording, each, findings.series[each.name])
    found |= {
        "version": TRACES_VERSION,
        "epoch_s": EPOCH_S,
        "n_epochs": recording.n_epochs,
        "series": series,
        "extremes": extremes,
        "in_bed_s": [None if bound is None else float(bound) for bound in recording.in_bed_s],
        "plm_rule": plm_rule,
        "child": child,
    }
    return cast(Traces, {key: found[key] for key in Traces.__annotations__ if key in found} | found)


def completed_traces(traces: Traces) -> Traces:
    """Stored traces, with the indicators that were added since as a night without their signals has them."""
    if not (added := [key for key, each in INDICATORS.items() if each.series[0].name not in traces["series"]]):
        return traces
    blank = measure(Recording({}))
    by_name = {key: {**blank[key], **traces[key]} for key in ("series", "extremes")}
    return cast(Traces, {**blank, **traces, **by_name, "not_analysed": added})


def _extremes(recording: Recording, series: Series, means: Floats) -> Extremes:
    """Each epoch's lowest and highest reading, where they differ: a mean alone would hide a spike."""
    bounds = np.full((2, len(means)), np.nan)
    for stream in series.readings(recording) if series.readings else ():
        t_s, values = stream.t_s, stream.channels["value"]
        found = np.array([-bin_max(t_s, -values, len(means)), bin_max(t_s, values, len(means))])
        bounds = np.where(np.isnan(bounds), found, bounds)
    low, high = np.where(np.isfinite(means) & (bounds[0] < bounds[1]), bounds, np.nan)
    return {"low": _listed(low, series.digits), "high": _listed(high, series.digits)}


def _listed(values: Floats, digits: int) -> Values | None:
    """None for a series with no value at all; whole numbers as integers, which are shorter."""
    known = np.isfinite(values)
    if not known.any():
        return None
    numbers = np.where(known, values, 0).round(digits) + 0.0
    listed = numbers.tolist() if digits else [int(number) for number in numbers.tolist()]
    return [number if is_known else None for number, is_known in zip(listed, known.tolist(), strict=True)]

"""An actigraph's counts, and when it was off the wrist."""

from collections.abc import Iterator
from typing import cast

from analysis.actigraphy.counts import own_epoch_s, summed, usable_counts
from analysis.actigraphy.wrist import counts_off_wrist
from analysis.hypnogram import EPOCH_S
from analysis.indicators.indicator import Findings, Indicator, Line, Row, Samples, Series, Shading
from analysis.recording import Recording, Stream
from analysis.results import Spans, Traces
from analysis.signals.spans import to_spans
from analysis.signals.wear import NightTables


def _measure(night: NightTables) -> Findings:
    recording = night.recording
    counts = summed(usable_counts(recording), EPOCH_S, recording.n_epochs)
    return Findings({"activity_counts": counts}, {"off_wrist_s": to_spans(counts_off_wrist(recording))})


def _samples(recording: Recording) -> Iterator[Samples]:
    """On the scale of the series, whatever the device's own epoch."""
    if counts := usable_counts(recording):
        scaled = counts.channels["counts"] * EPOCH_S / own_epoch_s(counts)
        yield Samples("activity_counts", "activity", Stream(counts.t_s, {"value": scaled}))


def _warnings(traces: Traces) -> list[str]:
    minutes = round(sum(end - start for start, end in cast(Spans, traces.get("off_wrist_s", []))) / 60)
    return [f"The actigraph was off the wrist for {minutes} min, which are left out."] if minutes else []


ACTIVITY = Indicator(
    "Activity",
    (Series("activity_counts", 1, of_body=True),),
    _measure,
    warnings=_warnings,
    rows=(
        Row(
            "movement",
            "Activity",
            (Line("activity_counts", samples="activity_counts"),),
            place=12,
            height=72,
            unit="counts",
            notes=("counts in 30 s", "", "counts in 30 s, each sample"),
            shading=Shading("off_wrist_s", "off the wrist", "warning"),
        ),
    ),
    samples=_samples,
)

"""A PSG's scored breathing beside our screening, over the time that both recorded."""

from collections import Counter
from dataclasses import replace
from math import ceil

import numpy as np

from analysis.breathing.minutes import MINUTE_S
from analysis.breathing.model import minutes_per_hour
from analysis.hypnogram import EPOCH_S, Hypnogram
from analysis.indicators.oximetry import unrejected
from analysis.reporting.tables import Table
from analysis.reporting.wording import DASH, number
from analysis.signals.spans import from_spans, to_spans
from analysis.totals import Edits, recompute
from nights.scoring.current import ScoredNight
from portal.night.respiratory_events import APNOEAS, EVENT_LABELS, ScoredBreathing

Onsets = dict[str, list[float]]


def breathing_table(ours: ScoredNight, reference: Hypnogram, psg: ScoredBreathing) -> Table | None:
    """None if they share no time. `reference` and `psg` are on the axis of our result."""
    traces = ours.result.traces
    start_s, end_s = max(reference.offset_s, 0), min(reference.end_s, traces["n_epochs"] * EPOCH_S)
    if start_s >= end_s:
        return None
    edits = replace(ours.edits or Edits(), in_bed_s=(start_s, end_s))
    totals = recompute(traces, reference, edits)
    events = [
        event
        for event in psg.events
        if start_s <= event.onset_s < end_s and not any(a <= event.onset_s < b for a, b in edits.excluded_s)
    ]
    counts, sleep_min = Counter(event.kind for event in events), totals["summary"]["tst_min"]
    disturbed = [event for event in events if event.kind in (*APNOEAS, "hypopnoea")]
    # As in training, an event marks each minute that it touches.
    touched_s = [
        (MINUTE_S * (event.onset_s // MINUTE_S), MINUTE_S * ceil((event.onset_s + max(event.duration_s, 1)) / MINUTE_S))
        for event in disturbed
    ]
    marked = from_spans(touched_s, traces["n_epochs"]).astype(np.float64)
    screened = np.isfinite(np.array(totals["apnoea"]["probability"] or [], dtype=np.float64))
    per_hour = minutes_per_hour(marked[screened]) if screened.any() else None
    rows = [
        ["AHI, per hour of sleep", number(60 * len(disturbed) / sleep_min if sleep_min else None, 1), DASH],
        *(
            [f"{EVENT_LABELS[kind]}s", number(counts[kind]), DASH]
            for kind in EVENT_LABELS
            if kind != "desaturation" and counts[kind]
        ),
        ["Desaturations", number(counts["desaturation"] or None), number(totals["oximetry"]["desaturations"])],
        ["Minutes with apnoea, per hour", number(per_hour, 1), number(totals["apnoea"]["minutes_per_hour"], 1)],
        ["Apnoea risk", DASH, totals["apnoea"]["risk"] or DASH],
    ]
    note = (
        f"Over the time that both recorded, with the events of {psg.scoring}. Minutes with apnoea are counted where "
        "ours were screened, and are no AHI. A dash: that side does not give the figure."
    )
    return Table("Breathing", ["", "PSG", "Sleepsite"], rows, note)


def breathing_onsets(ours: ScoredNight, psg: ScoredBreathing) -> dict[str, Onsets]:
    """For the figure: by the title of each row, when each side found something."""
    traces = ours.result.traces
    likely = to_spans(np.array([value == 1 for value in traces["series"]["apnoea_likely"] or ()], dtype=bool))
    falls_s = [event["onset_s"] for event in unrejected(traces, ours.edits.struck if ours.edits else ())]
    rows = {
        "Apnoea and hypopnoea": {
            "PSG": [event.onset_s for event in psg.events if event.kind in (*APNOEAS, "hypopnoea")],
            "Ours": [at_s for start_s, end_s in likely for at_s in np.arange(start_s, end_s, MINUTE_S).tolist()],
        },
        "Desaturations": {"PSG": [each.onset_s for each in psg.events if each.kind == "desaturation"], "Ours": falls_s},
    }
    return {title: sides for title, sides in rows.items() if sides["PSG"]}

"""A night as CSV: its epochs, its measures, and its samples as a night folder."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.formats.conversion import sample_tables
from analysis.formats.tables.csv_writer import write_csv
from analysis.hypnogram import EPOCH_S, Hypnogram, Stage
from analysis.recording import Recording
from nights.models import Night
from nights.scoring.current import ScoredNight
from portal.exports.content import analysed, apnoea_risk, caveat, clock, findings, staging_method


def epochs_csv(night: Night) -> bytes:
    scored = analysed(night)
    columns = epoch_columns(scored)
    times = [clock(night, scored, at_s).isoformat() for at_s in columns["t_s"]]
    return columns_csv({"epoch": columns.pop("epoch"), "time": times, **columns})


def columns_csv(columns: dict[str, list[Any]]) -> bytes:
    return write_csv(list(columns), zip(*columns.values(), strict=True))


def epoch_columns(scored: ScoredNight) -> dict[str, list[Any]]:
    """A row for each epoch of the current scoring. Nothing here tells whose night it is, or when."""
    traces = scored.result.traces
    hypnogram = scored.hypnogram or Hypnogram(np.full(traces["n_epochs"], Stage.UNSCORED, dtype=np.int8))
    t_s = np.round(hypnogram.offset_s + np.arange(len(hypnogram)) * EPOCH_S, 3).tolist()
    # An edit keeps its own grid when late data moves the night's, so each takes the epoch that it overlaps most.
    rows = [int(at_s / EPOCH_S + 0.5) for at_s in t_s]
    series: dict[str, list[Any]] = {
        name: [values[row] if values and 0 <= row < len(values) else None for row in rows]
        for name, values in traces["series"].items()
    }
    series["position"] = [None if code is None else traces["positions"][int(code)] for code in series["position"]]
    counted = Counter(
        (move["side"], (move["onset_s"] - hypnogram.offset_s) // EPOCH_S)
        for move in scored.leg_movements
        if not move["struck"]
    )
    legs = {
        f"foot_{side}_movements": [
            None if peak is None else counted[side, epoch] for epoch, peak in enumerate(series[f"foot_{side}_peak_mg"])
        ]
        for side in ("left", "right")
    }
    return {"epoch": list(range(1, len(t_s) + 1)), "t_s": t_s, "stage": hypnogram.keys(), **series, **legs}


def measures_csv(night: Night) -> bytes:
    scored, patient = analysed(night), night.patient
    about = {
        "Patient": str(patient),
        "Record number": patient.record_number,
        "Start": night.local_start.isoformat(),
        "End": night.local_end.isoformat(),
        "Staging": staging_method(scored),
        "Note": caveat(night),
    }
    rows: list[tuple[object, ...]] = [(name, text, "", "", "", "") for name, text in about.items()]
    rows += [
        (each.measure.label, each.value, each.measure.unit.word, each.reason or each.trust, *(each.span or ("", "")))
        for each in findings(scored)
    ]
    risk, remark = apnoea_risk(scored)
    rows.append(("Apnoea risk", risk, "", remark, "", ""))
    return write_csv(("Measure", "Value", "Unit", "Remark", "Range from", "Range to"), rows)


def sample_files(recording: Recording) -> Iterator[tuple[str, bytes]]:
    return ((name, b"".join(pieces)) for name, pieces in sample_tables(recording))

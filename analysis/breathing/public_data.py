"""The shipped apnoea model: trained on two public cohorts, and tried on others."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

import numpy as np

from analysis.breathing.labels import LabelledNight, Labels, read_events, read_labels
from analysis.breathing.minutes import minutes_in
from analysis.breathing.model import Accuracy
from analysis.breathing.signals import BEATS
from analysis.breathing.storage import FIGURES_PATH, WEIGHTS_PATH, shipped, to_json
from analysis.breathing.training import Track, evaluate_apnoea, train_apnoea
from analysis.errors import InputError
from analysis.formats.night import find_nights, read_night

TRAINED_ON = {
    "apnea_ecg": "Penzel et al. 2000, Apnea-ECG Database; PhysioNet doi:10.13026/C23W2R; ODC-By 1.0",
    "hugcdn": "Juliá-Serdá et al. 2023, HuGCDN2014-OXI; doi:10.17632/cdxs63gdzc.1; CC BY 4.0",
}
TRIED_ON = {
    "slpdb": "Ichimaru and Moody 1999, MIT-BIH Polysomnographic Database; PhysioNet; ODC-By 1.0",
    "mmash": "Rossi et al. 2020, MMASH; PhysioNet doi:10.13026/cerq-fc86; ODbL 1.0",
}


class PublicFigures(TypedDict):
    held_out: dict[str, Accuracy]  # by method
    by_other_cohort: dict[str, Accuracy]  # from beats, by the cohort that was tested
    outside: dict[str, Accuracy]  # from beats, by the shipped model


def ship_apnoea(folder: Path, track: Track = lambda steps, _: steps) -> PublicFigures:
    """Rewrite the package's weights and their figures. `folder` holds `breathing`, `nights` and `days`."""
    cohorts = {name: _labelled(folder / "breathing" / name) for name in TRAINED_ON}
    outside = {"slpdb": slpdb_nights(folder), "mmash": _mmash(folder / "days" / "mmash")}
    model = train_apnoea([night for nights in cohorts.values() for night in nights], track=track)
    by_other = {}
    for name, other in zip(cohorts, reversed(cohorts.values()), strict=True):
        of_other = train_apnoea([night.with_only(BEATS) for night in other], track=track)
        by_other[name] = evaluate_apnoea(cohorts[name], of_other)[BEATS]
    figures: PublicFigures = {
        "held_out": dict(model.accuracy),
        "by_other_cohort": by_other,
        "outside": {name: evaluate_apnoea(nights, model)[BEATS] for name, nights in outside.items()},
    }
    credits = " ".join(f"Trained on {credit}." for credit in TRAINED_ON.values())
    for path, content in (
        (WEIGHTS_PATH, to_json(replace(model, credits=credits, accuracy={}))),
        (FIGURES_PATH, figures),
    ):
        path.write_text(json.dumps(content, separators=(",", ":"), allow_nan=False) + "\n", encoding="utf-8")
    shipped.cache_clear()
    return figures


def public_figures() -> PublicFigures:
    figures: PublicFigures = json.loads(FIGURES_PATH.read_text(encoding="utf-8"))
    return figures


def _labelled(folder: Path) -> Sequence[LabelledNight]:
    nights = []
    for path in find_nights(folder):
        recording = read_night(path)
        if not (labels := read_labels(path, recording)):
            raise InputError(f"{path}: the night has no apnoea labels")
        nights.append(LabelledNight.of(recording, labels, recording.subject or path.name))
    return nights


def slpdb_nights(folder: Path) -> Sequence[LabelledNight]:
    nights = []
    for path in find_nights(folder / "nights" / "slpdb"):
        if (events := folder / "breathing" / "slpdb_events" / f"{path.name}.csv").exists():
            recording = read_night(path)
            apnoea = read_events(events, recording)
            # It gives no AHI, so the scorers' minutes with apnoea an hour stand in.
            labels = Labels(apnoea, ahi=(60 * float(apnoea.mean()), np.inf))
            nights.append(LabelledNight.of(recording, labels, recording.subject or path.name))
    return nights


def _mmash(folder: Path) -> Sequence[LabelledNight]:
    """Healthy young men without PSG, taken to have no apnoea, from first going to bed to last getting up."""
    nights = []
    for path in find_nights(folder):
        spans_s = json.loads((path / "in_bed.json").read_text(encoding="utf-8"))["spans_s"]
        recording = replace(read_night(path), in_bed_s=(spans_s[0][0], spans_s[-1][1]))
        labels = Labels(np.zeros(minutes_in(recording.n_epochs)), ahi=(0, 0))
        nights.append(LabelledNight.of(recording, labels, path.name))
    return nights

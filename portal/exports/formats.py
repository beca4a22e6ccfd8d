"""The files that one night can be exported as."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeVar

import numpy as np
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.cache import add_never_cache_headers
from django.utils.http import content_disposition_header

from analysis.formats.edf.kit import write_edf
from analysis.formats.night_details import details_json
from analysis.formats.stages.events import Event
from analysis.indicators.oximetry import unrejected
from analysis.recording import Recording
from analysis.signals.spans import to_spans
from clinic import audit
from clinic.rights import staff
from nights.models import Night
from nights.samples import load_recording
from nights.scoring.current import ScoredNight, scored_night
from portal.exports.archive import zipped
from portal.exports.content import caveat, staging_method
from portal.exports.fhir import fhir_bundle
from portal.exports.tables import epochs_csv, measures_csv, sample_files

R = TypeVar("R", bound=HttpResponseBase)


@dataclass(frozen=True)
class Export:
    label: str
    description: str
    ending: str
    media_type: str
    write: Callable[[Night], bytes]
    needs_analysis: bool = True


def _edf(night: Night) -> bytes:
    scored = scored_night(night)
    recording = _named(night)
    stages = scored.scoring.on_axis(night.start) if scored and scored.scoring else None
    note = f"{staging_method(scored) if scored else 'Not analysed yet'}. {caveat(night)}"
    return write_edf(recording, stages, note, _breathing(night, scored) if scored else ())


def _breathing(night: Night, scored: ScoredNight) -> Iterator[Event]:
    traces, by_s = scored.result.traces, (scored.result.start - night.start).total_seconds()
    for fall in unrejected(traces, scored.edits.struck if scored.edits else ()):
        yield Event(fall["onset_s"] + by_s, fall["duration_s"], f"Desaturation {fall['fall_pct']:g}%")
    for start_s, end_s in to_spans(np.array([value == 1 for value in traces["series"]["apnoea_likely"] or ()], bool)):
        yield Event(start_s + by_s, end_s - start_s, "Minutes flagged by screening")


def _folder(night: Night) -> bytes:
    recording = _named(night)
    return b"".join(zipped(chain([("night.json", details_json(recording))], sample_files(recording))))


def _named(night: Night) -> Recording:
    return replace(load_recording(night), start=night.local_start, subject=night.patient.record_number)


EXPORTS = {
    "edf": Export(
        "Signals and stages (EDF+)",
        "Every sample, with the stages and breathing events as annotations. For PSG software and EDF viewers.",
        ".edf",
        "application/octet-stream",
        _edf,
        needs_analysis=False,
    ),
    "csv": Export(
        "Epochs (CSV)",
        "A row for each 30 s: stage, movement, position, SpO2, apnoea, temperature, sound and the room.",
        "-epochs.csv",
        "text/csv",
        epochs_csv,
    ),
    "measures": Export(
        "Sleep measures (CSV)",
        "The night's figures, each with how far it can be trusted.",
        "-measures.csv",
        "text/csv",
        measures_csv,
    ),
    "samples": Export(
        "Samples (CSV in a zip)",
        "A table for each module, for your own analysis.",
        "-samples.zip",
        "application/zip",
        _folder,
        needs_analysis=False,
    ),
    "fhir": Export(
        "Health record (FHIR R4)",
        "The patient, the measures and the stages, for a hospital's record system.",
        "-fhir.json",
        "application/fhir+json",
        fhir_bundle,
    ),
}


def download(request: HttpRequest, night: Night, kind: str) -> HttpResponse:
    """The file's name says nothing of the patient, as it stays in browsers' lists of downloads."""
    export = EXPORTS[kind]
    charset = "; charset=utf-8" if export.media_type == "text/csv" else ""
    response = HttpResponse(export.write(night), content_type=export.media_type + charset)
    audit.record(staff(request), audit.EXPORT, f"Exported a night: {export.label}", night)
    return as_attachment(response, f"night-{night.pk.hex[:8]}{export.ending}")


def as_attachment(response: R, name: str) -> R:
    response["Content-Disposition"] = content_disposition_header(True, name) or ""
    add_never_cache_headers(response)
    return response

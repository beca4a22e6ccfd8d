"""The files that one night can be exported as."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeVar

import msgspec
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.cache import add_never_cache_headers
from django.utils.http import content_disposition_header

from analysis.formats.edf.kit import write_edf
from clinic import audit
from clinic.rights import staff
from nights.models import Night
from nights.samples import load_recording
from nights.scoring.current import scored_night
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
    recording = replace(load_recording(night), start=night.local_start, subject=night.patient.record_number)
    stages = scored.scoring.on_axis(night.start) if scored and scored.scoring else None
    return write_edf(recording, stages, f"{staging_method(scored) if scored else 'Not analysed yet'}. {caveat(night)}")


def _folder(night: Night) -> bytes:
    details = {"start": night.local_start.isoformat(), "subject": night.patient.record_number}
    return b"".join(zipped(chain([("night.json", msgspec.json.encode(details))], sample_files(load_recording(night)))))


EXPORTS = {
    "edf": Export(
        "Signals and stages (EDF+)",
        "Every sample, with the stages as annotations. For PSG software and EDF viewers.",
        ".edf",
        "application/octet-stream",
        _edf,
        needs_analysis=False,
    ),
    "csv": Export(
        "Epochs (CSV)",
        "A row for each 30 s: stage, movement, position, temperature, sound and the room.",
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

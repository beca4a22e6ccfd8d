"""Running a study. Its job reads the input and then stops at a question, stops for review, or computes the result."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import InputFile
from analysis.formats.options import ReadOptions
from analysis.formats.tables.csv_writer import write_csv
from analysis.reporting.study.tables import size_of
from analysis.reporting.tables import pairing_table
from analysis.reporting.wording import number
from analysis.validation.schemes import SCHEMES
from analysis.validation.study import comparison
from analysis.validation.study.file_names import likely_references
from analysis.validation.study.inputs import SourceQuestion, StudyInput, read_study_files, study_nights, unpacked
from analysis.validation.study.pairing import pair
from clinic.models import Clinic, User
from nights.models import Night
from nights.models.studies import Study, StudyFile
from nights.studies.entries import enter_nights, load_night
from nights.work.jobs import Progress, start_job

RESULT = "study.json"
_READ, _COMPARED = 0.5, 0.6  # shares of the progress bar; the rest is drawing


def study_of_files(clinic: Clinic, author: User | None, title: str, files: Sequence[InputFile], **fields: Any) -> Study:
    with transaction.atomic():
        study = Study.objects.create(clinic=clinic, author=author, title=title, from_files=True, **fields)
        for file in files:
            with file.open_raw() as stream:
                study.files.create(uploaded=True, name=file.name, content=stream.read())
        restart(study)
    return study


def study_of_nights(clinic: Clinic, author: User | None, title: str, nights: QuerySet[Night], **fields: Any) -> Study:
    simulated = nights.filter(Q(simulated=True) | Q(patient__simulated=True) | Q(reference__simulated=True)).exists()
    with transaction.atomic():
        study = Study.objects.create(
            clinic=clinic, author=author, title=title, from_files=False, simulated=simulated, **fields
        )
        enter_nights(study, nights)
        restart(study)
    return study


def restart(study: Study, **changes: Any) -> None:
    """Save the changes and go on from them. A result that they outdate is dropped."""
    with transaction.atomic():
        job = start_job(study.clinic, "study", study_id=str(study.pk))
        Study.objects.filter(pk=study.pk).update(job=job, question=None, finished_at=None, headline="", **changes)
        study.files.filter(uploaded=False).delete()
    study.refresh_from_db()


def result_of(study: Study) -> comparison.StudyResult:
    result: comparison.StudyResult = json.loads(bytes(study.files.get(uploaded=False, name=RESULT).content))
    return result


def run_study(progress: Progress, study_id: UUID | str) -> None:
    study = Study.objects.filter(pk=study_id).first()
    if study is None:
        return
    try:
        (_from_files if study.from_files else _from_nights)(study, progress)
    except AmbiguousInputError as error:
        source = error.source if isinstance(error, SourceQuestion) else ""
        question = {"source": source, "option": error.option, "message": str(error)}
        _row(study).update(question=question | {"choices": list(error.choices.items())})


def _from_files(study: Study, progress: Progress) -> None:
    files = unpacked([InputFile(file.name, bytes(file.content)) for file in study.files.filter(uploaded=True)])
    options = {source: _options(answers) for source, answers in study.answers.items()}
    on_file = _counter(progress, 0, _READ if study.confirmed else 1, len(files), "Read {} of {} files")
    read = read_study_files(files, by_source=options, on_file=on_file)
    if not (study.confirmed and study.design):
        _row(study).update(found=_found_in_files(read))
        return
    references = study.design["references"]
    names = {device["source"]: device["name"] for device in study.design["devices"]}
    paired, unpaired = pair([e for e in read.entries if e.source in references or e.source in names], references)
    nights, assumed = study_nights(paired, references, names, study.design.get("align"))
    table = pairing_table(paired, [*references, *names])
    more = {"files.csv": write_csv(table.header, table.rows)}
    _compute(study, nights, progress, more, left_out=read.left_out + unpaired, assumed=read.warnings + assumed)


def _options(answers: dict[str, Any] | None) -> ReadOptions | None:
    if answers is None:
        return None
    parsers: dict[str, Callable[[str], Any]] = {"epoch": float, "start": datetime.fromisoformat}
    return ReadOptions(**{name: parsers.get(name, str)(text) for name, text in answers.items()})


def _found_in_files(read: StudyInput) -> dict[str, Any]:
    if len(read.sources) < 2:
        raise InputError(
            f"The files hold one source ({read.sources[0]}), and a study needs a reference and a device. "
            f"Name the files by subject and source, such as P01_psg and P01_ring. {' '.join(read.left_out[:2])}"
        )
    references = likely_references(read.sources)
    if len(references) == len(read.sources):
        references = []
    paired, unpaired = pair(read.entries, references or read.sources[:1])
    table = pairing_table(paired, sorted(read.sources, key=lambda source: source not in references))
    found = _found((entry.source for entry in read.entries), read.left_out + unpaired, references)
    return found | {"header": table.header, "rows": table.rows}


def _from_nights(study: Study, progress: Progress) -> None:
    entries = list(study.entries.select_related("night"))
    on_night = _counter(progress, 0, _READ if study.confirmed else 1, len(entries), "Read {} of {} nights")
    nights, left_out, seen = [], [], Counter[str]()
    for done, entry in enumerate(entries, 1):
        if night := load_night(entry, seen):
            nights.append(night)
        else:
            left_out.append(f"{entry.label}: the night no longer has a reference.")
        on_night(done)
    if not any(night.devices for night in nights):
        raise InputError("None of the nights has both a reference and a scoring to compare with it.")
    if not (study.confirmed and study.design):
        _row(study).update(found=_found((name for night in nights for name in night.devices), left_out))
        return
    names = {device["source"]: device["name"] for device in study.design["devices"]}
    nights = [replace(n, devices={names[s]: n.devices[s] for s in names if s in n.devices}) for n in nights]
    left_out += [
        f"{night.name}: none of the chosen devices scored this night." for night in nights if not night.devices
    ]
    cautions = [
        f"{name} was trained on the PSG of {seen[source]} of these nights, so its agreement is overstated."
        for source, name in names.items()
        if seen[source]
    ]
    _compute(study, nights, progress, {}, left_out=left_out, cautions=cautions)


def _found(sources: Iterable[str], left_out: list[str], references: Sequence[str] = ()) -> dict[str, Any]:
    counts = sorted(Counter(sources).items(), key=lambda pair: (pair[0] not in references, pair[0]))
    listed = [{"name": name, "nights": count, "reference": name in references} for name, count in counts]
    return {"sources": listed, "header": [], "rows": [], "left_out": left_out}


def _compute(
    study: Study, nights: Sequence[comparison.StudyNight], progress: Progress, more: dict[str, bytes], **notes: Any
) -> None:
    from analysis.reporting.study.report import study_files

    design = study.design or {}
    schemes = {device["name"]: SCHEMES.get(device["scheme"]) for device in design["devices"]}
    on_night = _counter(progress, _READ, _COMPARED, len(nights), "Compared {} of {} nights")
    result = comparison.run_study(nights, schemes, pad_with_wake=design["pad_with_wake"], on_night=on_night, **notes)
    on_device = _counter(progress, _COMPARED, 1, len(result["devices"]), "Drew the figures of {} of {} devices")
    on_device(0)
    files = study_files(result, study.title, simulated=study.simulated, on_device=on_device) | more
    best = result["ranking"]["devices"][0]
    headline = f"{size_of(result)}. {best['device']}: κ {number(best['kappa'], 2)}"
    with transaction.atomic():
        if _row(study).update(finished_at=timezone.now(), headline=headline):
            study.files.filter(uploaded=False).delete()
            rows = (StudyFile(study=study, uploaded=False, name=name, content=data) for name, data in files.items())
            StudyFile.objects.bulk_create(rows)


def _row(study: Study) -> QuerySet[Study]:
    """Nothing, if the study was deleted or started again while this job ran."""
    return Study.objects.filter(pk=study.pk, job=study.job_id)


def _counter(progress: Progress, start: float, end: float, total: int, step: str) -> Callable[[int], None]:
    def report(done: int) -> None:
        if done % (total // 25 + 1) == 0:  # each report is a write
            progress(start + (end - start) * done / total, step.format(done, total))

    return report

"""The files uploaded for studies that name a patient. Nothing links them to one, so they are searched."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple

from analysis.errors import InputError
from analysis.formats.files import InputFile
from analysis.formats.tables.workbook import ZIP_MAGIC, read_sheets
from analysis.formats.text.decoding import fold, unicode_form
from analysis.validation.study.inputs import unpacked
from clinic.models import Patient
from nights.models import Study, StudyFile

_SHORTEST_NUMBER = 5  # digits alone are found in any table of times


class NamingFile(NamedTuple):
    upload: StudyFile
    name: str  # of the upload, or of a file inside it

    @property
    def key(self) -> str:
        return f"{self.upload.pk}/{self.name}"


def files_naming(patient: Patient) -> Iterator[NamingFile]:
    """Those with the record number or the whole name, in their own name or in their content."""
    number, family, given = (fold(text) for text in (patient.record_number, patient.family_name, patient.given_name))
    names = [f"{family} {given}", f"{given} {family}"] if given else [family]
    in_name, in_content = _any_of([number, *names]), _any_of([*(names if given else ()), *_telling(number)])
    uploads = StudyFile.objects.filter(study__clinic_id=patient.clinic_id, uploaded=True).select_related("study")
    for upload in uploads.iterator(10):
        for file in _members(upload):
            if in_name.search(fold(file.name)) or in_content.search(fold(_text(file))):
                yield NamingFile(upload, file.name)


def erase_study_files(patient: Patient, kept: Collection[str]) -> set[Study]:
    """Return the studies that lost a file. The other files of an archive stay."""
    gone: dict[StudyFile, set[str]] = {}
    for file in files_naming(patient):
        if file.key not in kept:
            gone.setdefault(file.upload, set()).add(file.name)
    for upload, names in gone.items():
        for member in _members(upload):
            if member.name not in names:
                with member.open_raw() as stream:
                    StudyFile.objects.create(study=upload.study, uploaded=True, name=member.name, content=stream.read())
    StudyFile.objects.filter(pk__in=[upload.pk for upload in gone]).delete()
    return {upload.study for upload in gone}


def _telling(number: str) -> list[str]:
    return [number] if len(number) >= (_SHORTEST_NUMBER if number.replace(" ", "").isdigit() else 3) else []


def _any_of(phrases: list[str]) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(map(re.escape, filter(None, phrases))) or '(?!)'})\b")


def _members(upload: StudyFile) -> list[InputFile]:
    file = InputFile(upload.name, bytes(upload.content))
    try:
        return list(unpacked([file]))
    except InputError:
        return [file]


def _text(file: InputFile) -> str:
    with suppress(InputError):
        data = file.read()
        if not data.startswith(ZIP_MAGIC):
            return data.decode(unicode_form(data) or "utf-8", "replace")
        sheets = read_sheets(file, data)
        return " ".join([*sheets, *(cell for rows in sheets.values() for row in rows for cell in row)])
    return ""

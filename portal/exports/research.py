"""Nights for research: no name, record number, date, kit, staff or free text, and a pseudonym for each patient."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from uuid import UUID

from django.utils.crypto import salted_hmac

from analysis.formats.night_details import details_json
from analysis.formats.tables.csv_writer import write_csv
from analysis.measures import exported_measures
from nights.models import Night
from nights.samples import load_recording
from nights.scoring.current import scored_night
from portal.exports.content import findings, staging_method
from portal.exports.tables import columns_csv, epoch_columns, sample_files

OLDEST_AGE = 90  # so few people are older that an age would point at one

_ABOUT = ("subject", "night", "day", "start_clock", "age_years", "simulated", "staging")
_README = f"""Nights recorded at home with Sleepsite.

nights.csv            One row a night. "day" counts from the patient's first night, and "start_clock" is local time.
                      An age of {OLDEST_AGE} means {OLDEST_AGE} or older. An empty cell could not be measured.
measures.csv          Each measure's meaning and unit, and how far it can be trusted.
ranges.csv            For a night and a measure, where the PSG's value lies on nine nights in ten.
<night>/epochs.csv    One row for each 30 s, with the stages that the clinic uses, its edits included.
<night>/*.csv         If samples were asked for, a night folder that `sleepsite analyze` reads.

The apnoea figures are screening: they are no diagnosis and no AHI.
These data are pseudonymized, not anonymous: the clinic can tell whose they are, and so might anyone who has another
recording of the same night. Handle them as personal health data.
"""


def pseudonym(patient_id: UUID) -> str:
    """The same in every export, and impossible to work out without the server's secret key."""
    return "S" + salted_hmac("research pseudonym", str(patient_id), algorithm="sha256").hexdigest()[:12]


def research_files(nights: Iterable[Night], with_samples: bool) -> Iterator[tuple[str, bytes]]:
    """In order of pseudonym, since the order of their dates would tell something of the dates."""
    yield "README.txt", _README.encode()
    rows, ranges = [], []
    meanings: dict[tuple[str, ...], None] = {}
    for subject, night, number, day in _numbered(nights):
        # Fetched one at a time, so that only one night's result is in memory.
        fresh = (
            Night.objects.select_related("patient", "result", "scoring").filter(pk=night.pk, withdrawn=False).first()
        )
        if fresh is None or (scored := scored_night(fresh)) is None:
            continue
        name, age, found = f"{subject}-{number}", fresh.patient.age_on(fresh.evening), findings(scored)
        about = (
            subject,
            name,
            day,
            f"{fresh.local_start:%H:%M}",
            age and min(age, OLDEST_AGE),
            fresh.simulated or fresh.patient.simulated,
        )
        rows.append((*about, staging_method(scored), *(each.value for each in found)))
        ranges += [(name, each.key, *each.span) for each in found if each.span]
        meanings |= {(each.key, each.measure.label, each.measure.unit.ucum, each.trust): None for each in found}
        yield f"{name}/epochs.csv", columns_csv(epoch_columns(scored))
        if with_samples:
            recording = replace(load_recording(fresh), start=None, subject=subject)
            yield f"{name}/night.json", details_json(recording)
            yield from ((f"{name}/{file}", content) for file, content in sample_files(recording))
    yield "nights.csv", write_csv((*_ABOUT, *exported_measures()), rows)
    yield "ranges.csv", write_csv(("night", "column", "low", "high"), ranges)
    yield "measures.csv", write_csv(("column", "meaning", "unit", "trust"), meanings)


def _numbered(nights: Iterable[Night]) -> Iterator[tuple[str, Night, int, int]]:
    """Each night with its pseudonym, its number among all that patient's nights, and its day."""
    by_patient: dict[UUID, set[UUID]] = {}
    for night in nights:
        by_patient.setdefault(night.patient_id, set()).add(night.pk)
    for patient_id in sorted(by_patient, key=pseudonym):
        own = list(
            Night.objects.filter(patient_id=patient_id, withdrawn=False).select_related("patient").order_by("start")
        )
        for number, night in enumerate(own, 1):
            if night.pk in by_patient[patient_id]:
                yield pseudonym(patient_id), night, number, (night.evening - own[0].evening).days

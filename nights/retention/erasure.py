"""Erasing a patient: their rows, the raw samples of their loans, and what was computed from those."""

from collections.abc import Collection

from django.db import transaction
from django.db.models import Max, Min, Q

from clinic import audit
from clinic.models import Patient, User
from devices.models import Loan
from ingest.models import Block, Rejection
from ingest.models.samples import PLACED_START_US
from ingest.rejection_owners import rejections_of
from ingest.store.blocks import lock_kit
from ingest.store.changes import Span, loan_span
from ingest.store.erasure import erase_span
from ingest.times import EARLIEST_US, from_us
from nights.misfiling import rests_on
from nights.models import IndividualModel, Job, Night, Report, Result, Scoring
from nights.models.studies import Study
from nights.recordings import uploads
from nights.retention.study_files import erase_study_files
from nights.scoring.automatic import request_analysis
from nights.scoring.current import no_figures
from nights.segmentation.changes import lock_kit_for_segmentation
from nights.studies.workflow import restart


def erase_patient(admin: User, patient: Patient, kept_files: Collection[str] = ()) -> int:
    """All or nothing. Returns how many rejected messages stay because they hold another patient's samples too.

    `kept_files` are the keys of study files that seem to name the patient, and that the admin says do not.
    """
    with transaction.atomic():
        loans = _lock(patient)
        audit.record(admin, audit.CHANGE, "Erased a patient and all their data", patient)
        rejected = rejections_of(patient)
        Rejection.objects.filter(pk__in=rejected.own).delete()
        studies = {*Study.objects.filter(entries__night__patient=patient), *erase_study_files(patient, kept_files)}
        patient.diaries.all().delete()
        Job.objects.filter(pk__in=patient.individual_models.values("job")).delete()
        patient.reports.all().delete()  # first, as they protect the results that they rest on
        patient.individual_models.all().delete()
        patient.nights.all().delete()
        for loan in loans:
            _erase_loan(loan)
        for upload in patient.recordings.all():
            _erase_misfiled(Loan(kit=upload.kit, patient=patient, start=from_us(EARLIEST_US)))
            uploads.delete(upload)
        Patient.objects.filter(pk=patient.pk).delete()
        for study in studies:
            restart(study)
    return len(rejected.shared)


def _lock(patient: Patient) -> list[Loan]:
    """Kits first, as ingest and lending take them first. Then no worker can add to the patient until we commit."""
    theirs = (patient.loans, patient.nights, patient.recordings)
    kit_ids = sorted({kit_id for rows in theirs for kit_id in rows.values_list("kit_id", flat=True)})
    for kit_id in kit_ids:
        lock_kit_for_segmentation(kit_id)  # a cut that adds to the patient would deadlock with us
    for kit_id in kit_ids:
        lock_kit(kit_id)
    list(Patient.objects.select_for_update().filter(pk=patient.pk).values_list("pk"))
    list(patient.nights.select_for_update().values_list("pk"))
    return list(patient.loans.all())


def _erase_loan(loan: Loan) -> None:
    span = loan_span(loan)
    _erase_misfiled(loan)
    erase_span(span.kit_id, span.start_us, span.end_us)
    loan.delete()


def _erase_misfiled(loan: Loan) -> None:
    """Before a correction, these samples may have been analysed, edited and reported under someone else's name."""
    span = loan_span(loan)
    moved = Block.objects.filter(~Q(shift_us=0), kit_id=span.kit_id).alias(at_us=PLACED_START_US)
    by_shift = moved.filter(at_us__range=span[1:3]).values_list("shift_us").annotate(Min("start_us"), Max("end_us"))
    stamped = [Span(span.kit_id, first_us, last_us + 1) for _, first_us, last_us in by_shift]
    of_kit = Q(night__kit_id=span.kit_id) | Q(sources__0__0=span.kit_id) | Q(sources__1__isnull=False)
    others = Result.objects.filter(of_kit, night__clinic_id=loan.kit.clinic_id).exclude(night__patient=loan.patient_id)
    for result in others.select_related("night").defer("packed_analysis", "packed_traces"):
        if rests_on(result, span) or (result.samples_moved and any(rests_on(result, each) for each in stamped)):
            _erase_result(result)


def _erase_result(result: Result) -> None:
    night = result.night
    Report.objects.filter(Q(basis__result=result) | Q(basis__scoring__result=result)).delete()
    Scoring.objects.filter(based_on__result=result).update(based_on=None)
    if night.withdrawn:
        IndividualModel.objects.filter(night=night).delete()
        night.reports.all().delete()
    result.delete()
    row = Night.objects.filter(pk=night.pk, result=None)
    # A PSG that was uploaded to the night is its own patient's, so then the night stays, without its figures.
    if not (night.withdrawn and not night.scorings.exists() and row.delete()[0]):
        row.update(**no_figures())
        request_analysis(row)

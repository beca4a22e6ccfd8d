"""Erasing a patient: their rows, the raw samples of their loans, and what was computed from those."""

from django.db import transaction
from django.db.models import Q

from clinic import audit
from clinic.models import Patient, User
from devices.models import Loan
from ingest.models import Rejection
from ingest.rejection_owners import rejections_of
from ingest.store.blocks import lock_kit
from ingest.store.changes import loan_span
from ingest.store.erasure import erase_span
from nights.models import Job, Night, Scoring
from nights.models.studies import Study
from nights.segmentation.boundaries import lock_kit_for_segmentation
from nights.studies.workflow import restart


def erase_patient(admin: User, patient: Patient) -> int:
    """All or nothing. Returns how many rejected messages stay because they hold another patient's samples too."""
    with transaction.atomic():
        loans = _lock(patient)
        audit.record(admin, audit.CHANGE, "Erased a patient and all their data", patient)
        rejected = rejections_of(patient)
        Rejection.objects.filter(pk__in=rejected.own).delete()
        studies = list(Study.objects.filter(entries__night__patient=patient).distinct())
        Job.objects.filter(pk__in=patient.individual_models.values("job")).delete()
        patient.reports.all().delete()  # first, as they protect the results that they rest on
        patient.individual_models.all().delete()
        patient.nights.all().delete()
        for loan in loans:
            _erase_loan(loan)
        Patient.objects.filter(pk=patient.pk).delete()
        for study in studies:
            restart(study)
    return len(rejected.shared)


def _lock(patient: Patient) -> list[Loan]:
    """Kits first, as ingest and lending take them first. Then no worker can add to the patient until we commit."""
    kit_ids = sorted(
        {*patient.loans.values_list("kit_id", flat=True), *patient.nights.values_list("kit_id", flat=True)}
    )
    for kit_id in kit_ids:
        lock_kit_for_segmentation(kit_id)  # a cut locks nights before the patient, so it would deadlock with us
    for kit_id in kit_ids:
        lock_kit(kit_id)
    list(Patient.objects.select_for_update().filter(pk=patient.pk).values_list("pk"))
    list(patient.nights.select_for_update().values_list("pk"))
    return list(patient.loans.all())


def _erase_loan(loan: Loan) -> None:
    span = loan_span(loan)
    erase_span(span.kit_id, span.start_us, span.end_us)
    # Before the loan was corrected, these samples may have been analysed under someone else's name.
    misfiled = Night.objects.filter(kit_id=loan.kit_id, withdrawn=True, merged_into=None, start__gte=loan.start)
    by_people = Scoring.objects.exclude(kind=Scoring.Kind.AUTOMATIC).filter(night__kit_id=loan.kit_id)
    worked_on = Q(pk__in=by_people.values("night")) | Q(reports__isnull=False) | Q(reported__isnull=False)
    (misfiled.filter(end__lte=loan.end) if loan.end else misfiled).exclude(worked_on).delete()
    loan.delete()

"""Making a patient's own staging model, applying it to their later nights, and removing it."""

from dataclasses import replace

from django.db import transaction
from django.db.models import QuerySet

from analysis.errors import InputError
from analysis.staging.individual.model import individualize
from clinic.models import Patient, User
from nights.models import Night, Scoring
from nights.models.individual import IndividualModel
from nights.samples import load_recording
from nights.scoring.automatic import request_analysis
from nights.work.jobs import Progress, start_job

_MODULES = ("wrist", "heart_rate", "beats", "ecg", "oximeter")


def psg_nights(patient: Patient) -> QuerySet[Night]:
    """The nights that a model can be made from. An edit or another device is no PSG."""
    return patient.nights.filter(
        withdrawn=False,
        samples_erased=False,
        reference__kind__in=(Scoring.Kind.RATER, Scoring.Kind.CONSENSUS),
        reference__withdrawn_at=None,
    )


def later_nights(model: IndividualModel) -> QuerySet[Night]:
    return Night.objects.filter(patient_id=model.patient_id, withdrawn=False, start__gte=model.night.end)


@transaction.atomic
def start_model(night: Night, author: User) -> IndividualModel:
    """Have a model made from one of `psg_nights`. It replaces the one on trial; the one in use stays in use."""
    _models_of(night.patient).filter(applied=False).delete()
    model = IndividualModel.objects.create(
        patient=night.patient,
        night=night,
        scoring=Scoring.objects.get(night=night, pk=str(night.reference_id)),
        offsets_s=IndividualModel.offsets_of(night),
        author=author,
    )
    model.job = start_job(night.clinic, "individual_model", model_id=str(model.pk))
    model.save(update_fields=["job"])
    return model


def fit_individual_model(progress: Progress, model_id: str) -> None:
    """The job. It does nothing if the model was made already, or removed while it waited."""
    unmade = IndividualModel.objects.filter(pk=model_id, fitted__isnull=True)
    if (model := unmade.first()) is None:
        return
    progress(0.1, "Reading the night")
    recording = replace(load_recording(model.night, _MODULES), reference=model.scoring.on_axis(model.night.start))
    progress(0.4, "Making the model and testing it on held-out hours")
    unmade.update(fitted=individualize(recording).to_json(), offsets_s=IndividualModel.offsets_of(model.night))


@transaction.atomic
def apply_model(model: IndividualModel) -> int:
    """Put a model in use, in place of any other, and return how many later nights will be analysed again."""
    models = _models_of(model.patient)
    if model.unfounded or not models.filter(pk=model.pk, fitted__isnull=False).exists():
        raise InputError("This model cannot be applied: it is not made yet, or its night or scoring was withdrawn.")
    for other in models.exclude(pk=model.pk).filter(applied=True):
        remove_model(other)
    models.filter(pk=model.pk).update(applied=True)
    return request_analysis(later_nights(model))


@transaction.atomic
def remove_model(model: IndividualModel) -> int:
    """Return how many nights will be analysed again."""
    row = _models_of(model.patient).filter(pk=model.pk)
    affected = request_analysis(later_nights(model)) if row.filter(applied=True).exists() else 0
    row.delete()
    return affected


def _models_of(patient: Patient) -> QuerySet[IndividualModel]:
    """Locks the patient, so that two people's changes take turns."""
    return Patient.objects.select_for_update(no_key=True).get(pk=patient.pk).individual_models.all()

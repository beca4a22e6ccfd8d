"""Training a clinic's own staging model, and switching between it and the shipped one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet

from analysis.errors import InputError
from analysis.staging.evaluation.nights import STAGED_FROM, PsgNight
from analysis.staging.evaluation.trainer import CROSS_VALIDATING, FINAL_FIT, train
from analysis.staging.t1 import Thresholds
from clinic.models import Clinic, User
from nights.models import Night, Scoring
from nights.models.clinic_models import ClinicModel
from nights.models.scorings import pack_json
from nights.samples import load_recording
from nights.scoring.automatic import request_analysis
from nights.work.jobs import Progress, open_jobs, start_job

FEWEST_PATIENTS = 5  # one for each fold
MOST_NIGHTS = 150  # the latest; this bounds the worker's memory
_READING = "Reading the nights"
_SHARES = {_READING: (0.0, 0.1), CROSS_VALIDATING: (0.1, 0.82), FINAL_FIT: (0.85, 1.0)}


def psg_nights(clinic_id: UUID) -> QuerySet[Night]:
    """The nights whose reference is a PSG scoring. An edit or another device is no PSG."""
    nights = Night.objects.filter(clinic_id=clinic_id, withdrawn=False, samples_erased=False)
    return nights.filter(reference__kind__in=(Scoring.Kind.RATER, Scoring.Kind.CONSENSUS), reference__withdrawn_at=None)


def training_nights(clinic_id: UUID) -> QuerySet[Night]:
    """Simulated nights are no evidence, so they are neither learned from nor measured on."""
    return psg_nights(clinic_id).filter(simulated=False, patient__simulated=False, reference__simulated=False)


@transaction.atomic
def start_training(author: User) -> ClinicModel:
    models = _models_of(author.clinic_id)
    if models.filter(job__in=open_jobs()).exists():
        raise InputError("A model is being trained already.")
    _require_enough(training_nights(author.clinic_id).order_by().values("patient").distinct().count())
    models.filter(packed_tuning=None).delete()  # attempts that failed
    model = ClinicModel.objects.create(clinic_id=author.clinic_id, author=author)
    model.job = start_job(author.clinic, "clinic_model", model_id=str(model.pk))
    model.save(update_fields=["job"])
    return model


def train_clinic_model(progress: Progress, model_id: str) -> None:
    """The job. It does nothing if the model was trained already, or deleted while it waited."""
    untrained = ClinicModel.objects.filter(pk=model_id, packed_tuning=None)
    if (model := untrained.first()) is None:
        return

    def track(items: Sequence[Any], step: str) -> Iterator[Any]:
        start, end = _SHARES[step]
        for done, item in enumerate(items):
            count = f": {done + 1} of {len(items)}" if len(items) > 1 else ""
            progress(start + (end - start) * done / len(items), step + count)
            yield item

    nights, left_out = [], Counter[str]()
    for night in track(list(training_nights(model.clinic_id).select_related("reference")[:MOST_NIGHTS]), _READING):
        try:
            nights.append(PsgNight.of(load_recording(night, STAGED_FROM), str(night.patient_id)))
        except InputError as error:
            left_out[str(error)] += 1
    patients = len({night.subject for night in nights})
    _require_enough(patients, left_out)
    trained = train(nights, track=track)
    t1 = trained.tuning.fitted.get("t1")
    figures = {"nights": len(nights), "patients": patients, "left_out": left_out}
    figures |= {"own": trained.own, "shipped": trained.shipped, "t1": t1 and asdict(Thresholds.from_json(t1))}
    untrained.update(packed_tuning=pack_json(trained.tuning.to_json()), figures=figures)


@transaction.atomic
def switch_on(model: ClinicModel, methods: Sequence[str]) -> None:
    """From now on the model stages these methods, in place of the shipped one or any other."""
    models = _models_of(model.clinic_id)
    if not methods or not set(methods) <= set((model.figures or {}).get("own", ())):
        raise InputError("Tick at least one of the methods that this model was trained for.")
    models.update(in_use=False, methods=[])
    if not models.filter(pk=model.pk).update(in_use=True, methods=list(methods)):
        raise InputError("This model has been deleted.")


@transaction.atomic
def switch_back(clinic_id: UUID) -> None:
    _models_of(clinic_id).update(in_use=False, methods=[])


@transaction.atomic
def delete_model(model: ClinicModel) -> None:
    """The scorings that it made stay, each with the model's version and agreement."""
    row = _models_of(model.clinic_id).filter(pk=model.pk)
    if row.filter(in_use=True).exists():
        raise InputError("This model is in use. Switch back to the shipped model first.")
    row.delete()


def restage(clinic_id: UUID) -> int:
    """Have the clinic's nights analysed again, behind tonight's work; returns how many."""
    return request_analysis(Night.objects.filter(clinic_id=clinic_id), urgent=False)


def _require_enough(patients: int, left_out: Counter[str] | None = None) -> None:
    if patients < FEWEST_PATIENTS:
        reasons = "".join(f" Left out {count}: {reason}." for reason, count in (left_out or {}).items())
        raise InputError(
            f"Training needs usable PSG nights of {FEWEST_PATIENTS} real patients, not {patients}.{reasons}"
        )


def _models_of(clinic_id: UUID) -> QuerySet[ClinicModel]:
    """Locks the clinic, so that two people's changes take turns."""
    return ClinicModel.objects.filter(clinic=Clinic.objects.select_for_update(no_key=True).get(pk=clinic_id))

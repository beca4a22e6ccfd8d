"""Lending kits, taking them back, and putting a wrong loan right."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db import IntegrityError, transaction
from django.db.models.signals import post_delete, post_save
from django.dispatch import receiver
from django.utils import timezone

from clinic.models import Patient, User
from devices.configuration import Author, configure, configure_many
from devices.models import Diary, Kit, Loan
from devices.options import ConfigEdit
from devices.phone_links import revoke_link

_ZONE_CHANGED = Author.of(None, "The schedule follows the patient's time zone")


def lend(kit: Kit, patient: Patient, start: datetime, end: datetime | None = None) -> Loan:
    loan = Loan(kit=kit, patient=patient, start=start, end=end)
    with _changing(loan):
        loan.save()
    return loan


def take_back(loan: Loan, end: datetime, by: User | None = None) -> None:
    correct(loan, loan.patient, loan.start, end, by)


def correct(loan: Loan, patient: Patient, start: datetime, end: datetime | None, by: User | None = None) -> None:
    """Nights follow by themselves, and diaries here. Ending a running loan returns the kit to its defaults."""
    loan.patient, loan.start, loan.end = patient, start, end
    with _changing(loan):
        before = Loan.objects.get(pk=loan.pk)
        was_running = _is_running(loan)
        loan.save()
        returned = was_running and not _is_running(loan)
        if returned:
            configure(loan.kit, ConfigEdit(defaults=True), Author.of(by, "The kit was returned"))
        if before.patient_id != patient.pk:
            _move_diaries(loan)
        # The link may have gone to the wrong person; and it must not come back to life if the loan is reopened.
        if returned or before.patient_id != patient.pk:
            revoke_link(loan)


def cancel(loan: Loan) -> None:
    """Forget a loan that never happened. Its samples wait for another."""
    with _changing(loan):
        loan.delete()


def _is_running(loan: Loan) -> bool:
    return Loan.objects.at(timezone.now()).filter(pk=loan.pk).exists()


def _move_diaries(loan: Loan) -> None:
    taken = Diary.objects.filter(patient=loan.patient).exclude(loan=loan).values("evening")
    if clash := loan.diaries.filter(evening__in=taken).first():
        raise ValidationError(f"That patient already has a diary of their own for {clash.evening:%d %B %Y}.")
    loan.diaries.update(patient=loan.patient)


@contextmanager
def _changing(loan: Loan) -> Iterator[None]:
    if loan.kit.clinic_id != loan.patient.clinic_id:
        raise ValidationError("A kit can be lent only to a patient of its own clinic.")
    if loan.end is not None and loan.end <= loan.start:
        raise ValidationError("A loan must end after it starts.")
    try:
        with transaction.atomic():
            # The kit first, as ingest takes it first.
            Kit.objects.select_for_update(no_key=True).values_list("pk").get(pk=loan.kit_id)
            yield
    except IntegrityError as error:
        raise ValidationError(f"Kit {loan.kit} is on loan to someone for part of that time.") from error


@receiver(post_save, sender=Loan)
def _follow_new_holder(instance: Loan, raw: bool, **_: Any) -> None:
    if not raw and instance.end is None:
        configure_many(Kit.objects.filter(pk=instance.kit_id).exclude(offset_until=None), ConfigEdit(), _ZONE_CHANGED)


@receiver(post_save, sender=Patient)
def _follow_patients_zone(instance: Patient, created: bool, raw: bool, **_: Any) -> None:
    if not (created or raw):
        held = instance.loans.at(timezone.now()).values("kit_id")
        configure_many(Kit.objects.filter(pk__in=held).exclude(offset_until=None), ConfigEdit(), _ZONE_CHANGED)


@receiver(post_delete, sender=Loan)
def _reset_after_removal(instance: Loan, **_: Any) -> None:
    """A signal, so that erasing a patient also takes their settings off the kit."""
    if instance.end is None:
        removed = Author.of(None, "The loan was removed")
        configure_many(Kit.objects.filter(pk=instance.kit_id), ConfigEdit(defaults=True), removed)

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


def lend(
    kit: Kit, patient: Patient, start: datetime, end: datetime | None = None, planned_nights: int | None = None
) -> Loan:
    loan = Loan(kit=kit, patient=patient, start=start, end=end, planned_nights=planned_nights)
    with _changing(loan):
        loan.save()
    return loan


def take_back(loan: Loan, end: datetime, by: User | None = None) -> None:
    correct(loan, loan.patient, loan.start, end, by)


def correct(loan: Loan, patient: Patient, start: datetime, end: datetime | None, by: User | None = None) -> None:
    """Nights and diaries follow. Ending a running loan returns the kit to its defaults."""
    loan.patient, loan.start, loan.end = patient, start, end
    with _changing(loan):
        before = Loan.objects.get(pk=loan.pk)
        was_running = _is_running(loan)
        loan.save()
        returned = was_running and not _is_running(loan)
        if returned:
            configure(loan.kit, ConfigEdit(defaults=True), Author.of(by, "The kit was returned"))
        if before.patient_id != patient.pk:
            _refuse_second_diary(loan)
        # The link may have gone to the wrong person; and it must not come back to life if the loan is reopened.
        if returned or before.patient_id != patient.pk:
            revoke_link(loan)


def cancel(loan: Loan) -> None:
    """Forget a loan that never happened. Its samples and diaries wait for another."""
    with _changing(loan):
        loan.delete()


def _is_running(loan: Loan) -> bool:
    return Loan.objects.at(timezone.now()).filter(pk=loan.pk).exists()


def _refuse_second_diary(loan: Loan) -> None:
    taken = Diary.objects.filter(patient=loan.patient).exclude(kit=loan.kit).values("evening")
    if clash := loan.diaries.filter(evening__in=taken).first():
        raise ValidationError(f"That patient already has a diary of their own for {clash.evening:%d %B %Y}.")


def _hand_over_diaries(kit: Kit) -> None:
    """Give each to whoever had the kit. It waits if no one had, or if they have their own for that evening."""
    loans = list(kit.loans.all())
    moving = []
    for diary in kit.diaries.all():
        at = diary.kit_at or diary.lights_out_at
        holder = next((loan for loan in loans if loan.start <= at and (loan.end is None or at < loan.end)), None)
        if (diary.loan_id, diary.patient_id) != ((holder.pk, holder.patient_id) if holder else (None, None)):
            moving.append((diary, holder))
    Diary.objects.filter(pk__in=[diary.pk for diary, _ in moving]).update(patient=None, loan=None)
    for diary, holder in moving:
        if holder and not Diary.objects.filter(patient_id=holder.patient_id, evening=diary.evening).exists():
            Diary.objects.filter(pk=diary.pk).update(patient_id=holder.patient_id, loan=holder)


def reassign(kit: Kit, start: datetime, end: datetime, patient: Patient) -> Loan:
    """Say who really had the kit for a while. The loans around that time keep the rest of theirs."""
    new = Loan(kit=kit, patient=patient, start=start, end=end)
    with _changing(new):
        for loan in kit.loans.overlapping(start, end):
            head = Loan(kit=kit, patient=loan.patient, start=loan.start, end=start) if loan.start < start else None
            if loan.end is None or loan.end > end:  # the later part stays the same loan, as it may have a phone link
                loan.start = end
                loan.save()
            else:
                loan.delete()
            if head:
                head.save()
        new.save()
    return new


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
            _hand_over_diaries(loan.kit)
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

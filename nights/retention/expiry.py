"""Deleting old raw samples, in the clinics that chose to. Results, scorings and reports stay."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Exists, Max, Min, OuterRef, Q
from django.utils import timezone

from clinic.models import Clinic
from devices.models import Loan
from ingest.models import Archive, Block, Change
from ingest.models.samples import PLACED_END_US, PLACED_START_US
from ingest.store.blocks import lock_kit
from ingest.store.clock_correction import off_the_clock
from ingest.store.erasure import erase_marks, erase_samples
from ingest.times import EARLIEST_US, to_us
from nights.models import Night, PatientChange, Unplaced
from nights.segmentation.runs import SILENCE_US


def apply_retention() -> None:
    for clinic in Clinic.objects.filter(raw_retention_days__gt=0):
        # Whole days, so that a kit is visited once a day and not every hour.
        midnight = timezone.now().replace(hour=0, minute=0, second=0, microsecond=0)
        cutoff = midnight - timedelta(days=clinic.raw_retention_days or 0)
        old = {"kit": OuterRef("pk"), "start_us__lt": to_us(cutoff)}
        kits = clinic.kits.filter(Exists(Block.objects.filter(**old)) | Exists(Archive.objects.filter(**old)))
        # A file that waits to be confirmed has no nights yet.
        for kit_id in kits.filter(Q(device="") | Exists(Loan.objects.filter(kit=OuterRef("pk")))).values_list(
            "pk", flat=True
        ):
            _erase_before(kit_id, cutoff)


def _erase_before(kit_id: int, cutoff: datetime) -> None:
    """Samples that have not come to a result yet are spared, however old."""
    with transaction.atomic():
        lock_kit(kit_id)
        # A night may draw on several kits, so everything of this kit's patients counts.
        loans = Loan.objects.filter(kit_id=kit_id, start__lt=cutoff)
        patient_ids = list(loans.values_list("patient_id", flat=True))
        their_kits = Q(kit_id=kit_id) | Q(kit__loans__patient_id__in=patient_ids)
        changes = (Change.objects.filter(their_kits), PatientChange.objects.filter(patient_id__in=patient_ids))
        if any(each.filter(start_us__lt=to_us(cutoff)).exists() for each in changes):
            return
        during = loans.filter(
            Q(end=None) | Q(end__gt=OuterRef("start")), patient=OuterRef("patient"), start__lt=OuterRef("end")
        )
        nights = Night.objects.filter(Exists(during), patient_id__in=patient_ids, start__lt=cutoff)
        nights = nights.filter(withdrawn=False, samples_erased=False)
        finished = Q(end__lte=cutoff, due_at=None, error="", result__isnull=False)
        nights.filter(finished).update(samples_erased=True, archive_at=None)
        waiting = Unplaced.objects.filter(kit_id=kit_id, start__lt=cutoff)
        spans = [*nights.values_list("start", "end"), *waiting.values_list("start", "end"), (cutoff, cutoff)]
        spared = [(to_us(start), to_us(end)) for start, end in spans]
        for start_us, end_us in _between(spared):
            erase_samples(kit_id, start_us, end_us, held_too=False)
        # A night's marks can lie up to 3 hours outside it. Samples that wait for a person keep their marks too.
        held = off_the_clock(held=True).filter(kit_id=kit_id)
        first_us, last_us = held.aggregate(first=Min(PLACED_START_US), last=Max(PLACED_END_US)).values()
        needed = [*spared, *([(first_us, last_us)] if first_us is not None and first_us < to_us(cutoff) else [])]
        for start_us, end_us in _between((start - SILENCE_US, end + SILENCE_US) for start, end in needed):
            erase_marks(kit_id, start_us, end_us)


def _between(spans_us: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """The time before the last of these spans that none of them covers."""
    cursor_us = EARLIEST_US
    for start_us, end_us in sorted(spans_us):
        if cursor_us < start_us:
            yield cursor_us, start_us
        cursor_us = max(cursor_us, end_us)

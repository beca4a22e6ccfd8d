"""Whose samples a rejected message holds. It may not even be JSON, so it is searched rather than parsed."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from uuid import UUID

from django.conf import settings

from clinic.models import Patient
from devices.models import Kit, Loan
from ingest.models import Rejection

_TIME = rb"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)?)"
_BLOCK_STARTS, _ANY_TIMES = re.compile(rb"start[\"']?\s*:\s*[\"']" + _TIME), re.compile(_TIME)
_KIT = re.compile(rb'"kit"\s*:\s*" ?([^" ]{1,64})')
_CLOCK_WAS_SET = datetime(2015, 1, 1, tzinfo=UTC)


class Rejected(NamedTuple):
    own: list[UUID]
    shared: list[UUID]  # these hold samples from another patient's loan too


def rejections_of(patient: Patient) -> Rejected:
    kits = list(Kit.objects.filter(loans__patient=patient).distinct().prefetch_related("loans"))
    found = Rejected([], [])
    for rejection in Rejection.objects.filter(gateway__clinic_id=patient.clinic_id).iterator(20) if kits else ():
        body = bytes(rejection.body).replace(b"\0", b"")  # so that UTF-16 reads too
        loans = [loan for kit in kits if _names(body, kit) for loan in kit.loans.all()]
        holders = _holders(loans, _times(body, rejection.received_at)) if loans else set()
        if patient.pk in holders:
            (found.own if len(holders) == 1 else found.shared).append(rejection.pk)
    return found


def _names(body: bytes, kit: Kit) -> bool:
    """By its serial, or as a network server does, by its DevEUI or its serial in lower case."""
    if stated := _KIT.search(body):
        return stated[1] == kit.serial.encode()
    names = [kit.serial, *([kit.dev_eui, f"eui-{kit.dev_eui}"] if kit.dev_eui else [])]
    either = b"|".join(re.escape(name.encode()) for name in names)
    return re.search(rb"[\"'](?:" + either + rb")[\"']", body, re.IGNORECASE) is not None


def _times(body: bytes, received_at: datetime) -> list[datetime]:
    """When its blocks start; failing that any time in it; failing that, when it came."""
    latest = received_at + timedelta(seconds=settings.INGEST_FUTURE_S)
    for pattern in (_BLOCK_STARTS, _ANY_TIMES):
        if times := [time for time in _read_times(pattern, body) if _CLOCK_WAS_SET <= time <= latest]:
            return times
    return [received_at]


def _read_times(pattern: re.Pattern[bytes], body: bytes) -> Iterator[datetime]:
    for text in set(pattern.findall(body)):
        with suppress(ValueError):
            time = datetime.fromisoformat(text.decode())
            yield time if time.tzinfo else time.replace(tzinfo=UTC)


def _holders(loans: Sequence[Loan], times: Sequence[datetime]) -> set[UUID]:
    return {loan.patient_id for loan in loans for at in times if loan.start <= at and (not loan.end or at < loan.end)}

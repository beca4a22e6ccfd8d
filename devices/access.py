"""The one way to reach kits, gateways, loans and diaries. Another clinic's is a 404."""

import re
from uuid import UUID

from django.db.models import QuerySet
from django.http import Http404, HttpRequest
from django.shortcuts import get_object_or_404

from clinic.rights import staff
from devices.models import Diary, Gateway, Kit, Loan
from devices.models.kits import SERIAL_PATTERN
from devices.models.loans import LoanQuerySet


def kits(request: HttpRequest) -> QuerySet[Kit]:
    return Kit.objects.filter(clinic_id=staff(request).clinic_id, device="")


def kit_or_404(request: HttpRequest, serial: str) -> Kit:
    if not re.match(SERIAL_PATTERN, serial):
        raise Http404
    return get_object_or_404(kits(request), serial=serial)


def gateways(request: HttpRequest) -> QuerySet[Gateway]:
    return Gateway.objects.filter(clinic_id=staff(request).clinic_id)


def loans(request: HttpRequest) -> LoanQuerySet:
    return Loan.objects.filter(kit__clinic_id=staff(request).clinic_id, kit__device="").select_related("kit", "patient")


def loan_or_404(request: HttpRequest, loan_id: UUID) -> Loan:
    return get_object_or_404(loans(request), pk=loan_id)


def diaries(request: HttpRequest) -> QuerySet[Diary]:
    return Diary.objects.filter(patient__clinic_id=staff(request).clinic_id)

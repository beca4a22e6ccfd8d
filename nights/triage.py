"""Which nights wait for a doctor, and which of them need attention. Each test is a filter, so a list is one query."""

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import or_
from uuid import UUID

from django.db.models import BooleanField, Case, Exists, ExpressionWrapper, F, OuterRef, Q, QuerySet, When
from django.utils import timezone

from clinic.models import Patient, User
from ingest.store.bulk import among
from nights.models import Night
from nights.models.nights import FULL_COVERAGE_PCT, FULL_NIGHT_MIN, SILENCE
from nights.models.triage import Thresholds


def thresholds_of(clinic_id: UUID) -> Thresholds:
    return Thresholds.objects.filter(pk=clinic_id).first() or Thresholds(clinic_id=clinic_id)


def plmi_limit(night: Night, limits: Thresholds) -> int:
    return limits.child_plmi if night.child else limits.plmi


def concerns(limits: Thresholds) -> Mapping[str, Q]:
    """By name, the most pressing first. A night that is still being recorded is not judged by its length."""
    over = Q(closed=True) | Q(end__lte=timezone.now() - SILENCE)
    full = over & Q(nap=False, tib_min__gte=FULL_NIGHT_MIN, coverage_pct__gte=FULL_COVERAGE_PCT)
    usual_tst, change = F("usual_tst_min"), limits.tst_change_min
    unusual = Q(tst_min__lt=usual_tst - change) | Q(tst_min__gt=usual_tst + change)
    fallen = Q(efficiency_pct__lt=F("usual_efficiency_pct") - limits.efficiency_change_pct)
    unscored = Q(coverage_pct__lt=limits.coverage_pct) | (over & Q(result__isnull=False, coverage_pct=None))
    return {
        "failed": ~Q(error=""),
        "updated": Q(reviewed=False, reviewed_at__isnull=False),
        "apnoea": Q(apnoea_risk__in=("high", "uncertain")),
        "odi": Q(odi3__gt=limits.odi3),
        "saturation": Q(t90_min__gt=limits.t90_min),
        "plmi": Q(child=False, plmi__gt=limits.plmi) | Q(child=True, plmi__gt=limits.child_plmi),
        "tst": full & Q(tst_min__lt=limits.tst_min) & _measured("tst_min"),
        "efficiency": full & Q(efficiency_pct__lt=limits.efficiency_pct) & _measured("efficiency_pct"),
        "tst_change": full & unusual & _measured("tst_min"),
        "efficiency_change": full & fallen & _measured("efficiency_pct"),
        "snoring": Q(snoring_min__gt=limits.snoring_min),
        "fault": over & ~Q(fault=""),
        "coverage": unscored & Q(spo2_mean_pct=None),  # an oximeter is worn for its SpO2, and seldom gives stages
        "short": over & Q(nap=False, tib_min__lt=limits.tib_min),
    }


def _measured(key: str) -> Q:
    """An indicative figure raises no flag. It is looked for as text, since SQLite cannot search a list."""
    return ~Q(indicative__icontains=f'"{key}"')


def any_concern(limits: Thresholds) -> Q:
    return reduce(or_, concerns(limits).values())


def to_review() -> Q:
    """Archiving a patient takes the nights that they had by then off the list."""
    current = Q(patient__archived_at=None) | Q(patient__archived_at__lt=F("start"))
    return current & Q(reviewed=False)


def in_worklist_order(nights: QuerySet[Night], limits: Thresholds) -> QuerySet[Night]:
    """Those that need attention first, then the latest; `rank` is 0 or 1."""
    return nights.annotate(rank=Case(When(any_concern(limits), then=0), default=1)).order_by("rank", "-start", "id")


def patients_in_order(nights: QuerySet[Night], limits: Thresholds, order: str, most: int) -> list[UUID]:
    """The first `most` patients of these nights. Nights are read off an index, and no more of them than it takes."""
    if order == "name":
        theirs = Exists(nights.filter(patient=OuterRef("pk")))
        return list(Patient.objects.filter(theirs, clinic_id=limits.clinic_id).values_list("pk", flat=True)[:most])
    ids = nights.order_by("start" if order == "waiting" else "-start").values_list("patient_id", flat=True)
    found: dict[UUID, None] = {}
    for part in (ids,) if order else (ids.filter(any_concern(limits)), ids):
        read, step = 0, 4 * most
        while len(found) < most and (rows := list(part[read : read + step])):
            found |= dict.fromkeys(rows)
            if len(rows) < step:
                break
            read, step = read + step, 4 * step
    return list(found)[:most]


def concerns_of(night_ids: Iterable[UUID], limits: Thresholds) -> dict[UUID, list[str]]:
    tests = concerns(limits)
    holds = [ExpressionWrapper(test, BooleanField()) for test in tests.values()]
    rows = Night.objects.filter(among("pk", (pk.hex for pk in night_ids))).order_by().values_list("pk", *holds)
    return {pk: [name for name, held in zip(tests, found, strict=True) if held] for pk, *found in rows}


def mark_reviewed(nights: Iterable[Night], doctor: User) -> int:
    """Only where the result is still the one that the doctor saw. Returns how many that was."""
    done = {"reviewed": True, "reviewed_at": timezone.now(), "reviewed_by": doctor}
    counts = [Night.objects.filter(Q(pk=night.pk, result=night.result_id)).update(**done) for night in nights]
    return sum(counts)

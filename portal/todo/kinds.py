"""The kinds of task. None is stored: each is a query, so a task goes as soon as its cause does."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db.models import Count, Exists, F, Max, OuterRef, Q, QuerySet
from django.http import HttpRequest
from django.utils import timezone

from analysis.modules import MODULES, kit_modules
from clinic.models import Patient
from clinic.rights import RIGHTS, Right, staff
from devices import access
from devices.health import QUIET_AFTER
from devices.models import ConfigVersion, Dismissal, Kit, Loan
from devices.options import desired_config
from ingest.store.clock_correction import off_the_clock
from nights.access import nights
from nights.last_night import silent_loans
from nights.models import Night, Unplaced
from nights.models.recordings import RecordingUpload
from nights.recordings.uploads import KEPT_UNCONFIRMED
from portal.fleet.extensions import widest_extensions
from portal.fleet.rejected import rejections
from portal.fleet.waiting import waiting_diaries, with_waiting_samples

Rows = Iterable[Any]


@dataclass(frozen=True)
class Task:
    kit: Kit | None = None
    patient: Patient | None = None
    facts: Mapping[str, object] = field(default_factory=dict)  # for the template of its kind


class Kind(NamedTuple):
    title: str
    find: Callable[[HttpRequest], Rows]  # one small row a task, in order: there may be thousands
    describe: Callable[[HttpRequest, Sequence[Any]], Iterable[Task]]  # in the same few queries for any number
    done: str = ""  # the label of the button, for a task that may never go by itself
    rest: timedelta = timedelta()  # for how long that silences a cause that lasts
    right: Right | None = None


def _not_done(kind: str, since: object) -> Q:
    return ~Q(Exists(Dismissal.objects.filter(kit=OuterRef("kit"), kind=kind, until__gte=since)))


def _by_kit(rows: Iterable[Any]) -> dict[int, list[Any]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.kit_id].append(row)
    return grouped


def _running_loans(request: HttpRequest, kit_ids: Sequence[int]) -> list[Loan]:
    loans = access.loans(request).at(timezone.now()).filter(kit_id__in=kit_ids)
    return sorted(loans, key=lambda loan: kit_ids.index(loan.kit_id))


def _silent(request: HttpRequest) -> Rows:
    now = timezone.now()
    silent = silent_loans(access.loans(request), now).filter(_not_done("silent", now))
    return silent.order_by(F("kit__last_seen_at").asc(nulls_first=True), "kit_id").values_list("kit_id", flat=True)


def _silent_tasks(request: HttpRequest, kit_ids: Sequence[int]) -> Iterator[Task]:
    since = timezone.now() - QUIET_AFTER
    for loan in _running_loans(request, kit_ids):
        heard = loan.kit.last_seen_at is not None and loan.kit.last_seen_at >= since
        yield Task(loan.kit, loan.patient, {"loan": loan, "heard": heard})


def _samples(request: HttpRequest) -> Rows:
    return with_waiting_samples(access.kits(request)).values_list("pk", flat=True)


def _sample_tasks(request: HttpRequest, kit_ids: Sequence[int]) -> Iterator[Task]:
    kits = list(Kit.objects.filter(pk__in=kit_ids))
    runs, loans = _by_kit(Unplaced.objects.filter(kit__in=kits)), _by_kit(access.loans(request).filter(kit__in=kits))
    held = set(off_the_clock(held=True).filter(kit__in=kits).values_list("kit_id", flat=True).distinct())
    for kit in kits:
        offers = widest_extensions(runs[kit.pk], loans[kit.pk])
        # Between two patients' loans, a person must look at each recording.
        offer = offers[0] if len({each.loan.patient_id for each in offers}) == 1 else None
        yield Task(kit, facts={"runs": runs[kit.pk], "held": kit.pk in held, "extension": offer})


def _diaries(request: HttpRequest) -> Rows:
    waiting = waiting_diaries().filter(_not_done("diaries", OuterRef("saved_at")), kit__in=access.kits(request))
    return waiting.values("kit").annotate(count=Count("pk"), latest=Max("evening")).order_by("-latest", "kit_id")


def _diary_tasks(request: HttpRequest, groups: Sequence[Any]) -> Iterator[Task]:
    kits = Kit.objects.in_bulk([group["kit"] for group in groups])
    return (Task(kits[group["kit"]], facts=group) for group in groups)


def _causes(request: HttpRequest) -> Rows:
    causes = rejections(request).values("error").annotate(count=Count("pk"), latest=Max("received_at"))
    return causes.order_by("-latest", "error")


def _faulty_nights(request: HttpRequest) -> QuerySet[Night]:
    return nights(request).exclude(fault="").filter(_not_done("faults", OuterRef("created_at")))


def _faults(request: HttpRequest) -> Rows:
    by_kit = _faulty_nights(request).values("kit").annotate(latest=Max("start"), count=Count("pk"))
    return by_kit.order_by("-latest", "kit_id")


def _fault_tasks(request: HttpRequest, groups: Sequence[Any]) -> Iterator[Task]:
    """One a kit, under its latest patient: a broken probe spoils every night until it is changed."""
    counts = {group["kit"]: group["count"] for group in groups}
    faulty = _faulty_nights(request).filter(kit_id__in=counts)
    latest = _by_kit(faulty.filter(start__in=[group["latest"] for group in groups]))
    for night in (latest[kit_id][0] for kit_id in counts if latest[kit_id]):
        yield Task(night.kit, night.patient, {"night": night, "earlier": counts[night.kit_id] - 1})


def _switched_off(kit: Kit, summary: str) -> Iterator[str]:
    config = desired_config(kit)
    for module in kit_modules():
        label = MODULES[module].label
        if config["modules"][module] == "off" and f"{label}: off" in summary:
            yield f"{label} was switched off"
        if not config["connect"][module] and f"{label}: disconnect" in summary:
            yield f"{label} was disconnected"


def _switches(request: HttpRequest) -> Rows:
    """By kit, the patient's changes that still hold. Each is known by its summary, from `options.differences`."""
    holds = Q()
    for module in kit_modules():
        label = MODULES[module].label
        holds |= Q(summary__contains=f"{label}: off", **{f"kit__config__modules__{module}": "off"})
        holds |= Q(summary__contains=f"{label}: disconnect", **{f"kit__config__connect__{module}": False})
    done_again = ConfigVersion.objects.filter(
        kit=OuterRef("kit"), version__gt=OuterRef("version"), summary__contains=OuterRef("summary")
    )
    lent = Loan.objects.at(timezone.now()).filter(kit=OuterRef("kit"), start__lte=OuterRef("at"))
    by_patients = ConfigVersion.objects.filter(
        kit__clinic_id=staff(request).clinic_id, source=ConfigVersion.Source.PATIENT
    )
    versions = by_patients.filter(holds, Exists(lent), ~Exists(done_again), _not_done("switches", OuterRef("at")))
    return _by_kit(versions.order_by("-at", "kit_id").values_list("kit_id", "summary", "at", named=True)).items()


def _switch_tasks(request: HttpRequest, groups: Sequence[Any]) -> Iterator[Task]:
    versions = dict(groups)
    for loan in _running_loans(request, list(versions)):
        changes: dict[str, datetime] = {
            change: version.at
            for version in versions[loan.kit_id]
            for change in _switched_off(loan.kit, version.summary)
        }
        yield Task(loan.kit, loan.patient, {"changes": changes})


def _uploads(request: HttpRequest) -> Rows:
    waiting = (RecordingUpload.State.QUESTION, RecordingUpload.State.READY)
    uploads = RecordingUpload.objects.filter(patient__clinic_id=staff(request).clinic_id, state__in=waiting)
    return uploads.select_related("patient").order_by("created_at")


def _upload_tasks(request: HttpRequest, uploads: Sequence[RecordingUpload]) -> Iterator[Task]:
    for upload in uploads:
        yield Task(patient=upload.patient, facts={"upload": upload, "deleted_at": upload.created_at + KEPT_UNCONFIRMED})


# Each is drawn by the template of its name in `templates/todo/`.
KINDS = {
    "samples": Kind("Waiting samples", _samples, _sample_tasks),
    "files": Kind("Files to confirm", _uploads, _upload_tasks),
    "silent": Kind("No data last night", _silent, _silent_tasks, "Done for today", timedelta(hours=16)),
    "faults": Kind("Sensor faults", _faults, _fault_tasks, "Done"),
    "switches": Kind("Switched off by the patient", _switches, _switch_tasks, "Done"),
    "diaries": Kind("Waiting diaries", _diaries, _diary_tasks, "Done"),
    "rejected": Kind(
        "Rejected messages", _causes, lambda _, causes: (Task(facts=cause) for cause in causes), right=Right.ADMINISTER
    ),
}


def kinds_for(request: HttpRequest) -> dict[str, Kind]:
    rights = RIGHTS[staff(request).role]
    return {name: kind for name, kind in KINDS.items() if kind.right is None or kind.right in rights}

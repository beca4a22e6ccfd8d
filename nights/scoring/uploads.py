"""Placing a scoring from a file on a night."""

from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from django.utils import timezone

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.edf.file import EdfFile, is_edf
from analysis.formats.files import InputFile, quoted
from analysis.formats.options import DATE_ORDERS, ReadOptions
from analysis.formats.scorings import read_scorings, which_night
from analysis.formats.stages.imported import ImportedScoring, in_bed_s
from clinic.models import User
from clinic.rights import staff
from nights.models import Night, Scoring
from nights.models.uploads import ScoringUpload
from nights.recordings.doubts import names_patient
from nights.scoring.references import current_scorings, set_reference

UPLOAD_VERSION = "1"  # of the `parameters` and `events` below
KEPT_UNCONFIRMED = timedelta(days=1)


@dataclass(frozen=True)
class Placed:
    """A file's night at its time, in the patient's zone."""

    night: Night
    scored: ImportedScoring
    start: datetime

    @property
    def end(self) -> datetime:
        length = timedelta(seconds=len(self.scored.hypnogram) * self.scored.hypnogram.epoch_s)
        return (self.start.astimezone(UTC) + length).astimezone(self.start.tzinfo)

    @property
    def overlap_min(self) -> float:
        end_s = min(self.end.timestamp(), self.night.end.timestamp())
        return max(end_s - max(self.start.timestamp(), self.night.start.timestamp()), 0) / 60

    def doubts(self) -> list[str]:
        """Signs that this is the wrong file or the wrong time."""
        patient, subject, doubts = self.night.patient, self.scored.subject, []
        if subject and not names_patient(subject, patient):
            doubts.append(f"The file calls its patient {quoted(subject)}. Check that this is {patient}.")
        shorter_s = min(
            self.end.timestamp() - self.start.timestamp(), (self.night.end - self.night.start).total_seconds()
        )
        if 0 < self.overlap_min * 60 < shorter_s / 2:
            doubts.append("Less than half of it overlaps the recording. Check the start and its time zone.")
        same = current_scorings(self.night).filter(stages=self.scored.hypnogram.stages.tobytes()).first()
        if same:
            doubts.append(f"This night already has a scoring with exactly these stages: {same}.")
        return doubts


def waiting_uploads(request: HttpRequest) -> QuerySet[ScoringUpload]:
    """A person's own uploads: no one else has seen what is in them."""
    user = staff(request)
    own = ScoringUpload.objects.filter(author=user, night__clinic_id=user.clinic_id, night__withdrawn=False)
    return own.filter(created_at__gt=timezone.now() - KEPT_UNCONFIRMED)


def upload_or_404(request: HttpRequest, night: Night, upload_id: UUID) -> ScoringUpload:
    return get_object_or_404(waiting_uploads(request), night=night, pk=upload_id)


def discard_old_uploads() -> None:
    ScoringUpload.objects.filter(created_at__lte=timezone.now() - KEPT_UNCONFIRMED).delete()


def place(night: Night, file: InputFile, options: ReadOptions) -> Placed:
    """Of several nights, the one at this night's time is taken, unless they are different people's."""
    scored = read_scorings(file, replace(options, start=None))
    if len(scored) > 1:
        dated = [_at(night, each, each.hypnogram.start) for each in scored if each.hypnogram.start]
        fitting = [placed.scored for placed in dated if placed.overlap_min]
        if len(fitting) != 1 or len({each.subject for each in scored}) > 1:
            raise which_night(file, scored)
        scored = fitting
    if is_edf(file.head()):
        scored = [replace(scored[0], subject=EdfFile(file).subject)]
    if options.start:
        return _at(night, scored[0].started_at(options.start), options.start)
    if start := scored[0].hypnogram.start:
        return _at(night, scored[0], start)
    if "dates" in scored[0].unanswered:
        raise AmbiguousInputError(f"{file.name}: the date may be day first or month first", "dates", DATE_ORDERS)
    raise NoStartError(file, night, scored[0])


class NoStartError(AmbiguousInputError):
    """`likely` is the file's time of day on the nearest date, or else when the kit started."""

    def __init__(self, file: InputFile, night: Night, scored: ImportedScoring) -> None:
        kit = self.likely = night.local_start.replace(tzinfo=None, microsecond=0)
        cause = "the file gives no start time. The time below is when the kit started, and only a suggestion"
        if scored.clock:
            days = (datetime.combine(kit.date() + timedelta(days=n), scored.clock) for n in (-1, 0, 1))
            self.likely = min(days, key=lambda moment: abs(moment - kit))
            cause = "the file gives a time of day but no date. The date below is the nearest to this night"
        super().__init__(f"{file.name}: {cause}", "start")


def _at(night: Night, scored: ImportedScoring, start: datetime) -> Placed:
    zone = night.patient.zone
    if start.tzinfo is None:  # of a time that comes twice when summer time ends, take the nearer
        readings = (start.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        start = min(readings, key=lambda moment: abs(moment.timestamp() - night.start.timestamp()))
    return Placed(night, scored, start.astimezone(UTC).astimezone(zone))


@transaction.atomic
def confirm(upload: ScoringUpload, placed: Placed, author: User, kind: str, name: str, reference: bool) -> Scoring:
    if not placed.overlap_min:
        raise InputError("The scoring does not overlap this night.")
    if not ScoringUpload.objects.filter(pk=upload.pk).delete()[0]:
        raise InputError("This upload has already been confirmed.")
    scored = placed.scored
    scoring = Scoring.of(
        scored.hypnogram,
        placed.start.astimezone(UTC),
        night=placed.night,
        kind=kind,
        name=name,
        method=scored.format_name,
        version=UPLOAD_VERSION,
        parameters={"file": upload.name, "answers": upload.answers, "warnings": list(scored.warnings)},
        events=_events(scored),
        author=author,
    )
    scoring.save()
    if reference:
        set_reference(placed.night, scoring)
    return scoring


def _events(scored: ImportedScoring) -> dict[str, object]:
    """In seconds from the first epoch."""

    def moved(at_s: float | None) -> float | None:
        return None if at_s is None else round(at_s - scored.hypnogram.offset_s, 3)

    off_s, on_s = in_bed_s(scored)
    return {
        "leg_movements": [asdict(each) | {"onset_s": moved(each.onset_s)} for each in scored.leg_movements],
        "respiratory_events": [asdict(each) | {"onset_s": moved(each.onset_s)} for each in scored.respiratory_events],
        "lights_off_s": moved(off_s),
        "lights_on_s": moved(on_s),
    }

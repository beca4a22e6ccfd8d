"""Extending a loan over the samples that wait just before or after it, as when it was recorded late."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone

from clinic.models import User
from devices import loans
from devices.models import Loan
from ingest.models import Mark
from ingest.store.clock_correction import MARK_REACH_US
from nights.models import Unplaced

REACH = timedelta(days=31)  # samples further than this from a loan are unlikely to be its patient's


@dataclass(frozen=True)
class Extension:
    loan: Loan
    runs: Sequence[Unplaced]  # all that it would take in, in order
    earlier: bool

    @property
    def start(self) -> datetime:
        return self.runs[0].start

    @property
    def end(self) -> datetime:
        return self.runs[-1].end

    @property
    def furthest(self) -> Unplaced:
        return self.runs[0 if self.earlier else -1]

    @property
    def key(self) -> str:
        """What the person saw. It no longer matches once the loan has another patient, or more samples wait."""
        return f"{self.loan.pk} {self.loan.patient_id} {self.furthest.start.timestamp()} {len(self.runs)}"


def extensions(runs: Sequence[Unplaced], kits_loans: Iterable[Loan]) -> Iterator[Extension]:
    """For each of one kit's runs, the loans on either side that could be extended to it. The shorter come first."""
    in_order, now = sorted(kits_loans, key=lambda loan: loan.start), timezone.now()
    for loan in in_order:
        free_from, free_to = _free_around(loan, in_order)
        before = [run for run in runs if free_from <= run.start < loan.start]
        after = [run for run in runs if loan.end and loan.end <= run.start < min(free_to, now)]
        yield from (Extension(loan, before[-count:], earlier=True) for count in range(1, len(before) + 1))
        yield from (Extension(loan, after[:count], earlier=False) for count in range(1, len(after) + 1))


def widest_extensions(runs: Sequence[Unplaced], kits_loans: Iterable[Loan]) -> list[Extension]:
    return list({(each.loan.pk, each.earlier): each for each in extensions(runs, kits_loans)}.values())


def _free_around(loan: Loan, kits_loans: Iterable[Loan]) -> tuple[datetime, datetime]:
    ends = [other.end for other in kits_loans if other.end and other.end <= loan.start]
    starts = [other.start for other in kits_loans if other.start > loan.start]
    return max([loan.start - REACH, *ends]), min([(loan.end or loan.start) + REACH, *starts])


def extend(extension: Extension, by: User) -> None:
    """The kit's own start and end of the night lie a little outside its samples, and are taken in too."""
    loan, reach = extension.loan, timedelta(microseconds=MARK_REACH_US)
    free_from, free_to = _free_around(loan, list(loan.kit.loans.all()))
    marks = Mark.objects.filter(kit=loan.kit, held=False, at__gte=free_from, at__lt=free_to)
    start, end = loan.start, loan.end
    if extension.earlier:
        near = marks.filter(at__range=(extension.start - reach, extension.start)).exclude(kind=Mark.Kind.END)
        start = min([extension.start, *(mark.at for mark in near)])
    else:
        near = marks.filter(at__range=(extension.end, extension.end + reach), kind=Mark.Kind.END)
        end = min(max([extension.end, *(mark.at + timedelta(seconds=1) for mark in near)]), timezone.now())
    with transaction.atomic():
        loans.correct(loan, loan.patient, start, end, by)
        # A worker would do this in a moment, but the next page must not offer them again.
        Unplaced.objects.filter(pk__in=[run.pk for run in extension.runs]).delete()

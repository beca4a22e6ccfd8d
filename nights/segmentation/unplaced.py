"""Runs of samples from when a kit was on loan to no one."""

from collections.abc import Iterator

from devices.models import Kit
from ingest.store.changes import loan_span
from ingest.times import EARLIEST_US, HOUR_US, LATEST_US, from_us, to_us
from nights.models import Unplaced
from nights.samples import Source
from nights.segmentation.runs import REACH_US, SILENCE_US, Window, by_day

_NOON_US = 12 * HOUR_US


def find_unplaced(kit: Kit, changed_from_us: int, changed_to_us: int) -> None:
    start_us, end_us = changed_from_us - SILENCE_US, changed_to_us + SILENCE_US + 1
    touched = list(kit.unplaced.filter(end__gt=from_us(start_us), start__lt=from_us(end_us)))
    start_us = min([start_us, *(to_us(run.start) for run in touched)])
    end_us = max([end_us, *(to_us(run.end) for run in touched)])
    free = [source for source in _between_loans(kit) if source.start_us < end_us and start_us < source.end_us]
    runs = []
    if free:
        window = Window.around(free, start_us, end_us)
        touching = [run for run in window.runs if run.start_us < end_us and start_us < run.end_us]
        days = (day for run in touching for day in by_day(run, _NOON_US) if window.has_samples(*day[:2]))
        runs = [day for day in days if day.start_us < end_us + REACH_US and start_us - REACH_US < day.end_us]
    if touched or runs:
        start_us, end_us = min([start_us, *(r.start_us for r in runs)]), max([end_us, *(r.end_us for r in runs)])
        kit.unplaced.filter(end__gt=from_us(start_us), start__lt=from_us(end_us)).delete()
        Unplaced.objects.bulk_create(Unplaced(kit=kit, start=from_us(r.start_us), end=from_us(r.end_us)) for r in runs)


def _between_loans(kit: Kit) -> Iterator[Source]:
    cursor_us = EARLIEST_US
    for span in map(loan_span, kit.loans.order_by("start")):
        if cursor_us < span.start_us:
            yield Source(kit, cursor_us, span.start_us)
        cursor_us = span.end_us
    if cursor_us < LATEST_US:
        yield Source(kit, cursor_us, LATEST_US)

"""Release 0.1 kept only each kit's last report of its clock, and applied a doubted clock's marks at once."""

from datetime import UTC, datetime, timedelta
from typing import Any

from django.db import migrations
from django.db.models import F, Max, Min

TOLERATED_US = 300_000_000
DAY_US = 86_400_000_000
MARK_REACH_US = DAY_US // 8


def to_us(at: datetime) -> int:
    return (at - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)


def carry_over(apps: Any, editor: Any) -> None:
    names = ("ingest.Block", "ingest.Mark", "ingest.ClockReport", "devices.Kit")
    blocks, marks, reports, kits = (apps.get_model(name).objects.using(editor.connection.alias) for name in names)
    blocks.exclude(shift_us=0).update(settled=True, suggested_us=F("shift_us"))
    marks.exclude(shift_us=0).update(suggested_us=F("shift_us"))
    held = blocks.exclude(shift_us=0).filter(held=True).values("kit_id", "shift_us")
    for group in held.annotate(first=Min("start_us"), last=Max("end_us")).order_by():
        shifts_us = (group["shift_us"] - TOLERATED_US, group["shift_us"] + TOLERATED_US)
        for mark in marks.exclude(shift_us=0).filter(kit_id=group["kit_id"], shift_us__range=shifts_us):
            if group["first"] - MARK_REACH_US <= to_us(mark.at) - mark.shift_us <= group["last"] + MARK_REACH_US:
                marks.filter(pk=mark.pk).update(held=True)
    for kit in kits.exclude(clock_error_s=None).exclude(status_at=None).iterator():
        at_us, error_us = to_us(kit.status_at), round(kit.clock_error_s * 1e6)
        span = {"kit_id": kit.pk, "day": at_us // DAY_US, "first_us": at_us, "last_us": at_us}
        if abs(error_us) <= TOLERATED_US:
            reports.create(band=0, error_us=error_us, **span)
            continue
        reports.create(band=round(error_us / TOLERATED_US), error_us=error_us, **span)
        # An upgrade changes no night by itself, so what was filed stays filed.
        blocks.filter(kit_id=kit.pk).update(settled=True)


class Migration(migrations.Migration):
    dependencies = [("ingest", "0002_clocks_and_sources")]
    operations = [migrations.RunPython(carry_over, migrations.RunPython.noop)]

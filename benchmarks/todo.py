"""The to-do list and its count, with 10,000 kits on loan and 30,000 nights, on PostgreSQL.

Nine kits in ten are silent, one night in ten has a fault, and 500 kits each have waiting samples and a module off.
"""

from datetime import timedelta
from functools import partial
from timeit import timeit
from typing import Any

from django.db import connection
from django.db.models import F
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from benchmarks.kit_pages import KITS, timed_ms
from benchmarks.pages import NIGHTS_A_PATIENT, START, analyse_originals, copy_nights
from benchmarks.private_site import private_site

WITH_NIGHTS, WITH_TASKS = 1000, 500
PAGES = ("", "?show=silent&page=90", "?show=faults", "?show=samples", "?show=switches", "count/")


def add_tasks(kits: list[Any]) -> None:
    from devices.configuration import Author, Source, configure_many
    from devices.models import Kit, Loan
    from devices.options import ConfigEdit
    from nights.models import Night, Unplaced

    to_today = timezone.now() - timedelta(hours=12) - (START + timedelta(days=NIGHTS_A_PATIENT))
    Night.objects.update(start=F("start") + to_today, end=F("end") + to_today, fault="")
    Night.objects.filter(kit__in=kits[:WITH_NIGHTS:10]).update(fault="The toe probe came off.")
    some = Kit.objects.filter(pk__in=[kit.pk for kit in kits[-WITH_TASKS:]])
    configure_many(some, ConfigEdit(modules={"sound": "off"}), Author(Source.PATIENT))
    Unplaced.objects.bulk_create(
        Unplaced(kit_id=loan.kit_id, start=loan.start - timedelta(hours=12), end=loan.start - timedelta(hours=4))
        for loan in Loan.objects.filter(kit__in=some)
    )
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")


def main() -> None:
    with private_site():
        from django.test import Client

        from benchmarks.fleet import make_fleet
        from clinic.models import Role, User
        from portal.todo.count import last_count

        fleet = make_fleet(KITS)
        analyse_originals(fleet)
        copy_nights(fleet[:WITH_NIGHTS])
        add_tasks([kit for _, kit in fleet])
        admin = User.objects.create_user("admin", clinic=fleet[0][1].clinic, role=Role.ADMIN)
        client = Client(SERVER_NAME="localhost")
        client.force_login(admin, "django.contrib.auth.backends.ModelBackend")
        for page in PAGES:
            request = partial(client.get, f"/todo/{page}")
            spent = timed_ms(request, times=9)
            with CaptureQueriesContext(connection) as queries:
                request()
            print(f"/todo/{page}: {spent}; {len(queries)} queries (target 150 ms)")
        each_ms = timeit(partial(last_count, admin), number=1000)
        print(f"The count of {last_count(admin).tasks} tasks adds {each_ms:.3f} ms to any other page")


if __name__ == "__main__":
    main()

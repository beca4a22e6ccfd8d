import re
from datetime import timedelta
from io import BytesIO

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone
from openpyxl import Workbook

from clinic.models import Patient
from devices.configuration import Author, configure
from devices.gateways import gateway_for_token
from devices.loans import lend
from devices.models import Gateway, Kit
from devices.options import ConfigEdit
from ingest.models import Block, Rejection
from nights.models import Unplaced
from portal.fleet.urls import urlpatterns
from portal.spreadsheet_import import Importer, Plan, import_page
from tests.clinics import BEDTIME, LONG_AGO, work, wrist_block

EUI = "70b3d57ed0000001"


def listed(client, **query):
    return [row.kit.serial for row in client.get(reverse("kits"), query).context["rows"]]


def upload(client, content, name="kits.csv"):
    return client.post(reverse("import-kits"), {"file": SimpleUploadedFile(name, content)})


def confirm(client, preview):
    return client.post(
        reverse("import-kits"), {key: preview.context[key] for key in ("name", "content")} | {"confirm": ""}
    )


def test_the_list_picks_out_kits_that_need_attention(ours, theirs):
    now = timezone.now()
    states = {
        "SHELF": {"last_seen_at": now - timedelta(days=30)},
        "FLAT": {"battery_pct": 8},
        "SLOW": {"clock_error_s": -900},
        "BEHIND": {"config_version": 1},
        "HEARD": {"last_seen_at": now},
        "JUST-LENT": {},
    }
    kits = {serial: Kit.objects.create(clinic=ours.clinic, serial=serial, **state) for serial, state in states.items()}
    lend(kits["HEARD"], ours.patient, LONG_AGO)
    lend(kits["JUST-LENT"], ours.patient, now)
    client = ours.client(ours.technician)
    found = [listed(client, show=show) for show in ("quiet", "low_battery", "wrong_clock", "not_applied", "lent")]
    assert found == [["KIT-NORTH"], ["FLAT"], ["SLOW"], ["BEHIND"], ["HEARD", "JUST-LENT", "KIT-NORTH"]]
    assert listed(client, q=" kit-") == ["KIT-NORTH"]
    assert "15 min slow" in client.get(reverse("kits")).text


def test_the_list_shows_last_nights_coverage_in_the_same_queries_for_any_number_of_kits(ours):
    ours.send(wrist_block(timezone.now() - timedelta(hours=9), 600))
    work()
    configure(ours.kit, ConfigEdit(modules={"sound": "off"}), Author.of(ours.doctor))
    client = ours.client()
    with CaptureQueriesContext(connection) as one:
        (row,) = client.get(reverse("kits")).context["rows"]
    assert [row.coverage[module].pct for module in ("wrist", "chest", "sound")] == [100, 0, None]
    for number in range(8):
        lend(Kit.objects.create(clinic=ours.clinic, serial=f"K{number}"), ours.add_patient("Other"), LONG_AGO)
    with CaptureQueriesContext(connection) as many:
        client.get(reverse("kits"))
    assert len(many) == len(one)


def test_no_page_reaches_another_clinics_things_and_admin_pages_need_an_admin(ours, theirs):
    ours.send(kit="UNKNOWN")
    known = {
        "serial": ours.kit.serial,
        "gateway_id": ours.gateway.pk,
        "loan_id": ours.loan.pk,
        "patient_id": ours.patient.pk,
        "rejection_id": Rejection.objects.get().pk,
        "waiting_id": Unplaced.objects.create(kit=ours.kit, start=BEDTIME, end=BEDTIME).pk,
        "night_id": ours.night(hours=0.1).pk,
        "key": "held0_0",
    }
    stranger, doctor = theirs.client(theirs.admin), ours.client()
    for pattern in urlpatterns[:-1]:
        url = reverse(pattern.name, kwargs={name: known[name] for name in pattern.pattern.converters})
        if pattern.pattern.converters:
            assert stranger.post(url).status_code == 404, url
        else:
            assert not re.search("north|UNKNOWN", stranger.get(url).text, re.I), url
        if re.search("gateway|rejection|discard|(new|edit|remove|import)-kit", pattern.name):
            assert doctor.post(url).status_code == 403, url


def test_a_gateways_token_is_shown_once_and_can_be_replaced_and_revoked(ours):
    client = ours.client(ours.admin)
    first = client.post(reverse("gateways"), {"name": "Bedroom"}).context["token"]
    gateway = gateway_for_token(first)
    assert first not in client.get(reverse("gateways")).text + str(dict(client.session))
    assert "has this name" in client.post(reverse("gateways"), {"name": "Bedroom"}).text
    second = client.post(reverse("rotate-gateway", args=[gateway.pk])).context["token"]
    assert (gateway_for_token(first), gateway_for_token(second)) == (None, gateway)
    client.post(reverse("revoke-gateway", args=[gateway.pk]))
    assert gateway_for_token(second) is None
    assert Gateway.objects.filter(name="Bedroom").count() == 1


def test_a_kit_is_registered_edited_and_removed_unless_it_has_a_past(ours):
    client = ours.client(ours.admin)
    assert "registered already" in client.post(reverse("new-kit"), {"serial": "kit-north"}).text
    client.post(reverse("new-kit"), {"serial": " new ", "dev_eui": "70-B3-D5-7E-D0-00-00-01"})
    assert Kit.objects.get(serial="new").dev_eui == EUI
    edit = reverse("edit-kit", args=[ours.kit.serial])
    assert "has this DevEUI" in client.post(edit, {"serial": ours.kit.serial, "dev_eui": EUI}).text
    client.post(reverse("kit-action", args=[ours.kit.serial]), {"action": "search"})
    client.post(edit, {"serial": ours.kit.serial, "dev_eui": "a" * 16})
    assert ours.send().config["profile"] == "summary"
    for serial in ("new", ours.kit.serial):
        client.post(reverse("remove-kit", args=[serial]))
    assert listed(client) == [ours.kit.serial]


def workbook(*rows):
    book, file = Workbook(), BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        f"serial,dev_eui\nA1,{EUI}\n0012,\nKIT-NORTH,\n".encode(),
        f"Our kits\r\n\r\nDev EUI;Serial number\r\n{EUI.upper()}; A1\r\nn/a;0012\r\n;0012\r\n".encode("utf-16"),
        workbook(["S/N", "DevEUI", "Notes"], ["A1", f"0x{EUI}", "spare"], ["0012"]),
    ],
    ids=["plain", "windows", "xlsx"],
)
def test_kits_come_from_a_spreadsheet_after_a_preview(ours, content):
    client = ours.client(ours.admin)
    preview = upload(client, content)
    assert Kit.objects.count() == 1
    assert confirm(client, preview).status_code == 302
    assert set(Kit.objects.values_list("serial", "dev_eui")) == {("A1", EUI), ("0012", ""), ("KIT-NORTH", "")}
    assert "nothing to import" in confirm(client, preview).text


def test_a_spreadsheet_with_bad_rows_imports_none_and_names_each_line(ours):
    client = ours.client(ours.admin)
    preview = upload(
        client, f"serial,DevEUI\nA1,{EUI}\nA2,{EUI}\n<b>,\nA3,7.00001E+15\n,{'a' * 16}\na1,\nA4,12\n".encode()
    )
    assert [line for line, _ in preview.context["problems"]] == [3, 4, 5, 6, 7, 8]
    assert all(words in preview.text for words in ("Format the column as text", "&lt;b&gt;"))
    confirm(client, preview)
    assert Kit.objects.count() == 1
    for content, cause in [
        (b"name\nx\n", "no header row"),
        (b"serial\n", "no rows"),
        (b"DevEUI\nabc\n", "no column is named serial"),
        (b"x" * 1_500_001, "larger than 1.5 MB"),
    ]:
        assert cause in upload(client, content).text


def test_rejected_messages_are_inspected_replayed_and_discarded(ours):
    for minute in range(3):
        ours.send(wrist_block(BEDTIME + timedelta(minutes=minute)), kit="LATE")
    ours.send({"module": "<script>"})
    client = ours.client(ours.admin)
    (_, broken), (cause, latest) = client.get(reverse("rejections")).context["rows"]
    assert cause["count"] == 3
    assert "[1000,1000,1000,1000,1000,1000,1000,1000, …]" in client.get(reverse("rejection", args=[latest.pk])).text
    assert "&lt;script&gt;" in client.get(reverse("rejection", args=[broken.pk])).text
    assert client.get(reverse("download-rejection", args=[broken.pk])).content == bytes(broken.body)

    def settle(rejection, **fields):
        return client.post(reverse("settle-rejection", args=[rejection.pk]), fields, follow=True).text

    assert "3 still cannot be stored" in settle(latest, replay="", alike="1")
    late = Kit.objects.create(clinic=ours.clinic, serial="LATE")
    assert "Stored 3 messages" in settle(latest, replay="", alike="1")
    assert Block.objects.filter(kit=late).count() == 3
    assert "No message has been rejected" in settle(broken, discard="")


def test_an_import_asks_about_ambiguous_dates_and_offers_other_alphabets(ours, rf):
    def plan(clinic, table):
        rows = zip(table.cells(table.find("name")), table.dates(table.find("born")), strict=True)
        return Plan([Patient(clinic=clinic, record_number="N1", family_name=n, birth_date=born) for n, born in rows])

    importer = Importer(Patient, ["name", "born"], plan, {"Name": str, "Born": lambda p: p.birth_date}, "", "patients")

    def post(**fields):
        file = SimpleUploadedFile("list.csv", "name;born\nŁódź;01/02/1980\n".encode("cp1250"))
        request = rf.post("/", {"file": file, **fields})
        request.user = ours.admin
        return import_page(request, importer).text

    assert "Does the day or the month come first?" in post()
    assert "which alphabet" in post(dates="day-first")
    assert "<td>Łódź</td><td>1980-01-02</td>" in post(dates="month-first", encoding="cp1250")

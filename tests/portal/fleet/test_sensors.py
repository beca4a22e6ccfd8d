from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from devices.configuration import Author, configure
from devices.models import Kit
from devices.options import ConfigEdit, desired_config
from portal.fleet.config_forms import form_values
from tests.clinics import BEDTIME, wrist_block
from tests.phones import Phone

ADDRESS = "A0:9E:1A:12:34:56"
STRANGER = {"address": "C0:00:00:00:00:07", "name": "Next door", "rssi_dbm": -90, "modules": ["heart_rate"]}


def report(site, **bluetooth):
    receipt = site.send(config_version=0, status={"modules": {"heart_rate": "connected"}, "bluetooth": bluetooth})
    site.kit.refresh_from_db()
    return receipt


def patch(site, body, kit=None):
    return site.api().patch(f"/api/v1/kits/{(kit or site.kit).serial}/config/", body, content_type="application/json")


@pytest.mark.parametrize("typed", ["a0:9e:1a:12:34:56", " A0-9E-1A-12-34-56 ", "a09e1a123456"])
def test_an_address_is_taken_however_it_was_typed(ours, typed):
    report(ours)
    assert patch(ours, {"sensors": {"oximeter": typed}}).json()["sensors"]["oximeter"] == ADDRESS
    assert report(ours).config["sensors"] == {"oximeter": ADDRESS}
    assert patch(ours, {"sensors": {"oximeter": "A0:9E"}}).status_code == 400
    assert patch(ours, {"sensors": {"oximeter": None}}).json()["sensors"]["oximeter"] is None


def test_a_sensor_belongs_to_one_kit_and_stays_with_it_when_it_is_returned(ours):
    report(ours)
    patch(ours, {"sensors": {"heart_rate": ADDRESS}})
    ours.kit.refresh_from_db()
    configure(ours.kit, ConfigEdit(defaults=True), Author.of(None))
    other = Kit.objects.create(clinic=ours.clinic, serial="PARTNER", bluetooth=ours.kit.bluetooth)
    refusal = patch(ours, {"sensors": {"chest": ADDRESS}}, other)
    assert (refusal.status_code, f"belongs to kit {ours.kit.serial}" in refusal.text) == (400, True)


def test_a_board_is_sent_and_takes_nothing_that_is_meant_for_bluetooth(ours):
    assert patch(ours, {"sensors": {"heart_rate": ADDRESS}}).status_code == 400
    assert patch(ours, {"modules": {"oximeter": "off"}}).status_code == 400
    report(ours)
    patch(ours, {"sensors": {"heart_rate": ADDRESS}, "modules": {"oximeter": "off"}})
    receipt = ours.send(config_version=0, status={"modules": {"wrist": "connected"}})
    assert ("sensors" in receipt.config, "oximeter" in receipt.config["modules"], receipt.now) == (False, False, None)


def test_the_kits_page_switches_the_oximeter(ours):
    report(ours)
    values = form_values(desired_config(ours.kit)) | {"version": 0, "start": "", "end": "", "mode_oximeter": "off"}
    ours.client().post(reverse("kit", args=[ours.kit.serial]), values)
    assert report(ours).config["modules"]["oximeter"] == "off"


@pytest.mark.parametrize("gateway_is_on", [True, False])
def test_nearby_devices_are_kept_only_while_someone_is_choosing(ours, gateway_is_on):
    client, url = ours.client(), reverse("kit-sensors", args=[ours.kit.serial])
    assert (report(ours, nearby=[STRANGER]).choosing_s, ours.kit.nearby) == (0, [])
    client.post(url, {"action": "look"})
    assert report(ours, nearby=[STRANGER]).choosing_s > 200
    assert "Next door" in client.get(url).text
    Kit.objects.update(choosing_until=timezone.now() - timedelta(seconds=1))
    if gateway_is_on:
        report(ours, nearby=[STRANGER])
    else:
        assert "Next door" not in client.get(url).text
    assert Kit.objects.get(pk=ours.kit.pk).nearby == []


def test_a_new_sensor_is_not_shown_with_the_last_ones_state(ours):
    report(ours, sensors={"heart_rate": {"address": STRANGER["address"], "contact": True}})
    patch(ours, {"sensors": {"heart_rate": ADDRESS}})
    page = ours.client().get(reverse("kit-sensors", args=[ours.kit.serial])).text
    assert (ADDRESS in page, "Worn" in page, "Connected" in page) == (True, False, False)


def test_the_patient_sees_and_switches_only_the_sensors_in_their_box(ours):
    report(ours)
    patch(ours, {"sensors": {"heart_rate": ADDRESS, "oximeter": STRANGER["address"]}})
    strap = {"address": ADDRESS, "contact": False, "battery_pct": 10, "rssi_dbm": -92}
    report(ours, sensors={"heart_rate": strap})
    phone = Phone().open(ours.loan)
    page = phone.home()
    assert all(
        words in page for words in ("No skin contact", "Battery 10%", "Weak signal", "Oximeter", "Wet the strap")
    )
    assert not any(words in page for words in ("Wrist", "Chest", ADDRESS))
    assert phone.tap("phone-modules", wish="off:wrist").status_code == 400
    phone.tap("phone-modules", wish="off:oximeter")
    assert report(ours).config["modules"]["oximeter"] == "off"


def test_a_bad_report_or_doubt_is_refused_by_its_field(ours):
    assert report(ours, nearby=[STRANGER | {"name": "a\0"}]).error.startswith("status.bluetooth.nearby[0].name")
    assert ours.send(wrist_block(BEDTIME), doubt_s=-(10**10)).error.startswith("doubt_s")

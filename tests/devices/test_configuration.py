from datetime import UTC, datetime, time, timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from analysis.modules import kit_modules
from devices import health
from devices.configuration import Author, StaleVersionError, configure, configure_many
from devices.loans import cancel, correct, lend, take_back
from devices.models import Kit
from devices.options import ALL_DAY, ConfigEdit, Hours, default_config, desired_config
from devices.zones import offset_in
from tests.clinics import BEDTIME, LONG_AGO, wrist_block

SOUND_OFF = ConfigEdit(modules={"sound": "off"})
NIGHTLY = ConfigEdit(hours=Hours(time(21), time(9)))


def change(site, edit=SOUND_OFF, **options):
    return configure(site.kit, edit, Author.of(site.doctor), **options)


def state(site):
    site.kit.refresh_from_db()
    assert Kit.objects.filter(health.NOT_APPLIED, pk=site.kit.pk).exists() == (site.kit.config_state != "applied")
    return site.kit.config_state


def applied(site, *edits):
    for edit in edits or [SOUND_OFF]:
        change(site, edit)
    site.send(config_version=site.kit.config_version)
    assert state(site) == "applied"


@pytest.fixture
def set_time(monkeypatch):
    return lambda moment: monkeypatch.setattr(timezone, "now", lambda: moment)


def test_a_change_is_pending_then_sent_and_applied_only_once_the_kit_says_so(ours):
    assert ours.send(config_version=0).config is None
    change(ours)
    assert state(ours) == "pending"
    config = ours.send(config_version=0).config
    assert datetime.fromisoformat(config.pop("now")) <= timezone.now()
    assert config == {
        "version": 1,
        "modules": dict.fromkeys(kit_modules(), "transmit") | {"sound": "off"},
        "connect": dict.fromkeys(kit_modules(), True),
        "search": 0,
        "schedule": None,
        "profile": "raw",
        "clock": 0,
    }
    assert ours.send().config["version"] == 1
    assert state(ours) == "sent"
    assert ours.send(config_version=1).config is None
    assert state(ours) == "applied"


def test_a_kit_that_slept_through_several_changes_gets_only_the_latest(ours):
    for edit in (SOUND_OFF, ConfigEdit(search=True), ConfigEdit(connect={"chest": False}, set_clock=True)):
        change(ours, edit)
    config = ours.send(config_version=0).config
    assert (config["version"], config["modules"]["sound"], config["search"], config["clock"]) == (3, "off", 1, 1)
    ours.send(config_version=2)
    assert state(ours) == "sent"
    history = [(version.summary, version.author) for version in ours.kit.versions.all()]
    assert history[0] == ("Chest: disconnect. Set the clock", str(ours.doctor))
    assert len(history) == 3


def test_saving_what_is_there_makes_no_version_and_a_stale_editor_is_stopped(ours):
    assert change(ours, based_on=0)
    assert not change(ours)
    with pytest.raises(StaleVersionError):
        change(ours, ConfigEdit(modules={"sound": "on"}), based_on=0)
    assert (ours.kit.config_version, desired_config(ours.kit)["modules"]["sound"]) == (1, "off")


def test_a_refusal_is_shown_until_a_later_version(ours):
    change(ours)
    ours.send(config_version=1, config_error="No memory")
    assert (state(ours), ours.kit.config_failure) == ("failed", "No memory")
    ours.send(config_version=0)
    assert state(ours) == "failed"
    applied(ours, ConfigEdit(resend=True))
    ours.send(config_version=1, config_error="No memory")
    assert state(ours) == "applied"


@pytest.mark.parametrize(
    ("blocks", "fields"),
    [
        ([], {"config_version": 1}),
        ([wrist_block(BEDTIME)], {"config_version": 0}),
        ([], {"config_version": 0, "status": {"at": BEDTIME}}),
    ],
)
def test_an_old_message_that_comes_late_does_not_undo_applied(ours, blocks, fields):
    applied(ours, SOUND_OFF, ConfigEdit(search=True))
    ours.send(*blocks, **fields)
    assert state(ours) == "applied"


@pytest.mark.parametrize("dated", [False, True])
def test_a_kit_that_was_reset_gets_its_settings_again(ours, dated):
    applied(ours)
    status = {"status": {"at": timezone.now()}} if dated else {}
    assert ours.send(config_version=0, **status).config["modules"]["sound"] == "off"
    assert state(ours) == "sent"
    ours.send(config_version=1)
    assert state(ours) == "applied"


def test_a_reset_kit_whose_clock_was_reset_too_gets_its_settings_again(ours):
    applied(ours)
    assert ours.send(wrist_block(datetime(1970, 1, 1, tzinfo=UTC)), config_version=0).config["version"] == 1


def test_one_stray_high_version_is_not_applied_and_renumbers_nothing(ours):
    change(ours)
    assert ours.send(config_version=40).config["version"] == 1
    assert state(ours) != "applied"
    ours.send(config_version=1)
    assert (state(ours), ours.kit.next_version) == ("applied", 2)


def test_a_kit_that_insists_on_a_higher_version_is_overtaken(ours):
    change(ours)
    ours.send(config_version=40)
    config = ours.send(config_version=40).config
    assert (config["version"], config["modules"]["sound"], state(ours)) == (41, "off", "sent")
    assert ours.send(config_version=40).config["version"] == 41
    ours.send(config_version=41)
    assert state(ours) == "applied"
    assert "not made here" in ours.kit.versions.first().summary


def test_a_kit_from_elsewhere_is_flagged_and_its_first_change_is_numbered_above_its_own(ours):
    assert ours.send(config_version=3).config is None
    assert state(ours) == "failed"
    change(ours)
    assert ours.send(config_version=3).config["version"] == 4


def test_a_version_too_high_for_a_radio_frame_asks_for_a_reset(ours):
    change(ours)
    for _ in range(2):
        ours.send(config_version=2**31 - 1)
    assert (state(ours), ours.kit.config_version) == ("failed", 1)
    assert "Reset it" in ours.kit.config_failure


def test_a_report_costs_no_query(ours, set_time):
    change(ours, NIGHTLY)
    ours.send()
    set_time(timezone.now() + timedelta(seconds=30))  # as a kit sends: sooner, when it was last heard is not rewritten
    with CaptureQueriesContext(connection) as plain:
        ours.send()
    with CaptureQueriesContext(connection) as reporting:
        ours.send(config_version=1, status={"battery_pct": 50, "modules": {"wrist": "connected"}})
    assert len(reporting) == len(plain)


@pytest.mark.parametrize(
    ("zone", "minutes", "until"),
    [
        ("Europe/Paris", 60, datetime(2026, 3, 29, 1, tzinfo=UTC)),
        ("America/St_Johns", -150, datetime(2026, 11, 1, 4, 30, tzinfo=UTC)),
        ("Asia/Kathmandu", 345, BEDTIME + timedelta(weeks=54)),
    ],
)
def test_the_next_change_of_the_clocks_is_found_to_the_second(zone, minutes, until):
    assert offset_in(zone, BEDTIME) == (minutes, until)


def test_the_schedule_follows_a_change_of_the_clocks(ours, set_time):
    set_time(BEDTIME)
    applied(ours, NIGHTLY)
    set_time(datetime(2026, 3, 29, 0, 59, 59, tzinfo=UTC))
    assert ours.send(config_version=1).config is None
    set_time(datetime(2026, 3, 29, 1, tzinfo=UTC))
    config = ours.send(config_version=1).config
    assert (config["version"], config["schedule"]) == (2, {"start": "21:00", "end": "09:00", "utc_offset_min": 120})
    assert ours.send(config_version=2).config is None


def test_the_schedule_follows_the_patient_who_has_the_kit(ours):
    def offset():
        ours.kit.refresh_from_db()
        return ours.kit.config["schedule"]["utc_offset_min"]

    change(ours, NIGHTLY)
    ours.patient.time_zone = "Asia/Tokyo"
    ours.patient.save()
    assert offset() == 540
    take_back(ours.loan, BEDTIME)
    change(ours, NIGHTLY)
    lend(ours.kit, ours.add_patient("Next", time_zone="Asia/Kolkata"), BEDTIME)
    assert offset() == 330
    change(ours, ConfigEdit(hours=ALL_DAY))
    assert (ours.kit.config["schedule"], ours.kit.offset_until) == (None, None)


@pytest.mark.parametrize("end_loan", [lambda loan: take_back(loan, timezone.now()), cancel])
def test_a_returned_kit_goes_back_to_its_defaults_but_keeps_its_counters(ours, end_loan):
    applied(ours, SOUND_OFF, NIGHTLY, ConfigEdit(search=True, profile="summary"))
    end_loan(ours.loan)
    assert state(ours) == "pending"
    assert desired_config(ours.kit) == default_config(ours.kit) | {"search": 1}


def test_correcting_an_old_loan_leaves_the_present_patients_settings(ours):
    old = lend(ours.kit, ours.add_patient("Earlier"), LONG_AGO - timedelta(days=9), LONG_AGO - timedelta(days=5))
    applied(ours)
    correct(old, old.patient, old.start, LONG_AGO)
    cancel(old)
    assert state(ours) == "applied"


def test_one_change_goes_to_many_kits_and_keeps_what_is_their_own(ours, django_assert_max_num_queries):
    Kit.objects.bulk_create(Kit(clinic=ours.clinic, serial=f"L{n}", dev_eui=f"{n:016x}") for n in range(60))
    change(ours, ConfigEdit(modules={"chest": "on"}))
    with django_assert_max_num_queries(10):
        assert configure_many(Kit.objects.all(), SOUND_OFF, Author.of(ours.admin)) == 61
    configs = {kit.serial: kit.config for kit in Kit.objects.all()}
    assert {config["modules"]["sound"] for config in configs.values()} == {"off"}
    assert (configs["L7"]["profile"], configs[ours.kit.serial]["modules"]["chest"]) == ("summary", "on")

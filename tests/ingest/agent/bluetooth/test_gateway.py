"""The agent against virtual sensors and the real intake."""

import sqlite3
import time
from datetime import timedelta
from unittest.mock import patch

import numpy as np
import pytest
from django.urls import reverse
from django.utils import timezone

from devices.configuration import Author, configure
from devices.models import Kit
from devices.options import ConfigEdit, Hours
from ingest.store.clock_correction import held_batches, place
from ingest.store.reading import read_samples
from ingest.times import DAY_US, from_us
from ingest.transport.sender import SendError
from tests.bluetooth import OXIMETER, PARTNER, STRAP, Measurement, SetClock
from tests.clinics import BEDTIME
from tests.services import wait_for

BEDTIME_S = BEDTIME.timestamp()
H10 = {"heart_rate": STRAP, "chest": STRAP}


def change(box, **edit):
    box.until(lambda: box.site.kit.bluetooth)
    configure(box.site.kit, ConfigEdit(**edit), Author.of(None))
    box.until(lambda: box.site.kit.config_state == "applied")


def wear(box, seconds, contact=True):
    """Lying on the left side, at 60 beats a minute."""

    async def play():
        for _ in range(seconds):
            box.clock.now_s += 1
            await box.room.strap.notify(Measurement(60, contact, None, [1.0]))
            await box.room.strap.accelerate(box.clock.now_s + 6e8, [(100, -990, 20)] * 25)

    box.call(play())


def wear_once_connected(box, seconds):
    wait_for(box.room.strap.followed, 30, 0.01)
    wear(box, seconds)


def stored(box, from_s=BEDTIME_S):
    return read_samples(box.site.kit.pk, round(from_s * 1e6), round(from_s * 1e6) + DAY_US).streams


def test_a_technician_picks_the_strap_from_those_nearby_and_the_partners_is_never_touched(box, ours):
    technician, url = ours.client(ours.technician), reverse("kit-sensors", args=[ours.kit.serial])
    with box.running(SetClock(BEDTIME_S)):
        change(box, sensors={"oximeter": OXIMETER})
        box.until(lambda: ours.kit.module_links == {"oximeter": "connected"})
        assert not any(PARTNER.encode() in body for body in box.sent)

        technician.post(url, {"action": "look"})
        box.until(lambda: {STRAP, PARTNER} <= {device["address"] for device in ours.kit.nearby})
        page = technician.get(url).text
        assert "Use for heart rate and chest" in page
        assert "&lt;b&gt;Sam&#x27;s&lt;/b&gt; HRM" in page
        technician.post(url, {"action": "assign", "address": STRAP, "modules": "heart_rate chest"})
        technician.post(url, {"action": "done"})
        ours.kit.refresh_from_db()
        assert (ours.kit.config_state, ours.kit.nearby) == ("pending", [])

        box.until(lambda: ours.kit.config_state == "applied" and ours.kit.module_links.get("chest") == "connected")
        wear(box, 1)
        box.until(lambda: ours.kit.bluetooth["sensors"]["heart_rate"]["contact"] and ours.kit.battery_pct)
        page = technician.get(reverse("kit", args=[ours.kit.serial])).text
        assert all(words in page for words in ("Worn", "Battery 80%", "Signal", "Oximeter"))
        assert PARTNER.encode() not in box.sent[-1]
    assert box.room.partner.connections == 0
    assert PARTNER.encode() not in b"".join(path.read_bytes() for path in box.folder.iterdir())


def test_the_chest_is_in_our_axes_and_streams_only_while_worn_and_switched_on(box, ours):
    strap = box.room.strap
    with box.running(SetClock(BEDTIME_S)):
        change(box, sensors=H10)
        wear_once_connected(box, 1)
        box.until(lambda: strap.streaming)
        wear(box, 40)
        wear(box, 40, contact=False)
        box.until(lambda: not strap.streaming and "chest" in stored(box))
        assert ours.kit.bluetooth["sensors"]["chest"]["contact"] is False
        assert max(stream.t_s[-1] for stream in stored(box).values()) <= 41
        assert {name: set(values) for name, values in stored(box)["chest"].channels.items() if name != "temp_c"} == {
            "x_mg": {-990},
            "y_mg": {-100},
            "z_mg": {20},
        }

        wear(box, 1)
        box.until(lambda: strap.streaming)
        change(box, modules={"chest": "off"})
        assert not strap.streaming
        box.until(strap.followed)
        change(box, modules={"heart_rate": "off"})
        assert not box.room.connection(STRAP)


def test_held_samples_wait_until_the_module_is_set_to_send(box):
    with box.running(SetClock(BEDTIME_S)):
        change(box, sensors={"heart_rate": STRAP}, modules={"heart_rate": "on"})
        wear_once_connected(box, 100)
        box.until(lambda: box.spool.unreleased())
        assert ({state for state, *_ in box.spool.unreleased()}, stored(box)) == ({"held"}, {})
        change(box, modules={"heart_rate": "transmit"})
        box.clock.now_s += 10
        box.until(lambda: len(stored(box).get("beats", ())) == 100)


def test_it_connects_only_in_the_hours_that_were_set(box):
    with box.running(SetClock(BEDTIME_S)):  # 23:00 for the patient
        change(box, sensors={"heart_rate": STRAP}, hours=Hours(*(BEDTIME.time().replace(hour=h) for h in (22, 7))))
        box.until(box.room.strap.followed)
        box.clock.now_s += 8 * 3600
        box.until(lambda: not box.room.connection(STRAP))
        time.sleep(0.3)
        assert not box.room.connection(STRAP)


def test_it_outlasts_a_dead_adapter_a_silent_link_and_a_full_disk(box, ours):
    box.room.fault = "No powered Bluetooth adapters found"
    with box.running(SetClock(BEDTIME_S)):
        change(box, sensors={"heart_rate": STRAP, "chest": OXIMETER})
        box.until(lambda: ours.kit.bluetooth["error"] == box.room.fault)
        box.room.fault = None
        box.until(lambda: "no Polar" in ours.kit.bluetooth["sensors"]["chest"]["error"] and box.room.strap.followed())
        box.clock.now_s += 100
        box.until(lambda: box.room.strap.connections == 2 and box.room.strap.followed())
        with patch.object(box.spool, "save", side_effect=sqlite3.OperationalError("full")) as save:
            wear(box, 100)
            box.until(lambda: save.called)
    with box.running(box.clock):
        box.until(lambda: len(stored(box).get("beats", ())) == 100)


def test_it_takes_over_the_connection_that_a_killed_agent_left_open(box):
    box.call(box.room.radio.connect(box.room.strap.device.random_address))
    with box.running(SetClock(BEDTIME_S)):
        change(box, sensors={"heart_rate": STRAP})
        box.until(box.room.strap.followed)
    assert box.room.strap.connections == 1


def test_a_box_that_boots_without_the_time_dates_its_samples_once_it_reaches_the_server(box):
    with box.running(SetClock(BEDTIME_S)):
        change(box, sensors={"heart_rate": STRAP})
        box.until(box.room.strap.followed)
    booted_s = time.time() - 3600
    with box.running(SetClock(booted_s, wrong_by_s=-40 * 86_400)):
        wear_once_connected(box, 100)
    box.clock.now_s = time.time() - booted_s  # the agent alone restarts, within the same boot
    with box.running(box.clock), patch.object(box.clock, "uptime_s", lambda: time.time() - booted_s):
        box.until(lambda: len(stored(box, booted_s).get("beats", ())) == 100)
    np.testing.assert_allclose(stored(box, booted_s)["beats"].t_s, np.arange(1, 101), atol=1)
    assert not held_batches(box.site.kit)


def test_a_night_whose_time_was_never_learnt_waits_for_a_person_and_is_whole(box, ours):
    with box.running(SetClock(BEDTIME_S - 9 * 86_400)):
        change(box, sensors={"heart_rate": STRAP})
        box.until(box.room.strap.followed)
    with box.running(SetClock(BEDTIME_S, wrong_by_s=-86_400)):
        wear_once_connected(box, 100)
    with box.running(SetClock(BEDTIME_S + 200)):
        box.until(lambda: not box.spool.unreleased())
    assert stored(box) == stored(box, BEDTIME_S - 86_400) == {}
    (batch,) = held_batches(ours.kit)
    place(ours.kit, batch, from_us(round(BEDTIME_S + 1) * 10**6))
    np.testing.assert_allclose(stored(box)["beats"].t_s, np.arange(1, 101), atol=0.01)


def test_a_lost_receipt_and_a_clock_that_moves_store_no_beat_twice(box):
    with box.running(SetClock(BEDTIME_S)):
        change(box, sensors={"heart_rate": STRAP})
        wear_once_connected(box, 100)
    with box.running(box.clock):
        box.spool.release()
        box.send([entry.line for entry in box.spool.oldest(box.site.kit.serial, 10)])
        box.clock.true_boot_s += 0.3
        box.until(lambda: not box.spool.waiting())
    assert len(stored(box)["beats"]) == 100


def test_settings_that_it_cannot_obey_show_as_failed(box, ours):
    with box.running(SetClock(BEDTIME_S)):
        box.until(lambda: ours.kit.bluetooth)
        configure(ours.kit, ConfigEdit(sensors={"chest": "nowhere"}), Author.of(None))
        box.until(lambda: ours.kit.config_state == "failed")
        assert "sensors" in ours.kit.config_failure
        change(box, sensors={"chest": STRAP})


def test_the_agent_is_told_when_its_kit_is_not_registered(box, ours):
    Kit.objects.filter(pk=ours.kit.pk).update(serial="OTHER", choosing_until=timezone.now() + timedelta(minutes=1))
    with box.running(SetClock(BEDTIME_S)), patch.object(ours.kit, "refresh_from_db"):
        with pytest.raises(SendError, match="not registered"):
            box.until(lambda: False)
        assert not box.reporter.choosing

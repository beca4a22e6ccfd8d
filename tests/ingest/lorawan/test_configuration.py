import json
from datetime import timedelta

import pytest
from django.db.models import F
from django.utils import timezone

from devices.models import Kit
from ingest.lora import things_stack
from ingest.lora.uplinks import RAW_OVER_LORAWAN
from ingest.models import Block, Downlink, NetworkServer
from ingest.simulator.network_formats import Emitted
from tests.lorawan import EUI, configure, stored

one_server = pytest.mark.parametrize("network", ["chirpstack"], indirect=True)


def versions(site):
    return Kit.objects.values_list("sent_version", "reported_version").get(pk=site.kit.pk)


def versions_handed_over():
    return list(Downlink.objects.exclude(config_version=None).values_list("config_version", flat=True))


def test_a_change_is_pending_then_sent_then_applied_and_the_sound_stops(ours, network):
    kit = network.kit(hours=1)
    kit.run(300)
    configure(ours.kit, modules={"sound": "off"})
    assert kit.run(200, until=Downlink.objects.exists)
    assert versions(ours) == (0, 0)
    assert kit.run(200, until=lambda: versions(ours) == (1, 0))
    switched_s = kit.elapsed_s
    assert kit.run(200, until=lambda: versions(ours) == (1, 1))
    kit.run(600)
    summaries = stored(kit.board, ours.kit).summaries
    assert summaries["sound"].t_s[-1] < switched_s < summaries["wrist"].t_s[-1] - 300
    assert Downlink.objects.get().state == "acknowledged"


@one_server
def test_a_sleeping_kit_gets_only_the_latest_version_when_it_next_speaks(ours, network):
    kit = network.kit(hours=0.05)
    kit.run(600)
    for mode in ("off", "transmit", "on"):
        configure(ours.kit, modules={"sound": mode})
    assert kit.run(900, until=lambda: versions(ours) == (3, 3))
    assert (versions_handed_over(), kit.board.settings.modules["sound"]) == ([3], "on")


def test_a_downlink_that_the_kit_missed_is_sent_again(ours, network, monkeypatch):
    kit = network.kit(hours=1)
    configure(ours.kit, modules={"sound": "off"})
    with monkeypatch.context() as deaf:
        deaf.setattr(kit.firmware, "receive", lambda *_: None)
        assert kit.run(300, until=lambda: kit.downlinks)
    assert kit.run(1200, until=lambda: versions(ours) == (1, 1))
    assert kit.downlinks == 2


@one_server
def test_a_version_that_the_kit_refuses_fails_with_the_reason_and_is_not_sent_again(ours, network):
    kit = network.kit(hours=0.05)
    configure(ours.kit, profile="raw")
    kit.run(3000)
    ours.kit.refresh_from_db()
    assert (ours.kit.reported_version, ours.kit.failed_version, ours.kit.config_error) == (0, 1, RAW_OVER_LORAWAN)
    assert versions_handed_over() == [1]


def test_a_downlink_that_the_network_server_refuses_fails_with_its_reason(ours, network):
    kit = network.kit(hours=1)
    configure(ours.kit, modules={"sound": "off"})
    kit.run(5)
    key = network.queue.pop().key
    log = {"deviceInfo": {"devEui": EUI}, "description": "too long", "context": {"queue_item_id": key}}
    failed = {"downlink": {"correlation_ids": [key]}, "error": {"name": "too_long"}}
    ids = {"device_id": "a", "application_ids": {"application_id": "sleep"}}
    network.emit(Emitted("", "log", json.dumps(log | {"end_device_ids": ids, "downlink_failed": failed})))
    ours.kit.refresh_from_db()
    assert (ours.kit.failed_version, ours.kit.config_error) == (1, "Not transmitted: too long")
    assert kit.run(1200, until=lambda: versions(ours) == (1, 1))
    ours.kit.refresh_from_db()
    assert ours.kit.failed_version is None


@pytest.mark.parametrize("network", ["tts"], indirect=True)
@pytest.mark.parametrize("news", [("sent", "failed"), ("failed", "nack")])
def test_the_things_stack_sends_a_configuration_once_and_giving_up_on_it_means_lost(ours, network, news):
    configure(ours.kit, modules={"sound": "off"})
    network.kit(hours=1).run(5)
    _, push = things_stack.http_downlink(network.format.device, key := network.queue.pop().key, b"", True)
    assert json.loads(push)["downlinks"][0]["confirmed_retry"] == {"attempt": 1, "max_attempts": 1}
    ids, downlink = {"device_id": "a", "application_ids": {"application_id": "sleep"}}, {"correlation_ids": [key]}
    for name in news:
        told = {"downlink": downlink, "error": {"name": "given_up"}} if name == "failed" else downlink
        network.emit(Emitted("", "", json.dumps({"end_device_ids": ids, f"downlink_{name}": told})))
    ours.kit.refresh_from_db()
    assert (Downlink.objects.get().state, ours.kit.failed_version, ours.kit.config_error) == ("lost", None, "")


@one_server
def test_downlinks_that_vanish_are_flagged_until_one_is_transmitted(ours, network, monkeypatch):
    def flagged():
        pages = ("/kits/-/network-servers/", f"/kits/-/network-servers/{network.server.pk}/")
        return {"Needs attention" in ours.client(ours.admin).get(page).text for page in pages}

    configure(ours.kit, modules={"sound": "off"})
    kit = network.kit(hours=0.05, hours_ago=12)
    with monkeypatch.context() as silent:
        silent.setattr("ingest.lorawan.webhook.dispatch", lambda _: None)
        kit.run(1000)
        assert flagged() == {False}, "uplinks from before it was queued, as in a backlog, say nothing"
        Downlink.objects.update(created_at=F("prompted_at"))
        kit.run(1800)
    assert flagged() == {True}
    Downlink.objects.update(created_at=F("prompted_at"))
    assert kit.run(6000, until=lambda: kit.downlinks)
    assert flagged() == {False}


@one_server
def test_an_address_that_the_operator_no_longer_allows_is_not_called(ours, network, settings):
    settings.NETWORK_SERVERS = []
    configure(ours.kit, modules={"sound": "off"})
    network.kit(hours=1).run(5)
    assert not network.queue
    assert "SLEEPSITE_NETWORK_SERVERS" in NetworkServer.objects.get().problem


@one_server
def test_the_allowance_returns_after_a_day(ours, network):
    spent = {"server": network.server, "kit": ours.kit, "prompted_at": timezone.now()}
    Downlink.objects.bulk_create(Downlink(**spent) for _ in range(10))
    configure(ours.kit, modules={"sound": "off"})
    kit = network.kit(hours=1)
    assert not kit.run(300, until=lambda: kit.downlinks)
    Downlink.objects.update(created_at=timezone.now() - timedelta(hours=24, seconds=1))
    assert kit.run(600, until=lambda: versions(ours) == (1, 1))


@one_server
def test_samples_wait_while_the_clock_is_wrong_and_setting_it_puts_it_right(ours, network):
    kit = network.kit(hours=1, clock_error_s=-7200)
    kit.run(300)
    assert Kit.objects.get(pk=ours.kit.pk).clock_error_s == -7200
    assert Block.objects.filter(held=True).count() == Block.objects.count() > 0
    configure(ours.kit, set_clock=True)
    kit.run(900)
    assert Kit.objects.get(pk=ours.kit.pk).clock_error_s == 0
    # None of the samples timed by the old clock is taken at face value.
    assert min(Block.objects.filter(held=False).values_list("start_us", flat=True)) > kit.board.start_s * 10**6

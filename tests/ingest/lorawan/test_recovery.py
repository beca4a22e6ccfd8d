import time
from collections import deque

import pytest

from analysis.night import analyze
from analysis.signals.summary_profile import as_summary
from ingest.lora.chirpstack import read_event
from ingest.lora.uplinks import Status, decode
from ingest.lorawan.mqtt import handle_chirpstack_events
from ingest.lorawan.servers import register_server
from ingest.models import Downlink, Rejection
from ingest.simulator.board import Board
from nights.models import Night
from tests.clinics import simulated, work
from tests.lorawan import APPLICATIONS, Stepped, assert_same_streams, configure, format_of, give_eui, stored

HOUR_S = 3600
one_server = pytest.mark.parametrize("network", ["chirpstack"], indirect=True)


def deliver(kit, hours):
    return kit.run(hours * HOUR_S, until=lambda: kit.settled(kit.board.start_s + kit.elapsed_s))


class Broker:
    """ChirpStack's events as the consumer gets them: in batches, here ended by each status unless it is `down`."""

    def __init__(self, site, down=False):
        register_server(site.clinic, "Town", "chirpstack", APPLICATIONS["chirpstack"])
        give_eui(site.kit)
        self.format, self.queue, self.backlog, self.down = format_of("chirpstack"), deque(), [], down

    def emit(self, event):
        self.backlog.append((event.topic, event.body))
        is_status = event.name == "up" and isinstance(decode(read_event(event.body, "up").payload), Status)
        if is_status and not self.down:
            self.queue += (self.format.read_command(body) for _, body in handle_chirpstack_events(self.backlog))
            self.backlog = []

    def kit(self, hours):
        board = Board(simulated("leg_movements", 1, hours=hours), int(time.time()) - 86_400, lorawan=True)
        return Stepped(board, self, loss=0.1, seed=1)


def test_a_night_that_loses_a_tenth_of_its_frames_each_way_ends_up_whole(ours):
    kit = Broker(ours).kit(hours=8)
    kit.run(8 * HOUR_S)
    assert kit.firmware.airtime_s < 0.01 * 8 * HOUR_S
    assert deliver(kit, hours=10)
    assert kit.lost_uplinks > 0.08 * kit.uplinks
    assert kit.downlinks <= Downlink.objects.count() <= 8
    assert_same_streams(stored(kit.board, ours.kit).summaries, as_summary(kit.board.night).summaries)
    assert not Rejection.objects.exists()

    work()
    (night,) = Night.objects.filter(withdrawn=False)
    summary, raw = night.result.analysis, analyze(kit.board.night).to_json()
    assert (summary["profile"]["name"], summary["plm"]["both"]["count"]) == ("summary", raw["plm"]["both"]["count"])
    assert ours.client().get(f"/nights/{night.pk}/").status_code == 200


@pytest.mark.parametrize("network", ["tts"], indirect=True)
def test_frames_sent_while_we_were_down_are_recovered_with_one_request(ours, network, monkeypatch):
    kit = network.kit(hours=1)
    kit.run(600)
    with monkeypatch.context() as outage:
        outage.setattr(network, "emit", lambda event: None)
        kit.run(2 * HOUR_S)
    assert deliver(kit, hours=2)
    assert_same_streams(stored(kit.board, ours.kit).summaries, as_summary(kit.board.night).summaries)
    assert Downlink.objects.filter(frames_asked__gt=0).count() == 1


@one_server
def test_a_kit_that_never_hears_gets_eight_requests_and_leaves_two_downlinks_for_the_doctor(ours, network, monkeypatch):
    kit = network.kit(hours=0.2, loss=0.3, seed=1)
    monkeypatch.setattr(kit.firmware, "receive", lambda *_: None)
    kit.run(4 * HOUR_S)
    assert Downlink.objects.count() == 8
    for mode in ("off", "on", "transmit"):
        configure(ours.kit, modules={"sound": mode})
        kit.run(HOUR_S // 2)
    assert Downlink.objects.count() == 10
    assert Downlink.objects.exclude(config_version=None).count() == 2


def test_a_backlog_from_the_broker_is_stored_in_one_batch_and_spends_one_downlink_of_each_kind(
    ours, django_assert_max_num_queries
):
    broker = Broker(ours, down=True)
    configure(ours.kit, modules={"sound": "off"})
    kit, backlog = broker.kit(hours=2), broker.backlog
    kit.run(4 * HOUR_S)
    backlog.insert(5, (backlog[0][0], b"not JSON"))
    backlog.insert(9, ("application/someone-elses/device/01/event/up", b"not JSON either"))
    with django_assert_max_num_queries(2 * len(backlog) + 30):
        downlinks = handle_chirpstack_events(backlog)
    assert [topic for topic, _ in downlinks] == [broker.format.command_topic] * 2
    assert set(Downlink.objects.values_list("config_version", flat=True)) == {None, 1}
    assert len(stored(kit.board, ours.kit).summaries["wrist"]) > 180
    assert Rejection.objects.count() == 1

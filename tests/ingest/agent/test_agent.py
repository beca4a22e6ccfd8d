"""The agent's two sides, joined to a simulated modem on a pseudo-terminal and to the real intake."""

import json
import sqlite3
import time
from contextlib import closing
from threading import Event

import pytest

from analysis.errors import InputError
from devices.models import Kit
from ingest.agent import packets
from ingest.agent.forwarder import Forwarder
from ingest.agent.listener import Listener
from ingest.agent.modem import HEARD, Modem
from ingest.agent.spool import Spool
from ingest.intake import Delivery, receive
from ingest.lora import uplinks
from ingest.lora.rows import Row
from ingest.models import Block, Rejection
from ingest.simulator.board import Board
from ingest.simulator.serial_link import ModemKit
from ingest.transport.sender import Sender, SendError
from tests.clinics import BEDTIME, simulated
from tests.lorawan import assert_same_streams, configure, stored
from tests.services import sleepsite

AT_S = int(BEDTIME.timestamp())


class Intake(Sender):
    online = True

    def __init__(self, gateway):
        self.gateway = gateway

    def send(self, bodies):
        if not self.online:
            raise SendError("offline")
        return receive([Delivery(self.gateway.pk, body) for body in bodies])

    def close(self):
        pass


class Agent:
    def __init__(self, site, folder, kits=()):
        self.spool, self.server = Spool(folder), Intake(site.gateway)
        self.listener = Listener(self.spool, Event(), kits)
        self.forwarder = Forwarder(self.spool, Event(), self.server)

    def forward(self):
        while self.server.online and (kits := self.spool.waiting()):
            if max(map(self.forwarder.forward, kits)):
                break

    def close(self):
        self.spool.close()


@pytest.fixture
def agent(ours, tmp_path):
    with closing(Agent(ours, tmp_path)) as agent:
        yield agent


@pytest.fixture
def home(ours, agent, monkeypatch):
    """`home(seconds)` lets the time pass for a kit, its modem and the agent."""
    monkeypatch.setattr("ingest.agent.modem._POLL_S", 0.002)
    kit = ModemKit(Board(simulated("healthy", 1, hours=0.1), AT_S), ours.kit.serial)
    modem, clock = Modem(kit.device, 115200), iter(range(AT_S, AT_S + 86_400, 10))

    def run(seconds):
        for _ in range(seconds // 10):
            kit.step(next(clock))
            for _ in range(3):
                for packet in agent.listener.hear(modem.read_lines()):
                    modem.send(packet)
            agent.forward()

    run.kit = kit
    with closing(kit), closing(modem):
        yield run


def line(kit, frame):
    return HEARD + b"-80:5:" + packets.wrap(kit, uplinks.encode(frame)).hex().encode()


def sound(number):
    return uplinks.Samples(1, number, "raw", [Row(AT_S + number, {"sound": (300,)})])


def status(clock_s, next_number=0):
    return uplinks.Status(1, 0, next_number, clock_s, 0, 0)


def test_the_configuration_reaches_the_kit_and_its_report_comes_back(ours, home):
    home(30)
    configure(ours.kit, modules={"sound": "off"})
    home(120)
    kit = Kit.objects.get(pk=ours.kit.pk)
    assert (kit.reported_version, kit.battery_pct) == (1, 100)
    assert -95 <= kit.rssi_dbm <= -80
    assert abs(kit.clock_error_s) < 3
    streams = stored(home.kit.board, ours.kit).streams
    assert streams["sound"].t_s[-1] < 90 < streams["wrist"].t_s[-1]


def test_lost_frames_are_recovered_with_the_server_away_and_delivered_when_it_is_back(ours, agent, home):
    home(20)
    agent.server.online, home.kit.listening = False, False
    home(100)
    home.kit.listening = True
    home(420)
    assert home.kit.settled(AT_S + 540)
    agent.server.online = True
    agent.forward()
    assert_same_streams(stored(home.kit.board, ours.kit).streams, home.kit.board.night.streams, atol=1e-6)


def test_a_wrong_clock_is_set_from_the_servers(ours, home):
    home.kit.board.clock_error_s = 3000
    configure(ours.kit, set_clock=True)
    home(90)
    assert abs(Kit.objects.get(pk=ours.kit.pk).clock_error_s) < 3


def test_frames_stay_until_a_receipt_comes(ours, agent):
    agent.listener.hear([line(ours.kit.serial, sound(0))])
    agent.server.online = False
    with pytest.raises(SendError):
        agent.forwarder.forward(ours.kit.serial)
    assert agent.spool.waiting() == {ours.kit.serial: 1}


def test_frames_over_the_rate_limit_wait(ours, agent, settings):
    settings.INGEST_BURST, settings.INGEST_RATE_PER_S = 1, 0.1
    agent.listener.hear([line(ours.kit.serial, status(AT_S + n)) for n in range(3)])
    assert agent.forwarder.forward(ours.kit.serial) == 10
    assert agent.spool.waiting() == {ours.kit.serial: 2}


def test_what_the_server_keeps_is_deleted_and_what_it_does_not_is_set_aside(ours, agent, settings):
    settings.INGEST_KEPT_MESSAGES = 1
    for number in range(2):
        agent.listener.hear([line("KIT-NEW", sound(number))])
        agent.forward()
    assert (Rejection.objects.count(), agent.spool.waiting()) == (1, {})
    assert ["not registered" in entry.error for entry in agent.spool.aside()] == [True]
    Kit.objects.create(clinic=ours.clinic, serial="KIT-NEW")
    agent.spool.put_back()
    agent.forward()
    assert (Block.objects.count(), agent.spool.aside()) == (1, [])


def test_a_neighbours_kit_is_never_answered(ours, theirs, agent):
    for serial, answers in ((theirs.kit.serial, 0), (ours.kit.serial, 1)):
        agent.listener.hear([line(serial, sound(0))])
        agent.forward()
        assert len(agent.listener.hear([line(serial, status(AT_S, 1))])) == answers


def test_only_the_named_kits_are_heard(ours, tmp_path):
    with closing(Agent(ours, tmp_path, kits=["KIT-A"])) as agent:
        agent.listener.hear([line("KIT-A", sound(0)), line("KIT-B", sound(0))])
        assert agent.spool.waiting() == {"KIT-A": 1}


def test_a_box_that_had_the_wrong_time_does_not_blame_the_kits_clock(ours, tmp_path, monkeypatch):
    true_s = int(time.time())
    with closing(Agent(ours, tmp_path)) as agent, monkeypatch.context() as no_battery:
        no_battery.setattr(time, "time", lambda: 86_400.0)
        agent.listener.hear([line(ours.kit.serial, frame) for frame in (status(true_s), sound(0))])
    with closing(Agent(ours, tmp_path)) as restarted:
        restarted.forward()
    assert not Block.objects.get().held


def test_a_frame_that_a_full_disk_lost_is_asked_for_again(ours, agent, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    agent.listener.hear([line(ours.kit.serial, sound(0))])
    agent.forward()
    with monkeypatch.context() as disk:
        disk.setattr(agent.spool, "add_unreadable", full)
        assert agent.listener.hear([line(ours.kit.serial, sound(1)), HEARD]) == []
    with agent.spool.transaction(), agent.spool.kit(ours.kit.serial) as state:
        assert state.ledger.next == 1


def test_cut_and_corrupt_lines_are_kept_with_the_reason(agent, tmp_path):
    whole = line("KIT-A", sound(0))
    cut_frame = HEARD + b"-80:5:" + packets.wrap("KIT-A", uplinks.encode(sound(0))[:-1]).hex().encode()
    bad = [whole[:-1], whole[:-2], whole[:30] + b"00" + whole[32:], cut_frame, HEARD + b"\xff\x00"]
    agent.listener.hear([*bad, whole])
    report = json.loads(sleepsite("gateway", "--spool", tmp_path, "--status", "--json").stdout)
    assert report["waiting"] == {"KIT-A": 1}
    assert [entry["line"].encode("latin-1") for entry in report["set_aside"]] == bad
    assert all("cut or corrupt" in entry["error"] for entry in report["set_aside"])


def test_a_spool_that_is_not_ours_is_refused_and_left_alone(tmp_path):
    (tmp_path / "spool.sqlite3").write_text("not a database " * 20)
    with pytest.raises(InputError, match="not a database"):
        Spool(tmp_path)


@pytest.mark.parametrize("length", [1, 14, 15, 64])
def test_the_largest_frame_of_any_serial_fits_a_modem_that_encrypts(length):
    serial = "K" * length
    assert len(packets.wrap(serial, bytes(packets.frame_room(serial)))) == min(239, 225 + length)

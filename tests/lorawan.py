"""A clinic's kit behind a simulated network server."""

import time
from collections import deque
from urllib.parse import urlencode

import numpy as np
from django.test import Client

from devices import configuration
from devices.models import Kit
from devices.options import ConfigEdit
from ingest.lora import uplinks
from ingest.lora.events import WEBHOOK_PATH
from ingest.lora.messages import utc
from ingest.lora.rows import Row
from ingest.lorawan.servers import register_server
from ingest.simulator.board import Board
from ingest.simulator.network_formats import ChirpStack, Radio, ThingsStack
from ingest.simulator.network_link import LorawanKit, WebhookIntegration
from ingest.store.reading import read_samples
from ingest.times import SECOND_US
from tests.clinics import BEDTIME, simulated

EUI = "0004a30b001c0530"
APPLICATIONS = {"chirpstack": "17c82e96-be03-4f38-aef3-f83d48582d97", "tts": "sleep@ttn"}
FORMATS = {"chirpstack": ChirpStack, "tts": ThingsStack}


def give_eui(kit):
    Kit.objects.filter(pk=kit.pk).update(dev_eui=EUI)


def configure(kit, **settings):
    configuration.configure(kit, ConfigEdit(**settings), configuration.Author.of(None))


def format_of(kind):
    return FORMATS[kind](APPLICATIONS[kind], EUI)


def sound_uplink(number):
    """ChirpStack's event for a frame of one sample, `number` seconds after bedtime."""
    at_s = int(BEDTIME.timestamp()) + number
    frame = uplinks.encode(uplinks.Samples(1, number, "raw", [Row(at_s, {"sound": (300,)})]))
    return format_of("chirpstack").uplink(utc(at_s), frame, Radio(number, 7, [(-90, 5)]))


def stored(board, kit):
    return read_samples(kit.pk, board.start_s * SECOND_US, round(board.start_s + board.length_s) * SECOND_US)


def assert_same_streams(found, expected, atol=0):
    assert found.keys() == expected.keys()
    for module, stream in expected.items():
        np.testing.assert_array_equal(found[module].t_s, stream.t_s, module)
        for name, values in stream.channels.items():
            np.testing.assert_allclose(found[module].channels[name], values, 1e-3 * (name == "lux"), atol, err_msg=name)


class Network(WebhookIntegration):
    """Webhooks go through Django's test client; downlinks come to the simulator's real API."""

    def __init__(self, site, kind, settings):
        super().__init__(format_of(kind), "http://unused", "unused")
        settings.NETWORK_SERVERS = [self.api_url]
        self.server, self.token = register_server(site.clinic, "Town", kind, APPLICATIONS[kind], self.api_url, "key")
        self.client = Client(headers={"Authorization": f"Bearer {self.token}"})
        self.responses = deque(maxlen=100)
        give_eui(site.kit)

    def emit(self, event):
        url = f"{WEBHOOK_PATH}?{urlencode({'event': event.name})}"
        self.responses.append(self.client.post(url, event.body, "application/json"))
        return self.responses[-1]

    def kit(self, hours, clock_error_s=0, hours_ago=72, **link):
        start_s = int(time.time()) - hours_ago * 3600
        board = Board(simulated("leg_movements", 1, hours=hours), start_s, lorawan=True, clock_error_s=clock_error_s)
        return Stepped(board, self, **link)


class Stepped(LorawanKit):
    elapsed_s = 0

    def run(self, seconds, until=lambda: False):
        """Returns whether `until` came true."""
        for _ in range(seconds // 5):
            heard = self.uplinks
            self.step(self.board.start_s + self.elapsed_s)
            self.elapsed_s += 5
            if self.uplinks > heard and until():
                return True
        return False

    def speak(self):
        """Go on to the next uplink, and give the seconds so far."""
        self.run(3600, until=lambda: True)
        return self.elapsed_s

"""Gateways that stream simulated nights at the stack, and keep a ledger of every sample that they send."""

from collections import Counter
from datetime import timedelta
from threading import Event, Thread

import msgspec
import numpy as np

from ingest.messages import recording_messages
from ingest.simulator.synthesis import SCENARIOS, simulate_night
from ingest.store.archives import restore
from ingest.store.packing import unpack
from ingest.times import to_us
from tests.clinics import BEDTIME
from tests.lorawan import sound_uplink
from tests.services import wait_for

NIGHT_HOURS = 0.5
MOST_NIGHTS = 200
MOST_UPLINKS = 5000
BURST = 5


class Streamer(Thread):
    """One kit's nights, a day apart, until it is told to stop. Like a gateway, it resends until it has a receipt."""

    def __init__(self, sender, kit):
        super().__init__(daemon=True)
        self.sender, self.kit = sender, kit
        self.nights, self.receipts, self.error = {}, [], None
        self.stopping = Event()

    def run(self):
        try:
            with self.sender:
                for index in range(MOST_NIGHTS):
                    if not self.stopping.is_set():
                        self._send_night(index)
        except Exception as error:
            self.error = error

    def _send_night(self, index):
        start = BEDTIME - timedelta(days=index)
        night = self.nights[start] = simulate_night(list(SCENARIOS)[index % len(SCENARIOS)], index, hours=NIGHT_HOURS)
        bodies = [msgspec.json.encode(message) for message in recording_messages(night, self.kit, start)]
        for first in range(0, len(bodies), BURST):
            self.receipts += self.sender.deliver(bodies[first : first + BURST], patience_s=180)
            self.stopping.wait(0.2)

    def ledger(self):
        sent = Counter()
        for start, night in self.nights.items():
            for module, stream in night.streams.items():
                sent.update(_entries(module, np.rint(stream.t_s * 1e6).astype(int) + to_us(start), stream.channels))
        return sent


class NetworkTraffic(Thread):
    """A ChirpStack's uplinks, of one sample each. It never sends one again once the broker has acknowledged it."""

    def __init__(self, broker):
        super().__init__(daemon=True)
        self.broker, self.sent, self.acknowledged, self.stopping = broker, 0, [], Event()

    def run(self):
        client = self.broker.client()
        client.on_publish = lambda _client, _data, _mid, reason, _properties: self.acknowledged.append(reason)
        client.connect(self.broker.host, self.broker.port)
        client.loop_start()
        while self.sent < MOST_UPLINKS and not self.stopping.wait(0.05):
            event = sound_uplink(self.sent)
            client.publish(f"sleep/v1/{self.broker.username}/{event.topic}", event.body, qos=1)
            self.sent += 1
        wait_for(lambda: len(self.acknowledged) >= self.sent)
        client.disconnect()
        client.loop_stop()

    def wait_for_more(self):
        """Until an uplink that is not yet sent has been acknowledged."""
        sent = self.sent
        wait_for(lambda: len(self.acknowledged) > sent + 5)


def stored_samples(database, kit):
    """Every stored sample, as often as it is stored. This bypasses the reader, which would hide a repeat."""
    of_kit = "JOIN devices_kit ON devices_kit.id = kit_id WHERE serial = %s"
    blocks = database.execute(f"SELECT module, data FROM ingest_block {of_kit}", [kit]).fetchall()
    for (data,) in database.execute(f"SELECT data FROM ingest_archive {of_kit}", [kit]):
        blocks += [(block.module, block.data) for block in restore(data)]
    stored = Counter()
    for module, data in blocks:
        samples = unpack([data])
        stored.update(_entries(module, samples.times_us, samples.channels))
    return stored


def _entries(module, times_us, channels):
    columns = [channels[name].tolist() for name in sorted(channels)]
    return ((module, *row) for row in zip(times_us.tolist(), *columns, strict=True))

"""Kits that each send all their modules every 30 s, while the workers analyse.

Run `python -m benchmarks.live [KITS [PERIODS]]`. The lag is from when a message was due to be sent to its receipt.
Every kit starts its night at once, which is the worst case: the workers are busy throughout.
"""

import os
import re
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from paho.mqtt.client import Client, MQTTMessage

from benchmarks.private_site import private_site, scalar, wait_until
from ingest.messages import recording_messages
from ingest.simulator.synthesis import simulate_night
from ingest.transport.mqtt_url import MqttUrl
from ingest.wire import DOWN_TOPIC, UP_TOPIC, Receipt

PERIOD_S = 30


def resident_mb(pid: int) -> float:
    return int(re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def main(count: int = 30_000, periods: int = 6) -> None:
    with private_site("consumer", "worker", "beat") as stack:
        from benchmarks.fleet import make_fleet

        broker, fleet = MqttUrl.parse(os.environ["MQTT_URL"]), make_fleet(count)
        start = datetime.now(UTC) - timedelta(seconds=PERIOD_S)
        messages = recording_messages(simulate_night("healthy", 1, hours=1), "", start)[:periods]
        lags_s, memory_mb = [], []

        def note_receipt(client: Client, _: Any, packet: MQTTMessage) -> None:
            receipt = msgspec.json.decode(packet.payload, type=Receipt)
            if receipt.stored and receipt.id:
                lags_s.append(time.monotonic() - float(receipt.id))

        client = broker.client()
        client.on_message = note_receipt
        client.max_inflight_messages_set(1000)
        client.connect(broker.host, broker.port)
        client.subscribe(DOWN_TOPIC.format(gateway="+"))
        client.loop_start()
        began = time.monotonic()
        for period, message in enumerate(messages):
            for index, (gateway, kit) in enumerate(fleet):
                due = began + PERIOD_S * (period + index / count)
                time.sleep(max(due - time.monotonic(), 0))
                body = msgspec.json.encode(msgspec.structs.replace(message, id=str(due), kit=kit.serial, marks=[]))
                if client.publish(UP_TOPIC.format(gateway=gateway), body, qos=1).rc:
                    # Its receipt would never come. One client has only 65,535 message ids to wait on.
                    sys.exit(f"The sender fell too far behind after {time.monotonic() - began:.0f} s: try fewer kits")
            memory_mb.append(resident_mb(stack.processes["consumer"].pid))
        wait_until(lambda: len(lags_s) == count * periods)
        client.disconnect()
        median_s, high_s, longest_s = np.percentile(lags_s, [50, 99, 100])
        print(f"{count} kits for {PERIOD_S * periods} s: {len(lags_s)} messages, all stored")
        print(f"Lag: median {median_s:.2f} s, 99th percentile {high_s:.2f} s (target 2 s), longest {longest_s:.2f} s")
        tenths = (f"{max(part):.1f}" for part in np.array_split(lags_s, 10))
        print(f"  longest in each tenth of the run: {', '.join(tenths)} s")
        print(f"Consumer's memory every {PERIOD_S} s: {', '.join(f'{mb:.0f}' for mb in memory_mb)} MB")
        analyses = scalar("SELECT sum(total) FROM ingest_tally WHERE name = 'analysis' AND label != 'sum'")
        print(f"Meanwhile the workers ran {analyses:.0f} analyses")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

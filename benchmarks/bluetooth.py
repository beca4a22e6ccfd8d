"""The Bluetooth agent's memory through a night offline, and while it then sends: `python -m benchmarks.bluetooth`.

The agent is the real command. Only BlueZ is stood in for, though its client is loaded, as on a real box.
"""

import asyncio
import math
import resource
import signal
import struct
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import AsyncMock, patch

import bleak.backends.bluezdbus.client  # noqa: F401
import msgspec

from ingest import wire
from ingest.agent.bluetooth.clock import Clock
from ingest.agent.bluetooth.notifications import HEART_RATE, OXIMETER, POLAR_DATA, POLAR_HZ
from ingest.agent.bluetooth.radio import BATCH_S, Radio
from ingest.agent.bluetooth.sample_spool import SampleSpool
from ingest.agent.bluetooth.settings import Settings
from ingest.lora.messages import utc
from sleepsite import cli

NIGHT_S = 10 * 3600
TARGET_MB = 100
STRAP, RING = "F0:00:00:00:00:01", "F0:00:00:00:00:02"

followed: dict[str, Callable[[None, bytes], None]] = {}
morning = threading.Event()
received: list[int] = []


class FastClock(Clock):
    now_s = 0.0

    def uptime_s(self) -> float:
        return FastClock.now_s

    def booted_at_s(self) -> float:
        return 1.7e9

    def is_synchronised(self) -> bool:
        return True


class Client:
    is_connected, services = True, SimpleNamespace(get_characteristic=bool)

    def __init__(self, *_: object, **__: object) -> None:
        self.connect = self.disconnect = self.write_gatt_char = self.read_gatt_char = AsyncMock(return_value=b"P")

    async def start_notify(self, uuid: str, callback: Callable[[None, bytes], None]) -> None:
        followed[uuid] = callback


class Server(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        message = wire.decode_message(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(200 if morning.is_set() else 503)
        self.end_headers()
        self.wfile.write(msgspec.json.encode(wire.Receipt(message.id, len(message.blocks), now=utc(time.time()))))
        received.append(sum(map(len, message.blocks)))

    def log_message(self, *_: Any) -> None:
        pass


async def play(folder: Path) -> None:
    while not followed.keys() >= {HEART_RATE, OXIMETER, POLAR_DATA}:
        await asyncio.sleep(0.01)
    for second in range(1, NIGHT_S):
        FastClock.now_s, wave = second, round(40 * math.sin(second))
        followed[HEART_RATE](None, struct.pack("<BBH", 0x16, 60, 1024 + wave))
        followed[OXIMETER](None, struct.pack("<BHH", 0, 96, 60))
        frame = struct.pack("<BQB", 2, second * 10**9, 1) + struct.pack("<3h", wave, 0, 990) * POLAR_HZ
        followed[POLAR_DATA](None, frame)
        if second % BATCH_S == 0:
            await asyncio.sleep(0.003)
    print(f"Recording {NIGHT_S // 3600} hours: {time.process_time():.0f} s of CPU, {peak_mb():.0f} MB at most")
    print(f"The spool holds {sum(path.stat().st_size for path in folder.iterdir()) / 1e6:.1f} MB")
    morning.set()
    with closing(SampleSpool(folder)) as spool:
        while spool.unreleased() or spool.waiting():
            await asyncio.sleep(0.5)
    print(f"After sending {sum(received):,} samples: {peak_mb():.0f} MB at most (target {TARGET_MB} MB)")
    signal.raise_signal(signal.SIGTERM)


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def main() -> None:
    run = Radio.run

    async def run_and_play(radio: Radio, stop: threading.Event) -> None:
        await asyncio.gather(run(radio, stop), play(Path(folder)))

    adapter = AsyncMock()
    adapter.get.return_value.get_connected_devices.return_value = [SimpleNamespace(address=a) for a in (STRAP, RING)]
    with tempfile.TemporaryDirectory() as folder, HTTPServer(("127.0.0.1", 0), Server) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with closing(SampleSpool(Path(folder))) as spool:
            spool.start("KIT", FastClock())
            spool.configure(Settings(1, {"heart_rate": STRAP, "chest": STRAP, "oximeter": RING}))
        url = f"http://127.0.0.1:{server.server_port}"
        sys.argv[1:] = ["gateway", "--bluetooth", "--kit", "KIT", "--url", url, "--token", "none", "--spool", folder]
        with (
            patch("ingest.agent.bluetooth.clock.Clock", FastClock),
            patch("ingest.agent.bluetooth.sensor.BleakClient", Client),
            patch.multiple("ingest.agent.bluetooth.radio", BleakAdapter=adapter, TICK_S=0.001),
            patch.object(Radio, "run", run_and_play),
        ):
            cli.main()
        server.shutdown()
    if peak_mb() > TARGET_MB:
        sys.exit("Over the target")


if __name__ == "__main__":
    main()

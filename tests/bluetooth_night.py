"""`sleepsite gateway` in a virtual room that plays a night: NIGHT BEDTIME FROM UNTIL gateway OPTIONS..."""

import asyncio
import random
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np

from ingest.agent.bluetooth.radio import SAVE_S, Radio
from ingest.agent.bluetooth.sample_spool import SampleSpool
from sleepsite.cli import main
from tests.bluetooth import Measurement, Room, SetClock

DRIFT = 1.0003  # the strap's clock runs fast
DROPS_S = {2000: 20, 4000: 300, 9100: 5}  # when each comes, and how long it lasts
NO_CONTACT_S = range(7500, 7560)
MALFORMED_AT_S = 1000
OXIMETER_S = 4
STALL_EVERY_S, STALL_S = 600, 8


async def play(room, clock, night, from_s, until_s):
    beats_s = np.loadtxt(night / "beats.csv.gz", skiprows=1)
    spo2_pct = dict(np.genfromtxt(night / "oximeter.csv.gz", delimiter=",", skip_header=1).tolist())
    intervals_s = np.diff(np.rint(beats_s * DRIFT * 1024), prepend=0) / 1024
    ends = np.searchsorted(beats_s, np.arange(until_s + 1)).tolist()
    jitter, second = random.Random(from_s), from_s
    while second < until_s:
        while not (room.strap.followed() and room.oximeter.followed()):
            await asyncio.sleep(0.02)
        second += 1
        sent_s = max(second, second - second % STALL_EVERY_S + STALL_S)
        clock.now_s = max(clock.now_s, sent_s + jitter.uniform(0.01, 0.15))
        new_s = [each for each in intervals_s[ends[second - 1] : ends[second]].tolist() if each < 60]
        await room.strap.notify(
            Measurement(round(60 / new_s[-1]) if new_s else 60, second not in NO_CONTACT_S, None, new_s)
        )
        if second % OXIMETER_S == 0 and second in spo2_pct:
            await room.oximeter.read(spo2_pct[second])
        if second == MALFORMED_AT_S:
            await room.oximeter.notify(b"\x00\x61")
        if second in DROPS_S:
            await (room.oximeter if DROPS_S[second] < 10 else room.strap).drop()
            second += DROPS_S[second]
    if until_s > beats_s[-1]:
        await room.strap.notify(Measurement(0, False))
        clock.now_s += 40
    else:
        await saved(clock)
    print(f"Played until {until_s}. Connections to the partner's strap: {room.partner.connections}", flush=True)


async def saved(clock):
    """Let the few seconds pass in which the agent saves. At this speed they would hold many minutes of the night."""
    done, save = [], SampleSpool.save
    with patch.object(SampleSpool, "save", lambda *what: done.append(save(*what))):
        clock.now_s += SAVE_S + 1
        while not done:
            await asyncio.sleep(0.02)


def run_agent(night, bedtime_s, from_s, until_s):
    clock, run = SetClock(bedtime_s, now_s=from_s), Radio.run

    async def run_in_a_room(radio, stop):
        room = Room()
        await room.switch_on()
        with room.under_bleak():
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(play(room, clock, night, from_s, until_s))
                await run(radio, stop)

    with patch("ingest.agent.bluetooth.clock.Clock", lambda: clock), patch.object(Radio, "run", run_in_a_room):
        main()


if __name__ == "__main__":
    night, *times = sys.argv[1:5]
    del sys.argv[1:5]
    run_agent(Path(night), *map(int, times))

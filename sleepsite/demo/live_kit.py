"""A simulated kit that records in real time and obeys its configuration, for as long as the demo runs."""

import time
from contextlib import suppress
from threading import Event, Thread
from typing import Any

from devices.models import Gateway
from ingest.simulator.board import Board
from ingest.simulator.direct import DirectKit
from ingest.simulator.playback import play
from ingest.simulator.synthesis import simulate_night
from ingest.transport.sender import CredentialsError, HttpSender
from sleepsite.demo.clinics import add_patient

LIVE_KIT = "KIT-LIVE"


def start_live_kit(url: str, state: dict[str, Any]) -> None:
    gateway = state["gateways"][0]
    add_patient(Gateway.objects.get(pk=gateway["id"]).clinic, "SIM-LIVE", "Live kit's patient", LIVE_KIT)
    Thread(target=_run, args=(url, gateway["token"]), daemon=True).start()


def _run(url: str, token: str) -> None:
    # One module is left for a search to find.
    board = Board(simulate_night("snoring", seed=0), int(time.time()), repeat=True, undiscovered=["heart_rate"])
    with suppress(CredentialsError):  # someone is trying out the revocation of its gateway
        play(DirectKit(board, LIVE_KIT, HttpSender(url, token)), Event())

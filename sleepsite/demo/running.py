"""Serving the demo while it fills."""

import json
import logging
import socket
import time
import webbrowser
from collections.abc import Callable, Mapping
from datetime import datetime
from itertools import chain
from pathlib import Path
from threading import Thread
from typing import Any

from django.conf import settings
from django.core.cache import cache
from django.core.management import call_command
from django.urls import reverse

from analysis.errors import InputError
from analysis.recording import Recording
from ingest.transport.sender import HttpSender, SendError
from nights.models import Night
from portal.templatetags.wording import SITE_NOTICE
from sleepsite.demo.actigraphy import add_actigraphy
from sleepsite.demo.clinics import SPARE_KIT, open_clinics, write_private
from sleepsite.demo.feeding import Feeder
from sleepsite.demo.fleet import add_fleet
from sleepsite.demo.history import add_history
from sleepsite.demo.live_kit import start_live_kit
from sleepsite.demo.validation import add_validation_examples
from sleepsite.server import serve

Say = Callable[[str], None]
FIRST_NIGHT_WAIT_S = 20


def run_demo(listener: socket.socket, real: Mapping[Path, Recording], browser: bool, say: Say) -> None:
    call_command("migrate", verbosity=0)
    state = open_clinics(settings.DATA_DIR)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    cache.set(SITE_NOTICE, "The demo is still loading its nights. Reload the page to see more.", None)
    Thread(target=_fill, args=(url, state, real, browser, say), daemon=True).start()
    serve(listener)


def _fill(url: str, state: dict[str, Any], real: Mapping[Path, Recording], browser: bool, say: Say) -> None:
    senders = [HttpSender(url, gateway["token"]) for gateway in state["gateways"]]
    senders[0].client.get(f"{url}/login/")  # returns once the server answers
    logging.getLogger("ingest.rejections").setLevel(logging.ERROR)  # the demo sends some bad messages on purpose
    _announce(url, state, say)
    start_live_kit(url, state)
    sent_path = settings.DATA_DIR / "demo-sent.json"
    sent = set(json.loads(sent_path.read_text())) if sent_path.exists() else set()
    feeder = Feeder(senders, datetime.fromisoformat(state["created_at"]), sent)
    try:
        for night in chain(feeder.real(real), feeder.simulated()):
            write_private(sent_path, sorted(sent))
            if browser:
                _show(url, night)
                browser = False
        add_actigraphy(feeder.created_at)
        add_fleet(senders[0])
        add_history()
        add_validation_examples(feeder)
        write_private(sent_path, sorted(sent))
    except (InputError, SendError) as error:
        say(f"Stopped loading nights: {error}")
    else:
        say("All nights are loaded.")
    finally:
        cache.delete(SITE_NOTICE)
    if browser:
        webbrowser.open(url)


def _announce(url: str, state: dict[str, Any], say: Say) -> None:
    path, doctor = settings.DATA_DIR / "demo.json", state["users"][0]
    write_private(path, {"url": url, "gateway": state["gateways"][0], "kit": SPARE_KIT, "users": state["users"]})
    say(f"Sleepsite is at {url}\nLog in as {doctor['username']} with the password {doctor['password']}")
    say(f"The other logins and the tokens are in {path}\nPress Ctrl+C to stop.")


def _show(url: str, night: Night) -> None:
    deadline = time.monotonic() + FIRST_NIGHT_WAIT_S
    while time.monotonic() < deadline and Night.objects.filter(pk=night.pk, result=None).exists():
        time.sleep(0.2)
    # Its own thread, as some browsers are waited for until they close.
    Thread(target=webbrowser.open, args=(url + reverse("night", args=[night.pk]),), daemon=True).start()

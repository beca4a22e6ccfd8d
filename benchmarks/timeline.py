"""A night's page in Chromium, from an embedded site: what a first visit loads, and how soon the timeline is drawn.

The night is 8 simulated hours with every module, an oximeter, apnoea and a reference.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from statistics import median

import django
import msgspec
from django.core.management import call_command
from playwright.sync_api import sync_playwright

from benchmarks.private_site import SETTINGS
from ingest.messages import recording_messages
from ingest.simulator.synthesis import simulate_night

VISITS = 15
START = datetime(2026, 1, 1, 22, tzinfo=UTC)
# A timer that is set in an animation frame runs once that frame has been painted.
DRAWN = """window.drawn = new Promise((resolve) => new MutationObserver((_, observer) => {
  if (!document.querySelector(".drawing path")) return;
  observer.disconnect();
  requestAnimationFrame(() => setTimeout(() => resolve(performance.now())));
}).observe(document, { childList: true, subtree: true }))"""
LOADED = "performance.getEntries().reduce((bytes, entry) => bytes + (entry.transferSize ?? 0), 0)"
ANSWERED = "performance.getEntriesByType('navigation').map((page) => page.responseEnd - page.requestStart)[0]"


def store_night() -> tuple[str, dict[str, str]]:
    """Its path, and a doctor's cookies."""
    from django.test import Client

    from benchmarks.fleet import make_fleet
    from clinic.models import User
    from ingest.intake import Delivery, receive
    from nights.models import Scoring
    from nights.scoring.automatic import analyse_night
    from nights.scoring.references import set_reference
    from nights.segmentation.changes import segment_kit

    ((gateway, kit),), recording = make_fleet(1), simulate_night("apnoea", 1)
    messages = recording_messages(recording, kit.serial, START, 1800)
    receive([Delivery(gateway, msgspec.json.encode(message)) for message in messages])
    segment_kit(kit.pk)
    night = kit.nights.get()
    if psg := recording.reference:
        reference = Scoring.of(psg, START + timedelta(seconds=psg.offset_s), night=night, kind="rater", name="PSG")
        reference.save()
        set_reference(night, reference)
    analyse_night(night.pk)
    client, doctor = Client(), User.objects.create_user("doctor", clinic=kit.clinic, role="doctor")
    client.force_login(doctor, "django.contrib.auth.backends.ModelBackend")
    return f"/nights/{night.pk}/", {name: cookie.value for name, cookie in client.cookies.items()}


def visit(url: str, cookies: dict[str, str]) -> list[list[float]]:
    """Of each visit: ms until the timeline is painted, ms until the answer, bytes loaded, and the page's ms of CPU."""
    with sync_playwright() as playwright:
        chromium = shutil.which(os.environ.get("SLEEPSITE_CHROMIUM", "chromium"))
        page = playwright.chromium.launch(executable_path=chromium).new_page(viewport={"width": 1440, "height": 900})
        page.context.add_cookies([{"name": name, "value": value, "url": url} for name, value in cookies.items()])
        page.add_init_script(DRAWN)
        tools, visits = page.context.new_cdp_session(page), []
        for _ in range(1 + VISITS):
            page.goto("about:blank")
            tools.send("Performance.enable", {"timeDomain": "threadTicks"})
            page.goto(url)
            found = [page.evaluate(script) for script in ("window.drawn", ANSWERED, LOADED)]
            spent_s = {each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]}
            tools.send("Performance.disable")
            visits.append([*found, 1000 * spent_s["TaskDuration"]])
        return visits


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="sleepsite-bench-") as folder:
        for name in (*SETTINGS, "SLEEPSITE_URL"):
            os.environ.pop(name, None)
        os.environ.update(SLEEPSITE_DATA_DIR=folder, DJANGO_SETTINGS_MODULE="sleepsite.settings")
        django.setup()
        call_command("migrate", verbosity=0)
        path, cookies = store_night()
        serve = [sys.executable, "-m", "sleepsite", "serve", "--port", "0"]
        with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = next(line for line in server.stdout or () if line.startswith("Serving on")).split()[-1]
                first, *warm = visit(f"http://{address}{path}", cookies)
            finally:
                server.terminate()
    drawn_ms, answered_ms, _, cpu_ms = map(median, zip(*warm, strict=True))
    print(f"A first visit loads {first[2] / 1e6:.2f} MB (target 1.7)")
    print(f"With a warm cache, median of {VISITS}: the timeline is drawn after {drawn_ms:.0f} ms (target 500),")
    print(f"of which the server takes {answered_ms:.0f} ms (target 150). The page's thread uses {cpu_ms:.0f} ms of CPU")


if __name__ == "__main__":
    main()

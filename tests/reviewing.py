"""Small nights whose every figure is known, and the steps of reviewing them."""

import io
import json
import re
from dataclasses import replace
from datetime import timedelta
from html import unescape

import numpy as np
from pypdf import PdfReader

from analysis.recording import Stream
from nights.models import Night
from tests.clinics import BEDTIME, simulated, work

KICKS_S = range(1500, 1680, 30)  # one series of six
DIPS_S = (600, 1560, 2400, 3000)


def kicking(hours=1, modules=("wrist",)):
    """A simulated sleeper whose left foot is still, but for `KICKS_S`."""
    recording = simulated("healthy", 1, hours=hours)
    t_s = np.arange(hours * 3600.0)
    x_mg = 300.0 * (np.searchsorted(KICKS_S, t_s, side="right") % 2)
    foot = Stream(t_s, {"x_mg": x_mg, "y_mg": 0 * t_s, "z_mg": 1000 + 0 * t_s})
    return replace(recording, streams={name: recording.streams[name] for name in modules} | {"foot_left": foot})


def dipping():
    """`kicking`, with an oximeter whose SpO2 falls from 96 to 91% at `DIPS_S`."""
    recording, t_s = kicking(), np.arange(3600.0)
    fall_pct = sum(np.interp(t_s - at_s, [0, 15, 25, 35], [0, 5, 5, 0]) for at_s in DIPS_S).round()
    return replace(recording, streams=recording.streams | {"oximeter": Stream(t_s, {"spo2_pct": 96 - fall_pct})})


def part(recording, start_s, end_s):
    """In seconds from `start_s`."""
    streams = {name: stream.between(start_s, end_s) for name, stream in recording.streams.items()}
    return replace(recording, streams={name: replace(s, t_s=s.t_s - start_s) for name, s in streams.items()})


def late(site, recording, start=BEDTIME):
    site.send_recording(recording, start)
    work()


def fresh(night):
    return Night.objects.get(pk=night.pk)


def change(action, start_s=0, end_s=0, zero=BEDTIME, **more):
    start, end = ((zero + timedelta(seconds=at_s)).timestamp() for at_s in (start_s, end_s))
    return {"action": action, "start": start, "end": end, **more}


def post_changes(client, night, changes, route="rescore"):
    """As from a page that shows `night` as it is in memory."""
    body = {"changes": changes, "seen": night.scoring_id and str(night.scoring_id)}
    return client.post(f"/nights/{night.pk}/{route}/", json.dumps(body), content_type="application/json")


def rescore(site, night, *changes):
    response = post_changes(site.client(), fresh(night), changes)
    assert response.status_code == 200, response.content
    return fresh(night)


def open_report(client, url):
    """Gives a function that submits the form as it was when the page was opened."""
    html = client.get(url).text
    hidden = {
        name: unescape(value) for name, value in re.findall(r'name="(revision|digest|findings)" value="([^"]+)"', html)
    }
    shown = unescape(re.search(r"<textarea[^>]*>\n(.*?)</textarea>", html, re.S)[1])
    action = re.search(r'<form class="form" method="post" action="([^"]+)"', html)[1]
    return lambda text=shown, **button: client.post(action, {"interpretation": text, **hidden, **button}, follow=True)


def pdf_text(data):
    """Its words, on one line."""
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(data)).pages).split())

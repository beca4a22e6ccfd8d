"""A real night, from virtual Bluetooth sensors to the API, through every real service."""

import sys
from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest

from analysis import analyze, read_night
from devices.gateways import rotate_token
from ingest.agent.bluetooth.sample_spool import SampleSpool
from ingest.store.reading import read_samples
from ingest.times import DAY_US, to_us
from tests.bluetooth import OXIMETER, STRAP
from tests.bluetooth_night import DROPS_S, NO_CONTACT_S
from tests.clinics import BEDTIME
from tests.services import CELERY, SLEEPSITE, sleepsite, wait_for

KILLED_S, RESTARTED_S = 6100, 6130


def test_a_real_night_with_dropped_connections_and_a_killed_agent_matches_the_offline_analysis(
    postgres_url, ours, redis_server, mosquitto, spawn, settings, reference_data, tmp_path
):
    folder = reference_data / "breathing/hugcdn/D13"
    night, spool_folder, api = read_night(folder), tmp_path / "spool", ours.api()
    true_s, settings.MQTT_URL = night.streams["beats"].t_s, mosquitto.url
    token, end_s = rotate_token(ours.gateway), int(true_s[-1]) + 1
    services = {"DATABASE_URL": postgres_url, "REDIS_URL": redis_server.url, "MQTT_URL": mosquitto.url}
    spawn("consumer", [*SLEEPSITE, "mqtt"], **services).wait_for_output("Consuming")

    def start_agent(from_s, until_s):
        playing = [sys.executable, "-m", "tests.bluetooth_night", folder, int(BEDTIME.timestamp()), from_s, until_s]
        server = ["--url", f"mqtt://127.0.0.1:{mosquitto.port}", "--gateway", ours.gateway.pk]
        command = [*playing, "gateway", "--bluetooth", "--kit", ours.kit.serial, *server, "--spool", spool_folder]
        return spawn(f"agent-{from_s}", command, SLEEPSITE_GATEWAY_TOKEN=token)

    def samples():
        return read_samples(ours.kit.pk, to_us(BEDTIME), to_us(BEDTIME) + DAY_US).streams

    def analysed():
        nights = api.get("/api/v1/nights/", {"kit": ours.kit.serial}).json()["results"]
        if len(nights) == 1 and not ours.kit.change_set.exists():
            found = api.get(f"/api/v1/nights/{nights[0]['id']}/").json()
            return found["status"] == "analysed" and found["analysis"]
        return None

    agent, config = start_agent(0, KILLED_S), f"/api/v1/kits/{ours.kit.serial}/config/"
    wait_for(lambda: "sensors" in api.get(config).json())
    api.patch(config, {"sensors": {"heart_rate": STRAP, "oximeter": OXIMETER}}, content_type="application/json")
    agent.wait_for_output("partner's strap: 0")
    wait_for(lambda: api.get(config).json()["state"] == "applied")
    with closing(SampleSpool(spool_folder)) as spool:
        agent.kill()
        agent = start_agent(RESTARTED_S, end_s)
        spawn("worker", [*CELERY, "worker", "--beat", "--concurrency=1", "--without-mingle"], **services)
        offline = analyze(night).to_json()
        agent.wait_for_output("partner's strap: 0")
        wait_for(
            lambda: samples()["beats"].t_s[-1] > end_s - 3 and not (spool.waiting() or spool.unreleased()), 90, 0.3
        )
        assert [entry.error for entry in spool.aside()] == ["An oximeter's notification is cut short"]
    # So that both analyses have the same epochs, and the same time in bed.
    marks = {"recording": BEDTIME, "start": BEDTIME, "end": BEDTIME + timedelta(seconds=end_s)}
    ours.send(marks=[{"kind": kind, "at": at} for kind, at in marks.items()])
    online = wait_for(analysed, interval=0.3)

    gaps_s = [(at_s, at_s + length_s) for at_s, length_s in DROPS_S.items()]
    gaps_s += [(KILLED_S, RESTARTED_S), (NO_CONTACT_S.start - 1, NO_CONTACT_S.stop - 1)]
    found_s = samples()["beats"].t_s
    heard_s = true_s[~np.any([(true_s >= start_s) & (true_s < stop_s) for start_s, stop_s in gaps_s], axis=0)]
    # Beat for beat, since any time at all lies within a second of some beat.
    assert len(found_s) == len(heard_s)
    errors_s = abs(found_s - heard_s)
    assert errors_s.max() < 1

    assert (online["default_method"], online["n_epochs"]) == (offline["default_method"], offline["n_epochs"])
    stages = [analysis["hypnograms"][offline["default_method"]] for analysis in (online, offline)]
    heard = [
        epoch
        for epoch in range(int(found_s[-1] // 30))
        if not any(a < 30 * epoch + 30 and b > 30 * epoch for a, b in gaps_s)
    ]
    agreement = np.mean([stages[0][epoch] == stages[1][epoch] for epoch in heard])
    print(f"{len(found_s)} beats, at worst {errors_s.max():.2f} s out; {agreement:.1%} of {len(heard)} epochs agree")
    assert len({stages[0][epoch] for epoch in heard} - {"unscored"}) > 1
    assert agreement >= 0.95
    assert online["apnoea"]["risk"] == offline["apnoea"]["risk"] == "high"


@pytest.mark.parametrize("options", [[], ["--kit", "A", "--modem", "/dev/null"]])
def test_a_bluetooth_gateway_needs_one_kit_and_no_modem(options, tmp_path):
    result = sleepsite("gateway", "--bluetooth", "--url", "http://127.0.0.1:9", "--spool", tmp_path, *options)
    assert (result.returncode, "--modem or" in result.stderr, "--kit" in result.stderr) == (
        2,
        bool(options),
        not options,
    )

"""What each release stored and what kits sent it must open in every later version. Never change the files here."""

import json
import lzma
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import numpy as np
import psycopg
import pytest
from django.conf import settings

from ingest.agent import modem, packets
from ingest.intake import Delivery, receive
from ingest.lora import uplinks
from ingest.simulator.network_formats import Emitted
from ingest.store.reading import read_samples
from ingest.times import HOUR_US, to_us
from tests.lorawan import Network
from tests.released.describing import API_KEY, APP_KEY, RECOVERY_CODE
from tests.services import sleepsite

FIRST = Path(__file__).with_name("0.1")
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/embedded.sqlite3.xz"))
SENT_AT = datetime(2026, 3, 28, 22, tzinfo=UTC)
DESCRIBE = "from tests.released.describing import print_description; print_description()"


def run(*arguments, **variables):
    result = sleepsite(*arguments, **variables)
    assert result.returncode == 0, result.stderr
    return result.stdout


def embedded_site(release, folder):
    folder.mkdir()
    (folder / "sleepsite.sqlite3").write_bytes(lzma.decompress((release / "embedded.sqlite3.xz").read_bytes()))
    if release == FIRST:
        add_plain_secrets(folder / "sleepsite.sqlite3")
    return {"SLEEPSITE_DATA_DIR": str(folder)}


def add_plain_secrets(path):
    """As the first release stored them."""
    with closing(sqlite3.connect(path)) as database, database:
        shared = "id, user_id, name, confirmed, throttling_failure_count"
        owner = "SELECT 99, id, 'Phone', 1, 0{} FROM clinic_user WHERE role = 'admin' LIMIT 1"
        database.execute(
            f"INSERT INTO otp_totp_totpdevice ({shared}, key, step, t0, digits, tolerance, drift, last_t) "
            + owner.format(f", '{APP_KEY}', 30, 0, 6, 1, 0, -1")
        )
        database.execute(f"INSERT INTO otp_static_staticdevice ({shared}) {owner.format('')}")
        database.execute("INSERT INTO otp_static_statictoken (device_id, token) VALUES (99, ?)", [RECOVERY_CODE])
        database.execute(
            "INSERT INTO ingest_networkserver (gateway_id, application, address, api_key, problem)"
            " SELECT id, 'sleep', 'https://lora.example', ?, '' FROM devices_gateway LIMIT 1",
            [API_KEY],
        )


def assert_whole(release, site):
    """A later version may hold more, never less."""

    def within(found, expected):
        if isinstance(found, dict) and isinstance(expected, dict):
            return {key: within(found.get(key), value) for key, value in expected.items()}
        return found

    expected = json.loads((release / "embedded.json").read_text())
    if release == FIRST:
        expected["rows"]["ingest.NetworkServer"] += 1
        expected["secrets"] = {"api_key": True, "logs_in_by": ["Phone", "Phone"]}
    assert within(json.loads(run("shell", "--no-imports", "-c", DESCRIBE, **site)), expected) == expected


@pytest.fixture
def new_postgres(postgres_url, tmp_path):
    """Each call gives the settings of a site on a new, empty database."""
    names = []
    with psycopg.connect(settings.POSTGRES_URL, autocommit=True) as admin:

        def make():
            names.append(f"test_sleepsite_{uuid4().hex}")
            admin.execute(f"CREATE DATABASE {names[-1]}")
            url = postgres_url.replace(settings.DATABASES["default"]["NAME"], names[-1])
            return {"DATABASE_URL": url, "SLEEPSITE_DATA_DIR": str(tmp_path / names[-1])}

        yield make
        for name in names:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_an_embedded_site_of_each_release_opens_whole_from_its_backup(release, tmp_path):
    old, new = embedded_site(release, tmp_path / "old"), {"SLEEPSITE_DATA_DIR": str(tmp_path / "new")}
    run("backup", tmp_path / "site.tar", **old)
    run("restore", tmp_path / "site.tar", **new)
    assert_whole(release, new)
    assert (tmp_path / "new/secret_key").read_text() == (tmp_path / "old/secret_key").read_text()
    on_disk = b"".join(path.read_bytes() for path in (tmp_path / "new").glob("*.sqlite3*"))
    assert not [secret for secret in (APP_KEY, RECOVERY_CODE, API_KEY) if secret.encode() in on_disk]
    again = sleepsite("restore", tmp_path / "site.tar", **new)
    assert (again.returncode, "already holds a clinic" in again.stderr) == (2, True)


def test_an_embedded_site_moves_to_postgresql_whose_backup_restores_whole(new_postgres, tmp_path):
    # The stack has a secret key of its own, and the embedded site has already encrypted with another.
    moved, restored = (new_postgres() | {"SECRET_KEY": "the stack's"} for _ in range(2))
    run("migrate", **(old := embedded_site(FIRST, tmp_path / "old")))
    run("backup", tmp_path / "embedded.tar", **old)
    moved_key = Path(moved["SLEEPSITE_DATA_DIR"], "secret_key")
    run("restore", tmp_path / "embedded.tar", **moved)
    moved_key.unlink()  # nothing needs it any more
    run("backup", tmp_path / "postgres.tar", **moved)
    (tmp_path / "cut.tar").write_bytes((tmp_path / "postgres.tar").read_bytes()[:100_000])
    assert "not a whole backup" in sleepsite("restore", tmp_path / "cut.tar", **restored).stderr
    run("restore", tmp_path / "postgres.tar", **restored)
    assert_whole(FIRST, restored)


def stored(site):
    return read_samples(site.kit.pk, to_us(SENT_AT), to_us(SENT_AT) + HOUR_US)


def test_the_first_json_message_is_stored(ours):
    assert receive([Delivery(ours.gateway.pk, (FIRST / "message.json").read_bytes())])[0].stored == 2
    streams = stored(ours).streams
    np.testing.assert_array_equal(streams["wrist"].channels["temp_c"], [33.41, np.nan])
    assert streams["beats"].t_s.tolist() == [0.468, 1.252]


@pytest.mark.parametrize(("kind", "profile"), [("chirpstack", "streams"), ("tts", "summaries")])
def test_the_first_event_of_each_network_server_is_stored(ours, settings, kind, profile):
    with closing(Network(ours, kind, settings)) as network:
        assert network.emit(Emitted("", "up", (FIRST / f"{kind}-up.json").read_bytes())).status_code == 200
    assert getattr(stored(ours), profile)["wrist"].channels["z_mg"][0] == 998


def test_the_first_modem_line_and_status_frame_are_read():
    kit, frame = packets.unwrap(modem.parse_line((FIRST / "modem-line.txt").read_bytes().strip()).packet)
    assert (kit, uplinks.decode(frame)) == ("KIT-0001", uplinks.Mark(0x1234, 7, int(SENT_AT.timestamp()), "end"))
    assert uplinks.decode(bytes.fromhex((FIRST / "status-frame.txt").read_text())).battery_pct == 87


def test_the_second_releases_json_message_is_stored(ours):
    assert (
        receive([Delivery(ours.gateway.pk, (FIRST.with_name("0.2") / "bluetooth-message.json").read_bytes())])[0].stored
        == 2
    )
    ours.kit.refresh_from_db()
    assert (ours.kit.counts, bool(ours.kit.bluetooth)) == ("actigraph", True)
    np.testing.assert_array_equal(stored(ours).streams["oximeter"].channels["spo2_pct"], [96, np.nan])

"""What each release stored and what kits sent it must open in every later version. Never change the files here."""

import json
import lzma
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
    return {"SLEEPSITE_DATA_DIR": str(folder)}


def assert_whole(release, site):
    """A later version may hold more, never less."""

    def within(found, expected):
        if isinstance(found, dict) and isinstance(expected, dict):
            return {key: within(found.get(key), value) for key, value in expected.items()}
        return found

    expected = json.loads((release / "embedded.json").read_text())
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
    again = sleepsite("restore", tmp_path / "site.tar", **new)
    assert (again.returncode, "already holds a clinic" in again.stderr) == (2, True)


def test_an_embedded_site_moves_to_postgresql_whose_backup_restores_whole(new_postgres, tmp_path):
    moved, restored = new_postgres(), new_postgres()
    run("backup", tmp_path / "embedded.tar", **embedded_site(FIRST, tmp_path / "old"))
    run("restore", tmp_path / "embedded.tar", **moved)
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

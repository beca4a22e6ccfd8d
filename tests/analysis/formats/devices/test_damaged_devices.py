"""Whatever is done to a device's file, it gives a result or an InputError, in bounded time and memory."""

import gzip
import random
import struct
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.formats.devices.readers import read_device
from analysis.formats.files import MAX_DEVICE_BYTES, MAX_RECORDING_S, MB
from benchmarks.devices import cwa_sectors
from tests.analysis.formats.devices.constructed import BINARIES, LOG, TEXTS, TICKS, agd, cwa, gt3x, plain, read, record
from tests.analysis.formats.test_damaged_files import assert_sound, damage

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.timeout(60)]


def scramble(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        at, size = chance.randrange(len(data)), chance.choice((1, 1, 2, 4, 8))
        data[at : at + size] = chance.choice((b"\0" * size, b"\xff" * size, chance.randbytes(size), b""))
    return bytes(data[: chance.randint(0, len(data))] if chance.random() < 0.2 else data)


def read_or_refuse(content):
    with suppress(InputError):
        if device := read(content)[0]:
            assert_sound(device.recording)
            assert all(
                len(s) and 0 <= s.t_s[0] <= s.t_s[-1] <= MAX_RECORDING_S for s in device.recording.streams.values()
            )


@pytest.mark.parametrize("name", BINARIES)
def test_a_damaged_binary_file_is_read_or_refused(name):
    for seed in range(100):
        read_or_refuse(scramble(BINARIES[name], random.Random(seed)))


@pytest.mark.parametrize("name", TEXTS)
def test_a_damaged_text_file_is_read_or_refused(name):
    for seed in range(40):
        read_or_refuse(damage(TEXTS[name].encode(), random.Random(seed)))


def test_nonsense_under_a_right_checksum_is_read_or_refused():
    for seed in range(100):
        chance = random.Random(seed)
        words = np.frombuffer(cwa()[1024:], "<u2").reshape(-1, 256).copy()
        words[chance.randrange(5), chance.randrange(2, 15)] = chance.randrange(2**16)
        words[:, 255] = -words[:, :255].sum(axis=1, dtype=int)
        read_or_refuse(cwa()[:1024] + words.tobytes())
        odd = record(chance.choice((0, 2, 5, 6, 26)), chance.randint(-9, 99), chance.randbytes(chance.randrange(12)))
        read_or_refuse(gt3x(chance.choice((odd + LOG, LOG + odd, odd))))


@pytest.mark.parametrize(
    ("content", "lost"),
    [
        (BINARIES["cwa"], 600),
        (gzip.compress(cwa(500)), 600),
        (BINARIES["geneactiv"], 1000),
        (gt3x(b"".join(map(plain, range(50)))), 2000),
        (gt3x(b"".join(map(plain, range(500))), method=zipfile.ZIP_DEFLATED), 1000),
        (agd(500), 3000),
        (BINARIES["wellue"], 2),
        (BINARIES["contec"], 1),
        (TEXTS["actiware"], 30),
        (TEXTS["oximeter"], 15),
        (TEXTS["mtn"], 47),
    ],
    ids=["cwa", "gzip", "GENEActiv", "gt3x", "deflated", "agd", "Wellue", "Contec", "Actiware", "table", "mtn"],
)
def test_a_file_cut_short_gives_what_it_has_with_a_warning(content, lost):
    (whole, _), (cut, warnings) = read(content, worn="wrist"), read(content[:-lost], worn="wrist")
    kept, full = (next(iter(each.recording.streams.values())) for each in (cut, whole))
    assert ("cut short" in warnings, 0 < len(kept) < len(full)) == (True, True)
    for name, values in kept.channels.items():
        np.testing.assert_array_equal(values, full.channels[name][: len(kept)])


def test_a_damaged_sector_is_a_gap_and_shifts_nothing():
    content = bytearray(cwa(10))
    content[1024 + 5 * 512 + 100] ^= 0xFF
    device, warnings = read(bytes(content))
    assert (device.recording.streams["wrist"].t_s.tolist(), "damaged" in warnings) == ([*range(6), *range(7, 12)], True)


@pytest.mark.parametrize(
    "content",
    [
        cwa() + cwa_sectors(bytes(480), first=61 * 72_000),
        gt3x(plain(0) + plain(61 * 86_400)),
        TEXTS["awd"].replace(" 2 ", "20") + "0\n" * 18_000,
        "time,spo2\n2026-01-01 00:00:00,97\n2026-04-01 00:00:00,97\n",
    ],
    ids=["cwa", "gt3x", "AWD", "table"],
)
def test_more_than_60_days_is_refused(content):
    with pytest.raises(InputError, match="limit of 60 days"):
        read(content)


def test_more_than_2_gb_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as out:
        out.write(cwa())
        out.truncate(MAX_DEVICE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 2 GB"):
        read_device(tmp_path / "huge", progress=pytest.fail)


@pytest.mark.parametrize("stated", [None, 1000])
def test_a_zip_bomb_is_refused_whatever_size_it_states(stated):
    bomb = gt3x(bytes(40 * MB), method=zipfile.ZIP_DEFLATED)
    with pytest.raises(InputError, match="250 times its size"):
        read(bomb.replace(struct.pack("<I", 40 * MB), struct.pack("<I", stated or 40 * MB)))


@pytest.mark.parametrize(
    "data",
    [
        "CREATE VIEW data AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) "
        "SELECT max(i) AS dataTimestamp, 1 AS axis1 FROM n",
        f"CREATE TABLE data (dataTimestamp); INSERT INTO data VALUES ({TICKS});"
        "ALTER TABLE data ADD COLUMN axis1 AS (length(hex(zeroblob(400000000))))",
        "CREATE VIRTUAL TABLE data USING fts5(dataTimestamp, axis1)",
    ],
    ids=["endless view", "computed column", "virtual table"],
)
def test_an_agd_that_would_run_its_own_code_is_refused(data):
    content = agd(0, data)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="plain tables"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 10 * MB
    finally:
        tracemalloc.stop()


def test_xml_entities_are_refused():
    with pytest.raises(InputError, match="entities"):
        read(TEXTS["mtn"].replace("<motionfile>", '<!DOCTYPE motionfile [<!ENTITY a "b">]><motionfile>'))

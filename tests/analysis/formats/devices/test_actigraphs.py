import gzip
import struct
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.devices import reading
from analysis.formats.devices.readers import read_device
from analysis.formats.files import InputFile
from benchmarks.devices import cwa_header, cwa_sectors, pack
from tests.analysis.formats.devices.constructed import (
    ACTILIFE,
    BINARIES,
    ENGLISH,
    MG,
    START,
    STEPS,
    TEXTS,
    actiware,
    agd,
    cwa,
    gt3x,
    plain,
    read,
    record,
)
from tests.analysis.formats.samples import workbook

SPANISH = (
    ["Línea", "Fecha", "Hora", "Sin pulsera", "Actividad", "Marcador", "Luz blanca", "Sueño/Vigilia", "Estado"],
    ("ACTIVO", "DESCANSO", "DESCANSO-S"),
)
FINNISH = (
    ["Rivi", "Päivä", "Aika", "Ei ranteessa", "Liike", "Merkki", "Valo", "Uni/Valve", "Tila"],
    ("HEREILLÄ", "TAUKO", "U-TAUKO"),
)


def axes(stream):
    return np.column_stack(list(stream.channels.values()))


@pytest.mark.parametrize(
    "content",
    [
        actiware(*ENGLISH),
        actiware(*ENGLISH, days=["3/13/26"] * 4).replace("\r\n", "\r").encode("utf-16"),
        actiware(*ENGLISH, days=["13.03.26"] * 4),
        actiware(*SPANISH, missing="NeuN").encode("cp1252"),
        gzip.compress(
            actiware(*FINNISH, missing="epäluku").replace('","', ";").replace('",', "").replace('"', "").encode()
        ),
        workbook(S=[line.strip('",').split('","') for line in actiware(*ENGLISH).splitlines()]),
    ],
    ids=["English", "American", "dotted dates", "Spanish", "unknown language", "workbook"],
)
def test_actiware_reads_the_same_in_any_language(content):
    device, warnings = read(content)
    night = device.recording
    assert (night.start, night.counts, warnings) == (datetime(2026, 3, 13, 22), "actiwatch", "")
    assert_array_equal(axes(night.streams["activity"]), [[np.nan, 1], [120, 0], [8, 0], [0, 0]])
    assert_array_equal(night.streams["ambient"].channels["lux"], [np.nan, 10.5, 0.01, 0.01])
    assert (night.markers_s, night.rests_s) == ((30,), ((60, 120),))
    assert device.sleep_wake.keys() == ["unscored", "wake", "wake", "sleep"]
    assert (device.name, device.birth_date, night.subject) == ("Test Subject", date(1980, 2, 14), None)


def test_a_date_that_nothing_settles_is_a_question():
    content = actiware(*ENGLISH, days=["02/03/2026"] * 4).replace("14/02/1980", "")
    with pytest.raises(AmbiguousInputError, match="day first or month first"):
        read(content)
    assert read(content, dates="month-first")[0].recording.start == datetime(2026, 2, 3, 22)


def test_an_actiware_export_without_epochs_says_how_to_export_it():
    with pytest.raises(InputError, match="export it again"):
        read(TEXTS["actiware"].partition('"Marker:"')[0])


@pytest.mark.parametrize(
    ("content", "maker", "step_s", "counts", "lux", "markers_s"),
    [
        (TEXTS["actilife"], "actigraph", 10, [325, 181], [40, 50], ()),
        (BINARIES["agd"], "actigraph", 60, [0, 1, 2], [5, 5, 5], ()),
        (TEXTS["awd"], "actiwatch", 30, [0, 224, 99], [0, 3.5, 0], (30,)),
        (TEXTS["awd"].replace("L123", "T123"), "actiwatch", 30, [0, 224, 99], None, (30,)),
        (TEXTS["condor"], "condor", 60, [0, 10, 20, 30, 40, 50], [2.5] * 6, (146,)),
        (TEXTS["mtn"], "motionwatch", 30, [5, 0, 17, 200], None, ()),
        (TEXTS["motionware"], "motionwatch", 60, [5, 0], [1, 2], ()),
    ],
    ids=["ActiLife", "agd", "AWD", "AWD with temperature", "Condor", "mtn", "MotionWare"],
)
def test_counts_keep_their_own_epoch_and_their_maker(content, maker, step_s, counts, lux, markers_s):
    night = read(content)[0].recording
    activity, room = night.streams["activity"], night.streams.get("ambient")
    assert (night.start, night.counts, night.markers_s) == (START, maker, markers_s)
    assert_array_equal([activity.t_s, activity.channels["counts"]], [np.arange(len(counts)) * step_s, counts])
    assert (room and room.channels["lux"].tolist()) == lux


def test_what_a_device_says_of_wear_and_rest_is_kept():
    assert read(TEXTS["condor"])[0].recording.streams["activity"].channels["off_wrist"].tolist() == [1, 0, 0, 0, 0, 0]
    assert read(agd())[0].recording.rests_s == ((60, 120),)


@pytest.mark.parametrize(
    ("content", "module", "seconds"),
    [
        (BINARIES["cwa"], "wrist", 6),
        (cwa_header() + cwa_sectors(struct.pack("<3h", *STEPS) * 400, layout=0x32, count=80), "wrist", 4),
        (cwa_header() + cwa_sectors(struct.pack("<6h", 9, 9, 9, *STEPS) * 200, layout=0x62, count=40), "wrist", 2),
        (cwa_header() + cwa_sectors(pack(np.array([STEPS] * 100 + [[500] * 3] * 20)), count=100), "wrist", 1),
        (BINARIES["gt3x"], "foot_left", 6),
        (BINARIES["packed gt3x"], "foot_left", 6),
        (BINARIES["old gt3x"], "foot_left", 2),
        (gt3x(record(27, 0, bytes.fromhex("040F800C0" * 32))), "foot_left", 1),
        (TEXTS["raw"], "wrist", 2),
        (TEXTS["raw"].replace("0.25,-0.5,0.75", '"0,25","-0,5","0,75"'), "wrist", 2),
    ],
    ids=[
        "packed",
        "unpacked",
        "gyroscope",
        "half-full",
        "gt3x",
        "deflated",
        "old gt3x",
        "new",
        "CSV",
        "decimal commas",
    ],
)
def test_acceleration_is_in_mg_once_a_second(content, module, seconds):
    night = read(content)[0].recording
    assert (night.start, night.streams[module].t_s.tolist()) == (START, list(range(seconds)))
    assert_array_equal(axes(night.streams[module]), [MG] * seconds)


def test_geneactiv_is_calibrated_and_its_case_is_no_skin_probe():
    device, warnings = read(BINARIES["geneactiv"])
    night = device.recording
    assert_array_equal(axes(night.streams["wrist"]), [[250, -500, 740]] * 12)
    assert_array_equal(axes(night.streams["ambient"]), [[20]] * 12)
    assert (night.markers_s, device.birth_date, warnings) == ((2, 8), date(1980, 2, 3), "")


def test_an_axivity_that_samples_slowly_keeps_its_clock():
    steps = np.zeros((120 * 3000, 3), dtype=int)
    steps[97 * 3600 :] = 256
    wrist = read(cwa_header() + cwa_sectors(pack(steps), true_hz=97))[0].recording.streams["wrist"]
    assert_allclose(wrist.channels["x_mg"][3598:3602], [0, 0, 1000, 1000], atol=11)
    assert_array_equal(wrist.t_s, np.arange(3712))


def test_idle_sleep_is_stillness_but_a_cable_or_a_dead_battery_is_not():
    usb, battery = (lambda second: record(26, second, b"Z")), (lambda second: record(2, second, b"\0\0"))
    log = plain(0, (0, 0, 256)) + plain(3) + usb(5) + plain(9) + battery(11) + usb(5000)
    foot = read(gt3x(log))[0].recording.streams["foot_left"]
    assert foot.t_s.tolist() == [0, 1, 2, 3, 4, 9, 10, 11]
    assert foot.channels["z_mg"].tolist() == [1000] * 3 + [750] * 5


def test_the_wrist_is_assumed_only_where_nothing_says_where_it_was_worn():
    device, warnings = read(cwa(notes=b""))
    assert (device.assumed_worn, "wrist" in device.recording.streams, "--worn" in warnings) == (True, True, True)
    device, warnings = read(cwa(), worn="foot_right")
    assert (device.assumed_worn, "foot_right" in device.recording.streams, warnings) == (False, True, "")


@pytest.mark.parametrize("form", ["utf-8", "utf-16"])
def test_a_table_longer_than_a_block_is_read_whole_and_tells_its_progress(monkeypatch, form):
    monkeypatch.setattr(reading, "BLOCK_BYTES", 20_000)
    times = [START + timedelta(minutes=2 * number) for number in range(3000)]
    rows = "".join(f"{time:%m/%d/%Y,%I:%M %p},{number}\r\n" for number, time in enumerate(times))
    shares = []
    night = read_device(InputFile("a", f"Date,Time,Axis1\r\n{rows}".encode(form)), progress=shares.append).recording
    activity = night.streams["activity"]
    assert_array_equal([activity.t_s / 120, activity.channels["counts"]], [np.arange(3000)] * 2)
    assert (night.start, len(shares) > 3, shares, shares[-1]) == (START, True, sorted(shares), 1)


def test_raw_rows_longer_than_a_block_keep_their_times(monkeypatch):
    monkeypatch.setattr(reading, "BLOCK_BYTES", 2000)
    rows = "".join(f"{second / 1000},0,1\n" * 30 for second in range(40))
    wrist = read(ACTILIFE.format(epoch="00:00:00") + rows)[0].recording.streams["wrist"]
    assert_array_equal([wrist.t_s, wrist.channels["x_mg"]], [np.arange(40)] * 2)


def test_seconds_are_elapsed_time_where_the_software_wrote_summer_time():
    rows = "".join(f"2026-03-29,{clock},1\n" for clock in ("01:57", "01:58", "01:59", "03:00", "03:01"))
    assert read(f"Date,Time,Axis1\n{rows}")[0].recording.streams["activity"].t_s.tolist() == [0, 60, 120, 180, 240]

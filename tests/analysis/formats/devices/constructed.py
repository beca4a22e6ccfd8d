"""Small files in each device's layout, made here so that no real one is needed."""

import io
import sqlite3
import struct
import zipfile
from datetime import datetime, timedelta
from functools import reduce
from operator import xor

import numpy as np

from analysis.formats.devices.readers import read_device
from analysis.formats.files import InputFile
from analysis.formats.options import ReadOptions
from benchmarks.devices import cwa_header, cwa_sectors, pack

START = datetime(2026, 3, 2, 12)
UNIX_S = int((START - datetime(1970, 1, 1)).total_seconds())
TICKS = int((START - datetime.min).total_seconds()) * 10**7
STEPS = (64, -128, 192)  # of 1/256 g
MG = [250, -500, 750]


def read(content, name="file", **options):
    """The device's file, and the warnings as one text."""
    warnings = []
    data = content.encode() if isinstance(content, str) else content
    return read_device(InputFile(name, data), ReadOptions(**options), warnings.append), " ".join(warnings)


def cwa(sectors=5, notes=b"_p=left+wrist", **timing):
    return cwa_header(notes) + cwa_sectors(pack(np.tile(STEPS, (120 * sectors, 1))), **timing)


def geneactiv(pages=2):
    header = (
        "Device Identity\nDevice Unique Serial Code:012345\nDevice Location Code:left wrist\nDate of Birth:1980-2-3\n"
        + "".join(f"{axis} gain:25600\n{axis} offset:{256 * (axis == 'z')}\n" for axis in "xyz")
        + f"Volts:300\nLux:600\nNumber of Pages:{pages}\n\n"
    )
    axes = "".join(f"{step & 0xFFF:03X}" for step in STEPS)
    samples = [f"{axes}{10 << 2 | 2 * (100 <= number < 220):03X}" for number in range(300)]
    return header.encode() + b"".join(
        f"Recorded Data\nPage Time:{START + timedelta(seconds=6 * page):%Y-%m-%d %H:%M:%S}:000\nTemperature:30.1\n"
        f"Measurement Frequency:50.0\n{''.join(samples)}\n".encode()
        for page in range(pages)
    )


def record(kind, second, body):
    data = struct.pack("<BBIH", 0x1E, kind, UNIX_S + second, len(body)) + body
    return data + bytes([reduce(xor, data) ^ 0xFF])


def plain(second, steps=STEPS):
    return record(26, second, struct.pack("<3h", *steps) * 30)


def twelve_bits(samples):
    x, y, z = STEPS
    return bytes.fromhex("".join(f"{step & 0xFFF:03X}" for step in (y, x, z)) * samples)


INFO = f"Serial Number: MOS2E1\r\nSample Rate: 30\r\nStart Date: {TICKS}\r\nLimb: Ankle\r\nSide: Left\r\n"
LOG = plain(0) + record(5, 0, b"\x07\0") + record(0, 1, twelve_bits(30)) + record(3, 2, b"\x08") + plain(5)


def gt3x(data=LOG, name="log.bin", method=zipfile.ZIP_STORED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", method) as archive:
        archive.writestr(zipfile.ZipInfo(name), data, method)
        archive.writestr(zipfile.ZipInfo("info.txt"), INFO, method)
    return out.getvalue()


def agd(epochs=3, data="CREATE TABLE data (dataTimestamp INTEGER, axis1 REAL, axis2 REAL, lux REAL)"):
    database = sqlite3.connect(":memory:")
    database.executescript(
        f"PRAGMA page_size = 1024; CREATE TABLE settings (settingName, settingValue); {data};"
        "INSERT INTO settings VALUES ('subjectname', 'Test Subject'), ('deviceserial', 'MOS2E1');"
        "CREATE TABLE sleep (inBedTimestamp, outBedTimestamp);"
        f"INSERT INTO sleep VALUES ({TICKS + 60 * 10**7}, {TICKS + 120 * 10**7});"
    )
    if epochs:
        rows = ((TICKS + 60 * 10**7 * number, number) for number in range(epochs))
        database.executemany("INSERT INTO data VALUES (?, ?, 999, 5)", rows)
    database.commit()
    content = database.serialize()
    database.close()
    return content


def wellue(readings=((97, 60), (255, 65535), (89, 62))):
    header = struct.pack("<HHBBBBBIH25x", 3, *START.timetuple()[:6], 40 + 5 * len(readings), 4 * len(readings))
    return header + b"".join(struct.pack("<BHxx", *each) for each in readings)


def contec(readings=((97, 60), (127, 255), (89, 62))):
    header = struct.pack("<H", 8).ljust(208, b"\0") + struct.pack("<7I", *START.timetuple()[:6], len(readings))
    return header + bytes(value for each in readings for value in each)


def actiware(columns, statuses, days=("13/03/2026",) * 4, missing="NaN"):
    """Four epochs: off the wrist, awake with the button pressed, at rest, and asleep."""
    active, rest, asleep = statuses
    rows = [
        (1, missing, 0, missing, missing, active),
        (0, 120, 1, "10,50", 1, active),
        (0, 8, 0, "0,01", 1, rest),
        (0, 0, 0, "0,01", 0, asleep),
    ]
    line, day, time, _, _, marker, _, wake, status = columns
    lines = [
        ["Actiware (05.00)"],
        ["--------------------"],
        *([":", value] for value in ("id", "", "Test Subject", "-", "-", "-", "F", "14/02/1980")),
        ["--------------------"],
        [line, day, time, marker, status],
        [1, days[1], "22:00:30", "!", active],
        [f"{marker}:", "1 = !"],
        [f"{wake}:", "0 = z; 1 = w"],
        columns,
        *([n + 1, days[n], f"22:0{n // 2}:{n % 2 * 3}0", *row] for n, row in enumerate(rows)),
    ]
    return "".join(",".join(f'"{cell}"' for cell in cells) + ",\r\n" for cells in lines)


ENGLISH = (
    ["Line", "Date", "Time", "Off-Wrist Status", "Activity", "Marker", "White Light", "Sleep/Wake", "Interval Status"],
    ("ACTIVE", "REST", "REST-S"),
)
ACTILIFE = """----- Data File Created By ActiGraph GT3X+ ActiLife v6.13.3 date format d/M/yyyy at 30 Hz -----------
Serial Number: NEO1
Start Time 12:00:00
Start Date 2/3/2026
Epoch Period (hh:mm:ss) {epoch}
Download Time 09:00:00
Download Date 4/3/2026
Current Memory Address: 0
Current Battery Voltage: 4.03     Mode = 61
--------------------------------------------------
"""
TEXTS = {
    "actiware": actiware(*ENGLISH),
    "actilife": ACTILIFE.format(epoch="00:00:10") + "325,85,176,2,40,0,10,0,0\n181,116,91,1,50,0,10,0,0\n",
    "raw": ACTILIFE.format(epoch="00:00:00") + "0.25,-0.5,0.75\n" * 60,
    "awd": "Test Subject\n02-Mar-2026\n12:00\n 2 \n46\nL123\nF\n0 , 0.00\n224 , 3.50 M\n99 , 0.00\n",
    "condor": "+--+ Condor Instruments Report +--+\nDEVICE_ID : 77\nINTERVAL : 0\n+--+\n"
    "DATE/TIME;EVENT;PIM;ZCM;LIGHT;STATE\n"
    + "".join(
        f"02/03/2026 12:0{n}:{26 * (n == 2):02};{int(n == 2)};{n}0;1;2.5;{4 * (n == 0)}\n"
        for n in (0, 1, 2, 3, 3, 4, 5)
    ),
    "mtn": "<?xml version='1.0'?><motionfile><log2><change><property><name>=StartTime</name>"
    "<content>2026-03-02 12:00:00</content></property></change><change><channel><name>motion</name><epoch>30</epoch>"
    "<offset>0</offset><data>5,0,\n17,200</data></channel></change></log2></motionfile>",
    "motionware": "UserID,7\n\nDate,Time,Activity (MW counts),Light (lux)\n"
    "2026-03-02,12:00,5,1\n2026-03-02,12:01,0,2\n",
    "hrm": "[Params]\nDate=20260302\nStartTime=12:00:00.0\nInterval=238\n\n[HRData]\n1000\n900\n1100\n",
    "rr": "1000\n900\n1100\n" * 4,
    "ppi": "Phone timestamp;PP-interval [ms];blocker\n"
    + "".join(f"2026-03-02T12:00:0{n}.000;1000;{int(n == 1)}\n" for n in range(4)),
    "acc": "Phone timestamp;sensor timestamp [ns];X [mg];Y [mg];Z [mg]\n"
    + "".join(f"2026-03-02T12:00:0{n / 2:.3f};{599616000 * 10**9 + n * 5 * 10**8};-990;20;100\n" for n in range(4)),
    "ecg": "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n"
    "2026-03-02T12:00:00.000;599616000000000000;0;150\n"
    "2026-03-02T12:00:00.008;599616000008000000;8;-20\n2026-03-02T12:01:00.008;1000;16;30\n",
    "oximeter": "Time,Oxygen Level,Pulse Rate,Motion\n12:00:00 Mar 02 2026,97,60,0\n12:00:04 Mar 02 2026,--,--,0\n"
    "12:00:08 Mar 02 2026,89,62,0\n",
}
BINARIES = {
    "cwa": cwa(),
    "geneactiv": geneactiv(),
    "gt3x": gt3x(),
    "packed gt3x": gt3x(method=zipfile.ZIP_DEFLATED),
    "old gt3x": gt3x(twelve_bits(60), "activity.bin"),
    "agd": agd(),
    "wellue": wellue(),
    "contec": contec(),
}

"""An Actiwatch's .AWD file: name, date, time, epoch code, age, serial and sex, then `count[ , light][ M]` an epoch."""

import re
from dataclasses import replace

import numpy as np

from analysis.formats.devices.actigraphs.counts import counts_file
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import Reading
from analysis.formats.files import quoted
from analysis.formats.text.dates import parse_date, parse_stamp
from analysis.recording import Stream

_HEADER_LINES = 7
_EPOCHS_S = {"1": 15, "2": 30, "4": 60, "8": 120, "20": 300, "81": 2, "C1": 5, "C2": 10}
_EPOCH = re.compile(r"(\d{1,9})(?:[ \t]*[,;\t][ \t]*(-?\d{1,9}(?:[.,]\d{1,9})?))?[ \t,;]*(M)?", re.ASCII)
_NOT_LIGHT = ("I", "S", "T")  # how the serials start of the models that measure pressure, sound or temperature


def _lines(text: str) -> list[str]:
    return [line.replace('"', "").strip(" \t,;") for line in text.split("\n")]


def _recognises(reading: Reading) -> bool:
    lines = _lines(reading.opening[:2000])
    if len(lines) < _HEADER_LINES or not re.fullmatch(r"[0-9A-F]{1,2}", lines[3]):
        return False
    day, clock = parse_date(lines[1]), parse_stamp(lines[2])
    return bool(day and day.dated and not lines[1].isdigit() and clock and not clock.dated)


def _read(reading: Reading) -> DeviceFile:
    name, day, clock, code, _age, serial, _sex = _lines(reading.opening[:2000])[:_HEADER_LINES]
    epoch_s = _EPOCHS_S.get(code.lstrip("0"))
    if epoch_s is None:
        raise reading.file.error(f"{quoted(code)} is not the code of an epoch length", 4)
    epochs, first = [], 1
    for text in reading.blocks():
        lines = _lines(text)
        known = {line: _epoch(line) for line in set(lines)}
        body = [(number, line) for number, line in enumerate(lines, first) if line and number > _HEADER_LINES]
        if bad := next((each for each in body if known[each[1]] is None), None):
            raise reading.file.error(f"{quoted(bad[1])} is not an activity count", bad[0])
        epochs.append(np.array([known[line] for _, line in body], dtype=np.float64).reshape(-1, 3))
        reading.check_span((sum(map(len, epochs)) - 1) * epoch_s)
        first += len(lines) - 1
    counts, lux, marker = np.concatenate(epochs).T.copy()
    channels = {"counts": counts, "marker": marker} | ({} if serial.startswith(_NOT_LIGHT) else {"lux": lux})
    stream = Stream(np.arange(len(counts), dtype=np.float64) * epoch_s, channels)
    device = counts_file(reading, "actiwatch", stream, reading.start(day, clock))
    return replace(device, serial=serial, name=name)


def _epoch(line: str) -> tuple[float, float, float] | None:
    found = _EPOCH.fullmatch(line)
    return (float(found[1]), float((found[2] or "nan").replace(",", ".")), bool(found[3])) if found else None


AWD = Reader("awd", "Actiwatch .AWD", _recognises, _read)

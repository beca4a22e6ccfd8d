"""CamNtech's MotionWatch: the .mtn file, which is an XML log of changes, and MotionWare's table of epochs."""

from dataclasses import replace
from xml.etree.ElementTree import ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from analysis.arrays import Floats
from analysis.formats.devices.actigraphs.counts import counts_file
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import Reading
from analysis.formats.devices.rows import Rows, column_like, has_name, like, pick_numbers
from analysis.formats.tables.module_file import ordered_stream
from analysis.formats.text.numbers import plain_number
from analysis.formats.text.xml_stream import whole_text
from analysis.recording import Stream

_COLUMNS = {"counts": "activitymwcounts", "lux": "lightlux", "marker": r"(?:event)?markers?"}


class _Log:
    """Collects the properties as they stand at the end of the log, and each channel's fields."""

    def __init__(self) -> None:
        self.properties: dict[str, str] = {}
        self.channels: list[dict[str, str]] = []
        self._fields: dict[str, str] = {}
        self._text: list[str] = []

    def start(self, tag: str, _attributes: dict[str, str]) -> None:
        self._text = []
        if tag in ("property", "channel"):
            self._fields = {}
        if tag == "channel":
            self.channels.append(self._fields)

    def data(self, text: str) -> None:
        self._text.append(text)

    def end(self, tag: str) -> None:
        if tag == "property":
            self.properties[self._fields.get("name", "").lstrip("+=").lower()] = self._fields.get("content", "")
        else:
            self._fields.setdefault(tag, "".join(self._text).strip())

    def cut_short(self) -> None:
        self._fields.setdefault("data", "".join(self._text).rpartition(",")[0])

    def close(self) -> None:
        pass


def _read_log(reading: Reading) -> DeviceFile:
    log = _Log()
    parser = DefusedXMLParser(target=log)
    try:
        for text in whole_text(reading.file, reading.options.encoding):
            parser.feed(text)
        parser.close()
    except DefusedXmlException as error:
        raise reading.file.error("the XML declares entities, which are refused because they are unsafe") from error
    except ParseError:
        reading.warn("the file is damaged or cut short; the epochs before that place were read")
        log.cut_short()
    counts, lux = _channel(reading, log, "motion"), _channel(reading, log, "light")
    if counts is None:
        raise reading.file.error("the file has no activity counts")
    epochs = Stream(counts.t_s, {"counts": counts.channels["value"]})
    day, _, clock = log.properties.get("starttime", "").partition(" ")
    start = reading.start(day, clock) if day else None
    device = counts_file(reading, "motionwatch", epochs, start, log.properties.get("position", ""))
    room = {"ambient": Stream(lux.t_s, {"lux": lux.channels["value"]})} if lux else {}
    return replace(
        device,
        recording=replace(device.recording, streams={**device.recording.streams, **room}),
        serial=log.properties.get("serialno"),
        name=log.properties.get("username"),
        birth_date=reading.birth_date(log.properties.get("dob", "")),
    )


def _channel(reading: Reading, log: _Log, name: str) -> Stream | None:
    times_s: list[Floats] = []
    values: list[Floats] = []
    for fields in log.channels:
        data = fields.get("data", "").strip(", \n")
        if fields.get("name", "").lower() != name or not data:
            continue
        epoch_s, offset_s = plain_number(fields.get("epoch")) or 0, plain_number(fields.get("offset")) or 0
        if epoch_s < 1 or offset_s < 0:
            raise reading.file.error(f"the {name} channel has no usable epoch length")
        reading.check_span(offset_s + data.count(",") * epoch_s)
        try:
            values.append(np.array([cell.strip() or "nan" for cell in data.split(",")], dtype=np.float64))
        except ValueError as error:
            raise reading.file.error(f"the {name} channel holds something other than numbers") from error
        times_s.append(offset_s + np.arange(len(values[-1]), dtype=np.float64) * epoch_s)
    if not values:
        return None
    value = np.concatenate(values)
    value[np.isinf(value)] = np.nan
    return ordered_stream(reading.file, np.concatenate(times_s), {"value": value}, reading.on_warning)


def _read_table(reading: Reading) -> DeviceFile:
    rows = Rows(reading, like("|".join(_COLUMNS.values())))
    columns = {name: column_like(rows.table, pattern) for name, pattern in _COLUMNS.items()}
    if columns["counts"] is None:
        raise reading.file.error("no column is named Activity (MW counts)")
    return counts_file(reading, "motionwatch", *rows.samples(pick_numbers(columns)))


MTN = Reader("motionwatch", "MotionWatch .mtn", lambda reading: "<motionfile" in reading.opening[:1000], _read_log)
MOTIONWARE = Reader(
    "motionware", "MotionWare export", lambda reading: has_name(reading, _COLUMNS["counts"]), _read_table
)

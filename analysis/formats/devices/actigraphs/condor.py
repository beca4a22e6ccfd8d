"""The text export of Condor's ActTrust and ActLumus: lines of `NAME : value`, then a table with the day first."""

from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from analysis.formats.devices.actigraphs.counts import counts_file
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import Reading, header_fields
from analysis.formats.devices.rows import Rows, column_like, has_name, like, pick_numbers
from analysis.formats.tables.table import Table
from analysis.recording import Stream

_COLUMNS = {"counts": "pim", "lux": "light", "marker": "event", "state": "state"}
_OFF_WRIST = 4


def _recognises(reading: Reading) -> bool:
    return "condor instruments" in reading.opening[:1000].lower() or (
        has_name(reading, "pim") and has_name(reading, "zcm")
    )


def _read(reading: Reading) -> DeviceFile:
    rows = Rows(reading, like("|".join((*_COLUMNS.values(), "zcm", "tat"))))
    columns = {name: column_like(rows.table, pattern) for name, pattern in _COLUMNS.items()}
    if columns["counts"] is None:
        raise reading.file.error("no column is named PIM; set the device to record in that mode")

    def pick(table: Table) -> dict[str, Floats]:
        channels = dict(pick_numbers(columns)(table))
        if "state" in channels:
            channels["off_wrist"] = (channels.pop("state") == _OFF_WRIST).astype(np.float64)
        return channels

    fields = header_fields(reading.opening[:5000])
    epochs, start = rows.samples(pick, "day-first")
    device = counts_file(reading, "condor", _on_grid(epochs), start, fields.get("device_placement", ""))
    markers_s = tuple(epochs.t_s[epochs.channel("marker") > 0].tolist())
    device = replace(device, recording=replace(device.recording, markers_s=markers_s))
    born = reading.birth_date(fields.get("subject_date_of_birth", ""), "day-first")
    return replace(device, serial=fields.get("device_id"), name=fields.get("subject_name"), birth_date=born)


def _on_grid(epochs: Stream) -> Stream:
    """An epoch in which the button was pressed has the time of the press in place of its own."""
    plain = epochs.where(~(epochs.channel("marker") > 0))
    if len(plain) < 2:
        return epochs
    before_s = plain.t_s[np.maximum(np.searchsorted(plain.t_s, epochs.t_s, "right") - 1, 0)]
    t_s = np.maximum(epochs.t_s - (epochs.t_s - before_s) % plain.period_s, 0)
    return Stream(t_s, epochs.channels).where(np.diff(t_s, prepend=-np.inf) > 0)


CONDOR = Reader("condor", "Condor export", _recognises, _read)

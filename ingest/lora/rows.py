"""Samples as a frame holds them: a row for each moment, with the codes of the modules that reported in it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from analysis.hypnogram import EPOCH_S
from analysis.modules import AXES
from analysis.recording import Stream
from analysis.signals.summary_profile import SUMMARY_CHANNELS, Scale
from ingest.lora.bits import BitReader, BitWriter, FrameError

Profile = Literal["raw", "summary"]

# The modules of frame version 1, in the order of every per-module field. Kits in the field have this list built in, so
# it is frozen and does not follow the catalogue: another module needs another frame version.
FRAME_MODULES = ("wrist", "chest", "foot_left", "foot_right", "sound", "ambient", "heart_rate")

_ACCELERATION = dict.fromkeys(AXES, Scale(14, low=-8191))
_TEMPERATURE = {"temp_c": Scale(14, step=0.01, low=-40)}
RAW_CHANNELS: Mapping[str, Mapping[str, Scale]] = {
    "wrist": _ACCELERATION | _TEMPERATURE,
    "chest": _ACCELERATION | _TEMPERATURE,
    "foot_left": _ACCELERATION | _TEMPERATURE,
    "foot_right": _ACCELERATION,
    "sound": {"level_db": Scale(11, step=0.1)},
    "ambient": {"lux": Scale(16, step=0.001, per_octave=2048), **_TEMPERATURE},
    "heart_rate": {"bpm": Scale(12, step=0.1)},
}

SCALES = {"raw": RAW_CHANNELS, "summary": SUMMARY_CHANNELS}
STEP_S = {"raw": 1, "summary": int(EPOCH_S)}
# Wide and nearly always 0, so one bit says whether the field follows.
SPARSE_CHANNELS = ("moved_bits", "missing_bits")


class Row(NamedTuple):
    at_s: int  # Unix time on the kit's clock
    codes: dict[str, tuple[int, ...]]


def to_rows(profile: Profile, streams: Mapping[str, Stream]) -> list[Row]:
    """`streams` are on Unix time. Where two samples round to one second, the first is sent."""
    moments: dict[int, dict[str, tuple[int, ...]]] = {}
    for module in FRAME_MODULES:
        if stream := streams.get(module):
            columns = [scale.encode(stream.channel(name)) for name, scale in SCALES[profile][module].items()]
            table = np.array(columns, dtype=np.int64).T.tolist()
            for at_s, codes in zip(np.rint(stream.t_s).astype(np.int64).tolist(), table, strict=True):
                moments.setdefault(at_s, {}).setdefault(module, tuple(codes))
    return [Row(at_s, moments[at_s]) for at_s in sorted(moments)]


def to_streams(profile: Profile, rows: Sequence[Row]) -> dict[str, Stream]:
    streams = {}
    for module, scales in SCALES[profile].items():
        if present := [row for row in rows if module in row.codes]:
            columns = np.array([row.codes[module] for row in present], dtype=np.float64).T
            channels = {name: scale.decode(codes) for (name, scale), codes in zip(scales.items(), columns, strict=True)}
            streams[module] = Stream(np.array([row.at_s for row in present], dtype=np.float64), channels)
    return streams


def write_rows(out: BitWriter, profile: Profile, rows: Sequence[Row]) -> None:
    previous_s = rows[0].at_s - STEP_S[profile]
    for row in rows:
        _write_row(out, profile, row, previous_s)
        previous_s = row.at_s


def read_rows(fields: BitReader, profile: Profile, start_s: int) -> list[Row]:
    rows = []
    at_s = start_s - STEP_S[profile]
    while not fields.only_zeros_left():
        at_s += fields.take_gamma() * STEP_S[profile]
        if at_s >= 1 << 32:
            raise FrameError("The frame has a row after the year 2106")
        present = [module for module in FRAME_MODULES if fields.take(1)]
        rows.append(Row(at_s, {module: _read_codes(fields, SCALES[profile][module]) for module in present}))
    if not rows:
        raise FrameError("The frame has no samples")
    return rows


def fill(profile: Profile, rows: Sequence[Row], room_bits: int) -> Iterator[list[Row]]:
    """Share rows out among frames, in order. Only the last frame may have room for more."""
    frame: list[Row] = []
    used = BitWriter()
    for row in (part for whole in rows for part in _split(profile, whole, room_bits)):
        if frame:
            steps, off_grid = divmod(row.at_s - frame[-1].at_s, STEP_S[profile])
            if steps > 0 and not off_grid:
                _write_row(used, profile, row, frame[-1].at_s)
                if used.n_bits <= room_bits:
                    frame.append(row)
                    continue
            yield frame
        frame, used = [row], BitWriter()
        write_rows(used, profile, frame)
    if frame:
        yield frame


def _split(profile: Profile, row: Row, room_bits: int) -> list[Row]:
    """A row too large for the smallest frames goes module by module."""
    alone = BitWriter()
    write_rows(alone, profile, [row])
    if alone.n_bits <= room_bits:
        return [row]
    modules = list(row.codes.items())
    if len(modules) == 1:
        raise FrameError("The frame size is too small for one module's sample")
    halves = modules[: len(modules) // 2], modules[len(modules) // 2 :]
    return [part for half in halves for part in _split(profile, Row(row.at_s, dict(half)), room_bits)]


def _write_row(out: BitWriter, profile: Profile, row: Row, previous_s: int) -> None:
    out.put_gamma((row.at_s - previous_s) // STEP_S[profile])
    for module in FRAME_MODULES:
        out.put(module in row.codes, 1)
    for module in filter(row.codes.__contains__, FRAME_MODULES):
        for (name, scale), code in zip(SCALES[profile][module].items(), row.codes[module], strict=True):
            if name in SPARSE_CHANNELS:
                out.put(code > 0, 1)
            if code or name not in SPARSE_CHANNELS:
                out.put(code, scale.bits)


def _read_codes(fields: BitReader, scales: Mapping[str, Scale]) -> tuple[int, ...]:
    return tuple(
        0 if name in SPARSE_CHANNELS and not fields.take(1) else fields.take(scale.bits)
        for name, scale in scales.items()
    )

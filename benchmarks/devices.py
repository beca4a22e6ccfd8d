"""Time and memory for weeks of 100 Hz Axivity data, beside actfast."""

import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import actfast
import numpy as np

from analysis.arrays import Ints
from analysis.formats.devices.readers import read_device
from analysis.formats.files import MB

START = np.datetime64("2026-03-02T12:00:00")
RATE_HZ = 100
WEEK_S = 7 * 86_400
TARGET_MB = 400


def cwa_header(notes: bytes = b"_p=left+wrist") -> bytes:
    return (b"MD\xfc\x03".ljust(36, b"\0") + b"\x4a").ljust(64, b"\0") + notes.ljust(960)


def pack(steps: Ints) -> bytes:
    """Rows of x, y and z in 1/256 g, as the AX3 packs them."""
    return np.asarray(((steps & 0x3FF) << [0, 10, 20]).sum(axis=1), "<u4").tobytes()


def cwa_sectors(
    samples: bytes, first: int = 0, layout: int = 0x30, count: int = 120, true_hz: float = RATE_HZ
) -> bytes:
    """Sectors from number `first` on, each of 480 bytes of `samples`."""
    body = np.frombuffer(samples, "<u2").reshape(-1, 240)
    number = first + np.arange(len(body))
    t_s = number * count / true_hz
    at = START + t_s.astype("timedelta64[s]")
    months, days = at.astype("datetime64[M]"), at.astype("datetime64[D]")
    month, second = months.astype(int) - 30 * 12, (at - days).astype(int)
    clock = month // 12 << 26 | month % 12 + 1 << 22 | (days - months).astype(int) + 1 << 17
    clock |= second // 3600 << 12 | second // 60 % 60 << 6 | second % 60
    fraction = (t_s % 1 * 32_768).astype(int)
    words = np.zeros((len(body), 256), "<u2")
    words[:, [0, 1, 9, 12, 14]] = 0x5841, 508, 341, layout << 8 | 0x4A, count
    timed = -(fraction * RATE_HZ >> 15)
    words[:, [2, 5, 6, 7, 8, 13]] = np.column_stack(
        [fraction | 0x8000, number, number >> 16, clock, clock >> 16, timed]
    )
    words[:, 15:255] = body
    words[:, 255] = -words.sum(axis=1, dtype=np.int64)
    return words.tobytes()


def write_weeks(path: Path, weeks: int) -> None:
    hour = pack(np.random.default_rng(0).normal((20, -90, 235), 12, (3600 * RATE_HZ, 3)).astype(np.int64))
    with path.open("wb") as out:
        out.write(cwa_header())
        for number in range(weeks * WEEK_S // 3600):
            out.write(cwa_sectors(hour, first=number * len(hour) // 480))


def ours(path: Path) -> float:
    """Each reader gives the seconds that it read."""
    device = read_device(path)
    return len(device.recording.streams["wrist"]) if device else 0


def theirs(path: Path) -> float:
    return len(actfast.read(path)["timeseries"]["high_frequency"]["acceleration"]) / RATE_HZ


def measure(read: Callable[[Path], float], path: Path) -> tuple[float, float, float]:
    """Weeks read, CPU seconds, and the process's peak MB."""
    started = time.process_time()
    weeks = read(path) / WEEK_S
    return weeks, time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / MB


def report(name: str, read: Callable[[Path], float], path: Path) -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        weeks, seconds, peak_mb = fresh.submit(measure, read, path).result()
    print(
        f"{name}, {7 * weeks:.1f} days in {path.stat().st_size / MB:,.0f} MB: {seconds:.1f} s CPU, "
        f"peak {peak_mb:,.0f} MB ({peak_mb / weeks:,.0f} MB a week)"
    )


def main() -> None:
    print(f"Targets: faster than actfast, under {TARGET_MB} MB for a week, and no more a week for eight.")
    with tempfile.TemporaryDirectory() as scratch:
        write_weeks(path := Path(scratch) / "weeks.cwa", 1)
        report("Sleepsite", ours, path)
        report("actfast", theirs, path)
        write_weeks(path, 8)
        report("Sleepsite", ours, path)


if __name__ == "__main__":
    main()

"""Memory for a 1 GB polysomnogram, and time for a night folder and a scoring."""

import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import edfio
import numpy as np

from analysis.formats.edf.channels import read_channel
from analysis.formats.edf.file import EdfFile
from analysis.formats.files import MB
from analysis.formats.night import read_night
from analysis.formats.scorings import read_scorings
from analysis.formats.tables.csv_writer import write_csv
from analysis.modules import MODULES

NIGHT_S = 8 * 3600
RATE_HZ = 512
PSG_BYTES = 1000 * MB
TARGET_MB = 500
LABELS = ("ECG", "Thorax", "Left Leg", "Right Leg")


def write_psg(path: Path, bdf: bool) -> None:
    """One record from edfio, repeated for 8 hours, with as many channels as make 1 GB."""
    count = PSG_BYTES // (NIGHT_S * RATE_HZ * (3 if bdf else 2)) + 1
    labels = [*LABELS, *(f"EEG {number}" for number in range(count - len(LABELS)))]
    noise = np.random.default_rng(0).normal(size=RATE_HZ)
    if bdf:
        one = edfio.Bdf(
            [edfio.BdfSignal(noise, RATE_HZ, label=each, physical_dimension="mV") for each in labels]
        ).to_bytes()
    else:
        one = edfio.Edf(
            [edfio.EdfSignal(noise, RATE_HZ, label=each, physical_dimension="mV") for each in labels]
        ).to_bytes()
    header_bytes = 256 * (count + 1)
    with path.open("wb") as out:
        out.write(one[:236] + f"{NIGHT_S:<8}".encode() + one[244:header_bytes])
        for _ in range(NIGHT_S):
            out.write(one[header_bytes:])


def read_psg(path: Path) -> tuple[float, float]:
    """CPU seconds and the process's peak MB, for the night's own channels and then each leg's EMG."""
    started = time.process_time()
    read_night(path)
    for role in ("leg_left", "leg_right"):
        read_channel(EdfFile(path), role)
    return time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / MB


def write_folder(folder: Path, delimiter: bytes, decimal: bytes) -> Path:
    folder.mkdir()
    random = np.random.default_rng(0)
    for module in ("wrist", "chest", "foot_left", "foot_right", "sound"):
        values = random.normal(30, 9, (NIGHT_S, len(MODULES[module].channels))).round(2).tolist()
        table = write_csv(("t_s", *MODULES[module].channels), ([t_s, *row] for t_s, row in enumerate(values)))
        (folder / f"{module}.csv").write_bytes(table.replace(b",", delimiter).replace(b".", decimal))
    return folder


def cpu_s(read: Callable[[Path], object], path: Path) -> float:
    started = time.process_time()
    read(path)
    return time.process_time() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for kind in ("EDF", "BDF"):
            write_psg(psg := scratch / "psg", bdf=kind == "BDF")
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                seconds, peak_mb = fresh.submit(read_psg, psg).result()
            size_mb = psg.stat().st_size / MB
            print(
                f"{kind} of {size_mb:,.0f} MB: peak {peak_mb:.0f} MB (target: under {TARGET_MB}), {seconds:.1f} s CPU"
            )
        plain_s = cpu_s(read_night, write_folder(scratch / "plain", b",", b"."))
        commas_s = cpu_s(read_night, write_folder(scratch / "commas", b";", b","))
        print(f"8-hour night folder: {plain_s:.2f} s CPU; with semicolons and decimal commas {commas_s:.2f} s")
        stages = ((onset_s, 30, "N2") for onset_s in range(0, NIGHT_S, 30))
        (scratch / "events").write_bytes(write_csv(("onset", "duration", "stage"), stages))
        print(f"8-hour scoring table: {1000 * cpu_s(read_scorings, scratch / 'events'):.0f} ms CPU")


if __name__ == "__main__":
    main()

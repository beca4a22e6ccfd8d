"""PhysioNet's layout of the Walch data (sleep-accel 1.0.0), as night folders.

It has three tables a person, with no header and with seconds from the start of the PSG:
labels/ID_labeled_sleep.txt, motion/ID_acceleration.txt (in g, about 50 Hz) and heart_rate/ID_heartrate.txt.
"""

import json
from array import array
from pathlib import Path

import numpy as np

from analysis.arrays import Floats
from analysis.errors import InputError
from analysis.formats.files import MAX_SPAN_S, MB, as_file, quoted
from analysis.formats.tables.csv_writer import write_csv
from analysis.formats.text.decoding import decode
from analysis.hypnogram import EPOCH_S
from analysis.modules import AXES
from analysis.signals.epochs import bin_mean

LARGEST_BYTES = 500 * MB
_SEPARATORS = str.maketrans(',;"', "   ")
_LABELS = "_labeled_sleep.txt"
# PhysioNet's page lists neither −1 nor 4, which is S4 of the older rules.
_STAGES = {-1: "unscored", 0: "wake", 1: "n1", 2: "n2", 3: "n3", 4: "n3", 5: "rem"}


def find_subjects(folder: Path) -> dict[str, Path]:
    """Each person's data set folder, which a download may have put a few levels down."""
    for depth in range(5):
        if found := sorted(folder.glob(f"{'*/' * depth}labels/[!.]*{_LABELS}")):
            return {path.name.removesuffix(_LABELS): path.parent.parent for path in found}
    raise InputError(f"{folder}: there is no labels/*{_LABELS} here; give the folder that PhysioNet's archive holds")


def night_files(folder: Path, subject: str) -> dict[str, bytes]:
    """A night folder's files by name: the scored span from second 0, with the wrist averaged over each second."""
    start_s, length_s, psg = _stages(folder / "labels" / f"{subject}{_LABELS}")
    motion = _within(folder / "motion" / f"{subject}_acceleration.txt", 4, start_s, length_s)
    heart = _within(folder / "heart_rate" / f"{subject}_heartrate.txt", 2, start_s, length_s)
    means_g = np.column_stack([bin_mean(motion[:, 0], axis, int(length_s), 1) for axis in motion[:, 1:].T])
    wrist = np.column_stack([np.arange(len(means_g)), np.rint(1000 * means_g)])[np.isfinite(means_g).all(axis=1)]
    _, first = np.unique(heart[:, 0].round(2), return_index=True)
    return {
        "psg.csv": psg,
        "wrist.csv": write_csv(("t_s", *AXES), wrist.tolist()),
        "heart_rate.csv": write_csv(("t_s", "bpm"), heart[first].round(2).tolist()),
        "night.json": json.dumps({"subject": subject}).encode(),
    }


def _stages(path: Path) -> tuple[float, float, bytes]:
    t_s, codes = _numbers(path, 2).T
    if unknown := set(codes.tolist()) - set(_STAGES):
        raise InputError(f"{path}: {unknown.pop():g} is not a stage; they are −1 to 5")
    if not (scored_s := t_s[codes >= 0]).size:
        raise InputError(f"{path}: no epoch is scored")
    start_s, length_s = float(scored_s.min()), float(np.ptp(scored_s)) + EPOCH_S
    if not length_s <= MAX_SPAN_S:
        raise InputError(f"{path}: the stages span more than the limit of {MAX_SPAN_S / 86_400:g} days")
    rows = sorted(zip((t_s - start_s).tolist(), (_STAGES[int(code)] for code in codes), strict=True))
    return start_s, length_s, write_csv(("t_s", "stage"), (row for row in rows if 0 <= row[0] < length_s))


def _within(path: Path, width: int, start_s: float, length_s: float) -> Floats:
    """The watch ran for days before the night."""
    rows = _numbers(path, width)
    rows[:, 0] -= start_s
    return rows[(rows[:, 0] >= 0) & (rows[:, 0] < length_s)]


def _numbers(path: Path, width: int) -> Floats:
    """Line by line, as a motion file is too large for the reader of tables."""
    file, values = as_file(path), array("d")
    for number, line in enumerate(decode(file, file.read(LARGEST_BYTES), None)[0].splitlines(), 1):
        try:
            row = [float(cell) for cell in line.translate(_SEPARATORS).split()]
        except ValueError:
            row = [np.nan] * (width + 1)
        if len(row) not in (0, width):
            raise file.error(f"{quoted(line.strip())} is not {width} numbers, as in PhysioNet's files", number)
        values.extend(row)
    return np.array(values).reshape(-1, width)

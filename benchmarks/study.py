"""The statistics of a 128-night study, and of ten times the nights: `python -m benchmarks.study`."""

import os
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from analysis.formats.files import InputFile
from analysis.formats.options import ReadOptions
from analysis.reporting.study.report import study_files
from analysis.validation.study.comparison import StudyNight, StudyResult, run_study
from analysis.validation.study.inputs import read_study_files, study_nights
from analysis.validation.study.pairing import pair

TARGET_S = 3.0


def main() -> None:
    began_s = time.process_time()
    paths = sorted(Path(os.environ["SLEEPSITE_REFERENCE_DATA"], "agreement", "boas").glob("*.tsv"))
    read = read_study_files([InputFile(p.name, p) for p in paths], ReadOptions(codes="aasm", column="stage_hum"))
    nights, _ = study_nights(pair(read.entries, ["psg"])[0], ["psg"], {"headband": "Headband"})
    print(f"Reading {len(paths)} files: {time.process_time() - began_s:.1f} s of CPU")

    _, cold_s = _timed(nights)
    study, warm_s = _timed(nights)
    print(f"Statistics of {len(nights)} nights: {cold_s:.2f} s with importing SciPy (target {TARGET_S:g} s)")
    many = [replace(night, subject=f"{night.subject}/{copy}") for copy in range(10) for night in nights]
    many_s = _timed(many)[1]
    print(f"Again: {warm_s:.2f} s. {len(many)} nights: {many_s:.2f} s, {many_s / warm_s:.1f} times (target about 10)")

    began_s = time.process_time()
    study_files(study, "BOAS")
    print(f"Report, tables and figures of {len(nights)} nights: {time.process_time() - began_s:.1f} s")


def _timed(nights: Sequence[StudyNight]) -> tuple[StudyResult, float]:
    began_s = time.process_time()
    return run_study(nights), time.process_time() - began_s


if __name__ == "__main__":
    main()

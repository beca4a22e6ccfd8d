"""The speed and size of the learned methods: `python -m benchmarks.staging`."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

from analysis.formats.night import find_nights, read_night
from analysis.recording import Recording
from analysis.signals.summary_profile import as_summary
from analysis.staging.evaluation.nights import PsgNight
from analysis.staging.evaluation.trainer import Trainer
from analysis.staging.learned import storage
from analysis.staging.methods import METHODS, stage_night
from benchmarks.analysis import peak_mb
from benchmarks.cardiorespiratory import cpu_s, full_night


def stage_afresh(method: str, night: Recording) -> None:
    METHODS[method].stage(replace(night))  # a copy, as features are kept with their recording


def load_weights() -> None:
    storage.shipped.cache_clear()
    storage.shipped()


def main() -> None:
    nights = Path(os.environ["SLEEPSITE_REFERENCE_DATA"]) / "nights"
    home = read_night(nights / "openstrap" / "night1")
    beats = Recording({"beats": full_night(read_night(nights / "slpdb" / "slp60")).streams["beats"]})
    size_kb = storage.WEIGHTS_PATH.stat().st_size / 1000
    print(f"Loading the weights ({size_kb:.0f} kB), once a process: {cpu_s(load_weights):.3f} s of CPU")
    print(f"heart, 8 hours of beats: {cpu_s(partial(stage_afresh, 'heart', beats)):.3f} s (target 0.25 s)")
    for method in ("movement", "heart", "movement+heart"):
        print(f"{method}, 9 hours at 1 Hz: {cpu_s(partial(stage_afresh, method, home)):.3f} s (target 0.25 s)")
    (raw, default), (summary, _) = stage_night(home), stage_night(as_summary(home))
    same = (raw[str(default)].hypnogram.stages == summary[str(default)].hypnogram.stages).mean()
    print(f"The default hypnogram of that night, raw and as a summary: {same:.1%} the same (target 95%)")
    scored = [PsgNight.of(read_night(path), path.name) for path in find_nights(nights / "walch2019")]
    training_s = cpu_s(lambda: Trainer().tuning(scored), repeats=1)
    print(f"Training once on {len(scored)} nights: {training_s:.0f} s; peak memory of the process {peak_mb():.0f} MB")


if __name__ == "__main__":
    main()

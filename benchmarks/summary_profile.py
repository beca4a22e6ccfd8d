"""How close a night sent as summaries comes to the same night sent raw: `python -m benchmarks.summary_profile`."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from analysis import Recording, analyze, read_night
from analysis.formats.night import find_nights
from analysis.signals.summary_profile import as_summary
from ingest.simulator.synthesis import SCENARIOS, simulate_night

SEEDS = range(10)


def report(title: str, recordings: Iterable[Recording]) -> None:
    pairs = [(analyze(each).to_json(), analyze(as_summary(each)).to_json()) for each in recordings]
    print(f"{title} (n = {len(pairs)}). Share of epochs staged alike (target 0.95 for the default):")
    for method in pairs[0][0]["hypnograms"]:
        alike = [np.mean(np.equal(raw["hypnograms"][method], sent["hypnograms"][method])) for raw, sent in pairs]
        default = " (default)" if method == pairs[0][0]["default_method"] else ""
        print(f"  {method}{default}: mean {np.mean(alike):.3f}, worst night {np.min(alike):.3f}")
    counts = [[[each["plm"][side]["count"] for side in ("left", "right", "both")] for each in pair] for pair in pairs]
    if with_feet := [raw == sent for raw, sent in counts if None not in raw]:
        print(f"  identical leg-movement counts: {sum(with_feet)} of {len(with_feet)} nights (target all)")


def main() -> None:
    report("Simulated", (simulate_night(scenario, seed) for scenario in SCENARIOS for seed in SEEDS))
    if data := os.environ.get("SLEEPSITE_REFERENCE_DATA"):
        for name in ("walch2019", "ichi14", "openstrap"):
            report(name, (read_night(path) for path in find_nights(Path(data) / "nights" / name)))


if __name__ == "__main__":
    main()

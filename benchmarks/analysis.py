"""The time and memory that one night's analysis takes: `python -m benchmarks.analysis`."""

import json
import resource
import sys
import time
from collections.abc import Callable
from functools import partial

from analysis import Recording, analyze
from analysis.signals.summary_profile import as_summary
from analysis.totals import recompute
from ingest.simulator.synthesis import simulate_night

REPEATS = 5


def cpu_s(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def median_cpu_s(work: Callable[[], object]) -> float:
    return sorted(cpu_s(work) for _ in range(REPEATS))[REPEATS // 2]


def analyse_and_serialize(recording: Recording) -> str:
    analysis = analyze(recording)
    return json.dumps([analysis.to_json(), analysis.traces()])


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    simulate = partial(simulate_night, "leg_movements", 1)
    recording = simulate()
    raw, summary = (partial(analyse_and_serialize, night) for night in (recording, as_summary(recording)))
    print(f"8 hours of every module, first analysis: {cpu_s(raw):.3f} s of CPU (target 1 s)")
    print(f"  later ones: {median_cpu_s(raw):.3f} s; sent as summaries: {median_cpu_s(summary):.3f} s")
    print(f"  peak memory of the whole process: {peak_mb():.0f} MB (target 300 MB)")
    analysis = analyze(recording)
    print(f"  methods: {', '.join(analysis.stagings)}; traces: {len(json.dumps(analysis.traces())) / 1000:.0f} kB")
    edit_s = median_cpu_s(partial(recompute, analysis.traces(), analysis.hypnogram))
    print(f"Totals from the traces: {1000 * edit_s:.0f} ms (target 50 ms)")
    print(f"Simulating the night: {median_cpu_s(simulate):.3f} s (target 0.2 s)")


if __name__ == "__main__":
    main()

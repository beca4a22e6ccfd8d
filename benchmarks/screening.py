"""What apnoea screening and oximetry add to a night's analysis: `python -m benchmarks.screening`."""

from dataclasses import replace

from analysis import Recording
from analysis.indicators.catalogue import INDICATORS
from analysis.signals.wear import NightTables
from analysis.totals import scored_traces
from analysis.traces import measure
from benchmarks.analysis import median_cpu_s
from ingest.simulator.synthesis import simulate_night


def cpu_ms(key: str, recording: Recording) -> float:
    indicator, scored = INDICATORS[key], scored_traces(measure(recording), recording.reference)

    def work() -> None:
        indicator.measure(NightTables(replace(recording)))  # a copy, of which nothing is cached
        if indicator.figures:
            indicator.figures(scored)

    return 1000 * min(median_cpu_s(work) for _ in range(3))


def main() -> None:
    night = simulate_night("apnoea", 1)
    for signals, recording in (
        ("beats", _without(night, "oximeter")),
        ("SpO2", _without(night, "beats")),
        ("both", night),
    ):
        print(f"Screening 8 hours from {signals}: {cpu_ms('apnoea', recording):.0f} ms of CPU (target 30 ms)")
    print(f"Oximetry: {cpu_ms('oximetry', night):.0f} ms")


def _without(night: Recording, module: str) -> Recording:
    return replace(night, streams={name: stream for name, stream in night.streams.items() if name != module})


if __name__ == "__main__":
    main()

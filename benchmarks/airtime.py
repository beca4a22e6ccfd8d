"""The share of an 8-hour night that a kit is on the air, and what the summary profile costs the analysis."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from analysis.night import analyze
from analysis.recording import Recording, Stream
from ingest.lora import uplinks
from ingest.lora.airtime import DUTY_CYCLE, MAX_PAYLOAD_BYTES, airtime_s
from ingest.lora.rows import Profile, Row, fill, to_rows, to_streams
from ingest.simulator.board import Board
from ingest.simulator.firmware import LORAWAN_HEARTBEAT_S
from ingest.simulator.synthesis import SCENARIOS, simulate_night

NIGHT_S = 8 * 3600


def night_rows(night: Recording, profile: Profile) -> list[Row]:
    return to_rows(profile, Board(night, 0, profile=profile).read(NIGHT_S)[profile])


def encoded(rows: Sequence[Row], profile: Profile, spreading_factor: int) -> Iterator[bytes]:
    room_bits = uplinks.room_bits(MAX_PAYLOAD_BYTES[spreading_factor])
    return (uplinks.encode(uplinks.Samples(0, 0, profile, part)) for part in fill(profile, rows, room_bits))


def share_on_air(frames: Sequence[bytes], spreading_factor: int) -> float:
    """With the two status frames of each heartbeat."""
    statuses = [uplinks.encode(uplinks.Status(0, 0, 0, 0, 0, 0))] * (2 * NIGHT_S // LORAWAN_HEARTBEAT_S)
    return sum(airtime_s(len(frame), spreading_factor) for frame in (*frames, *statuses)) / NIGHT_S


def through_frames(night: Recording) -> Recording:
    """The night as it arrives in the summary profile at SF9."""
    frames = [uplinks.decode(data) for data in encoded(night_rows(night, "summary"), "summary", 9)]
    rows = [row for frame in frames if isinstance(frame, uplinks.Samples) for row in frame.rows]
    return Recording({}, summaries=to_streams("summary", rows))


def restless(night: Recording) -> Recording:
    """The largest frames short of dropouts in every epoch: both feet move in every one."""
    streams = dict(night.streams)
    for foot in ("foot_left", "foot_right"):
        t_s, channels = streams[foot].t_s, dict(streams[foot].channels)
        streams[foot] = Stream(t_s, channels | {"x_mg": channels["x_mg"] + 300 * (t_s % 30 == 10)})
    return replace(night, streams=streams)


def compare_profiles(night: Recording) -> tuple[int | None, int | None, float]:
    """The leg movements sent raw and as a summary, and the share of epochs on which the default hypnograms agree."""
    raw, summary = (analyze(sent).to_json() for sent in (night, through_frames(night)))
    stages = [np.array(result["hypnograms"][result["default_method"] or ""]) for result in (raw, summary)]
    return raw["plm"]["both"]["count"], summary["plm"]["both"]["count"], float(np.mean(stages[0] == stages[1]))


def main() -> None:
    night = simulate_night("healthy", seed=0)
    cases: list[tuple[str, Profile, list[Row]]] = [
        ("summary", "summary", night_rows(night, "summary")),
        ("restless", "summary", night_rows(restless(night), "summary")),
        ("raw", "raw", night_rows(night, "raw")),
    ]
    print(f"Frames, and share of the night on air (limit {DUTY_CYCLE:.0%})")
    for factor in MAX_PAYLOAD_BYTES:
        sent = {name: list(encoded(rows, profile, factor)) for name, profile, rows in cases}
        print(
            f"SF{factor}", *(f"{name} {len(f)}, {share_on_air(f, factor):.2%}" for name, f in sent.items()), sep=" | "
        )
    print("Leg movements raw and summary (target: equal), and agreement of the default hypnogram (target: 95%)")
    for scenario in SCENARIOS:
        results = [compare_profiles(simulate_night(scenario, seed)) for seed in range(3)]
        print(scenario, *(f"{raw} {summary} {agreement:.1%}" for raw, summary, agreement in results), sep=" | ")


if __name__ == "__main__":
    main()

"""The whole actigraphy of one recording."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Literal, TypedDict

import numpy as np

from analysis.actigraphy import van_hees
from analysis.actigraphy.counts import own_epoch_s, usable_counts
from analysis.actigraphy.excerpts import MINUTE_S
from analysis.actigraphy.minutes import recorded_minutes
from analysis.actigraphy.rest import Rest, RestKind, RestSource, find_rests, with_kinds
from analysis.actigraphy.rhythm import Rhythm, rhythm
from analysis.actigraphy.sleep_wake import VAN_HEES, default_algorithm, left_unscored, sleep_wake, within_rest
from analysis.errors import InputError
from analysis.hypnogram import EPOCH_S, Hypnogram
from analysis.recording import Recording, Stream
from analysis.results import Spans, rounded
from analysis.signals.spans import from_spans
from analysis.summary import Summary, summarize

LONGEST_DAYS = 60  # whole ones
DAY_S = 86400.0


class RestJson(TypedDict):
    start_s: float
    end_s: float
    kind: RestKind
    source: RestSource
    summary: Summary


class ActigraphyJson(TypedDict):
    """What `analyze_actigraphy` returns, and `sleepsite actigraphy --json` prints after the file's `format`."""

    start: str | None
    epoch_s: float
    offset_s: float  # where the first epoch starts
    algorithm: str | None
    sleep_wake: list[str]
    not_worn_s: Spans
    rest: list[RestJson]
    sleep_windows_s: Spans | None  # with van Hees's: the sleep period of each day from noon to noon
    activity_unit: str  # of L5 and M10
    rhythm: Rhythm  # over all that was recorded, as other programs compute it
    rhythm_worn: Rhythm  # without `not_worn_s`


def analyze_actigraphy(
    recording: Recording, algorithm: str | None = None, rest: Literal["detect", "file"] = "detect"
) -> ActigraphyJson:
    """Sleep or wake, time off the wrist, rest periods and rhythms, from days of wear.

    Args:
        recording: Counts or the wrist's acceleration, over 60 days at most. A heart signal alone gives rests only.
        algorithm: "oakley", "cole-kripke" or "sadeh" for counts, "van-hees" for acceleration. By default the maker's.
        rest: "detect" finds rest periods from the signals and the event button; "file" takes the device's own.

    Returns:
        Plain JSON, with times in seconds from the start. A figure that cannot be computed is None, with a reason.

    Raises:
        InputError: The recording is too long, or lacks the algorithm's signal or rest periods of its own.

    Examples:
        >>> result = analyze_actigraphy(read_night("night"))
        >>> result["algorithm"], [rest["kind"] for rest in result["rest"]]
        ('van-hees', ['main'])
    """
    if (days := recording.n_epochs * EPOCH_S / DAY_S) > LONGEST_DAYS + 1:
        raise InputError(f"the samples span {days:,.0f} days; a recording may last {LONGEST_DAYS} at most")
    algorithm = algorithm or default_algorithm(recording)
    if algorithm is None and not recording.streams.keys() & {"beats", "ecg", "heart_rate"}:
        raise InputError("actigraphy needs an actigraph's counts, the wrist's acceleration or a heart signal")
    scored = sleep_wake(recording, algorithm) if algorithm else Hypnogram(np.empty(0, dtype=np.int8))
    rests = _rests(recording, rest)
    by_minute = recorded_minutes(recording, algorithm)
    not_worn_s = _not_worn_s(by_minute)
    # Rests from the file get the figures that its maker's software gives them.
    worn = scored if rest == "file" else left_unscored(scored, not_worn_s)
    counts = usable_counts(recording)
    # L5 and M10 are published in counts an epoch.
    activity = by_minute.channels["activity"] * (own_epoch_s(counts) / MINUTE_S if counts else 1)
    as_recorded = Stream(by_minute.t_s, {"activity": activity, "asleep": by_minute.channels["asleep"]})

    def described(each: Rest) -> RestJson:
        bounds_s = each.start_s, each.end_s
        summary = summarize(within_rest(recording, worn, algorithm or "", *bounds_s), bounds_s, each.source)
        return RestJson(start_s=each.start_s, end_s=each.end_s, kind=each.kind, source=each.source, summary=summary)

    return {
        "start": recording.start.isoformat() if recording.start else None,
        "epoch_s": scored.epoch_s,
        "offset_s": scored.offset_s,
        "algorithm": algorithm,
        "sleep_wake": scored.keys(),
        "not_worn_s": rounded(not_worn_s),
        "rest": [rounded(described(each)) for each in rests],
        "sleep_windows_s": list(_sleep_windows_s(recording, not_worn_s)) if algorithm == VAN_HEES else None,
        "activity_unit": f"counts in {own_epoch_s(counts):g} s" if counts else "mg",
        "rhythm": rhythm(as_recorded, recording.start, rests),
        "rhythm_worn": rhythm(as_recorded.where(by_minute.channels["off_wrist"] != 1), recording.start, rests),
    }


def _rests(recording: Recording, source: str) -> Sequence[Rest]:
    if source not in ("detect", "file"):
        raise InputError(f'rest periods come from "detect" or "file", not from {source!r}')
    if source == "detect":
        return find_rests(recording)
    if not recording.rests_s:
        raise InputError("the file holds no rest periods of its own; have them detected")
    return with_kinds([Rest(*span, source="file") for span in sorted(recording.rests_s)])


def _not_worn_s(by_minute: Stream) -> Spans:
    off_s = by_minute.t_s[by_minute.channels["off_wrist"] == 1]
    spells = np.split(off_s, np.flatnonzero(np.diff(off_s) > 1.5 * MINUTE_S) + 1) if len(off_s) else []
    return [[max(float(spell[0]), 0.0), float(spell[-1]) + MINUTE_S] for spell in spells]


def _sleep_windows_s(recording: Recording, not_worn_s: Spans) -> Iterator[list[float]]:
    angle_deg, step_s = van_hees.arm_angle(recording), van_hees.ANGLE_EPOCH_S
    angle_deg[from_spans(not_worn_s, len(angle_deg), step_s)] = np.nan
    start = recording.start or datetime.min.replace(hour=12)
    since_noon_s = ((start.hour - 12) * 3600 + start.minute * 60 + start.second) % DAY_S
    for noon in range(-round(since_noon_s / step_s), len(angle_deg), round(DAY_S / step_s)):
        first = max(noon, 0)
        if window := van_hees.sleep_window(angle_deg[first : noon + round(DAY_S / step_s)]):
            yield [(first + edge) * step_s for edge in window]

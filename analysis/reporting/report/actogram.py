"""An actogram: each day by the wall clock, and beside it the next, so that no night is cut in two."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby, pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from analysis.actigraphy.rhythm import DAY_MIN, wall_minutes
from analysis.arrays import Floats, Ints
from analysis.recording import Stream
from analysis.reporting.report.content import Box, Chart, Lane
from analysis.reporting.wording import clock_time
from analysis.signals.epochs import bin_mean

Span = tuple[float, float]  # in minutes on the wall clock

LEVELS = 20  # of a bar's height
BRIGHTEST_LUX = 10_000
COLOURS = {
    "Activity": "#1c2733",
    "Light": "#f6d35c",
    "In bed": "#b9dcf5",
    "Diary": "#17804d",
    "Button": "#c2361b",
    "Off the wrist": "#d5d9df",
}
TICKS = [(minute, clock_time(minute)) for minute in range(0, 2 * DAY_MIN + 1, 360)]
_HEIGHT_PT, _ROW_PT = 330, 19
_MOST_PRINTED_BARS = 3000  # a signed report stores each


class Day(NamedTuple):
    date: date
    activity: list[int]  # a bar's height, from 0 to `LEVELS`
    light: list[int]
    off_wrist: list[int]


@dataclass(frozen=True)
class Actogram:
    """`minutes` counts from `midnight`, which is in the patient's zone. The others count wall minutes from it."""

    midnight: datetime
    n_days: int
    minutes: Stream
    rests: Sequence[Span] = ()
    diary: Sequence[Span] = ()
    buttons: Sequence[float] = ()

    def days(self, bar_min: int) -> list[Day]:
        """One more than `n_days`, for the right half of the last row. Light is on a scale of logarithms."""
        wall_min, count = wall_minutes(self.minutes.t_s, self.midnight), (self.n_days + 1) * DAY_MIN // bar_min
        shown = (wall_min >= 0) & (wall_min < count * bar_min)

        def bars(channel: str) -> Floats:
            values = self.minutes.channel(channel)
            known = shown & np.isfinite(values)
            return np.nan_to_num(bin_mean(wall_min[known].astype(np.float64), values[known], count, bar_min))

        def levels(shares: Floats) -> Ints:
            return np.asarray(np.rint(shares.clip(0, 1) * LEVELS), np.int64).reshape(self.n_days + 1, -1)

        activity = bars("activity")
        tallest = np.percentile(activity[activity > 0], 97) if activity.any() else 1
        light = np.log10(1 + bars("lux").clip(0)) / np.log10(BRIGHTEST_LUX)
        rows = zip(levels(activity / tallest), levels(light), levels(bars("off_wrist").round()), strict=True)
        return [
            Day(self.midnight.date() + timedelta(days=n), *(each.tolist() for each in row))
            for n, row in enumerate(rows)
        ]

    def chart(self) -> Chart:
        bar_min = next((m for m in (10, 15, 30, 60) if self.n_days * DAY_MIN / m <= _MOST_PRINTED_BARS), 120)
        days, height_pt = self.days(bar_min), min(_ROW_PT, _HEIGHT_PT / self.n_days)
        lanes = [
            Lane(day_label(today.date) if n % ceil(8 / height_pt) == 0 else "", height_pt, self._boxes(n, today, after))
            for n, (today, after) in enumerate(pairwise(days))
        ]
        used = {box[4] for lane in lanes for box in lane.boxes}
        key = [(colour, label) for label, colour in COLOURS.items() if colour in used]
        caption = "Each row shows its day and the next, by the patient's clock."
        return Chart((0, 2 * DAY_MIN), [*TICKS], lanes, key, caption, gap_pt=min(2, height_pt / 8))

    def _boxes(self, row: int, today: Day, after: Day) -> list[Box]:
        def bars(levels: list[int], label: str) -> Iterator[Box]:
            for start, end, level in runs(levels, 2 * DAY_MIN // len(levels)):
                yield start, end, 0, level / LEVELS, COLOURS[label]

        return [
            *bars(today.off_wrist + after.off_wrist, "Off the wrist"),
            *((*span, 0, 1, COLOURS["In bed"]) for span in in_row(self.rests, row)),
            *bars(today.light + after.light, "Light"),
            *bars(today.activity + after.activity, "Activity"),
            *((*span, 0.86, 1, COLOURS["Diary"]) for span in in_row(self.diary, row)),
            *((*span, 0.5, 1, COLOURS["Button"]) for span in in_row([(at - 3, at + 3) for at in self.buttons], row)),
        ]


def runs(levels: Sequence[int], bar_min: int) -> Iterator[tuple[int, int, int]]:
    """The start, end and level of each run of equal bars, but for empty ones."""
    start = 0
    for level, equal in groupby(levels):
        end = start + len(list(equal)) * bar_min
        if level:
            yield start, end, level
        start = end


def in_row(spans: Sequence[Span], row: int) -> list[Span]:
    moved = ((max(start - row * DAY_MIN, 0), min(end - row * DAY_MIN, 2 * DAY_MIN)) for start, end in spans)
    return [(start, end) for start, end in moved if start < end]


def day_label(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"

"""Small hypnograms, as inline SVG: a list has dozens, too many for Plotly."""

from dataclasses import dataclass
from datetime import timedelta
from math import ceil, floor

import numpy as np
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from analysis.hypnogram import FOUR_STAGES, Stage
from analysis.reporting.wording import clock_time
from nights.models import Night

HOUR_S = 3600
STAGE_KEY = [(stage.key, stage.label) for stage in (*FOUR_STAGES, Stage.SLEEP)]
_ROWS = {Stage.WAKE: 0, Stage.REM: 1, Stage.LIGHT: 2, Stage.SLEEP: 2, Stage.DEEP: 3}


@dataclass(frozen=True)
class Axis:
    """Whole hours of the wall clock, as `Night.wall_s` counts them."""

    first_h: int
    last_h: int

    @classmethod
    def around(cls, nights: list[Night]) -> "Axis":
        first_h = floor(min(night.wall_s(night.start) for night in nights) / HOUR_S)
        return cls(first_h, max(ceil(max(night.wall_s(night.end) for night in nights) / HOUR_S), first_h + 1))

    @property
    def ticks(self) -> list[tuple[str, str]]:
        """Each one's place, in percent, and its label."""
        hours = self.last_h - self.first_h
        every = ceil(hours / 6)
        return [(f"{100 * h / hours:.2f}", clock_time((self.first_h + h) * 60)) for h in range(0, hours, every)]


def strip(night: Night, axis: Axis | None = None) -> SafeString:
    """The current scoring: across the whole width, or at its place on a raster's axis."""
    if (scoring := night.scoring) is None:
        return SafeString()
    stages = scoring.hypnogram.four_stages().stages
    starts = np.flatnonzero(np.diff(stages, prepend=Stage.UNSCORED - 1))
    starts_s, lengths_s = starts * scoring.epoch_s, np.diff(starts, append=len(stages)) * scoring.epoch_s
    left_s, width_s, grid = 0.0, len(stages) * scoring.epoch_s, ""
    if axis:
        zero_s = night.wall_s(scoring.start)
        if night.wall_s(scoring.start + timedelta(seconds=width_s)) - zero_s == width_s:
            starts_s = starts_s + zero_s
        else:  # the clocks changed
            starts_s = np.array([night.wall_s(scoring.start + timedelta(seconds=at_s)) for at_s in starts_s])
        left_s, width_s = axis.first_h * HOUR_S, (axis.last_h - axis.first_h) * HOUR_S
        grid = "".join(f"M{hour * HOUR_S} 0v4" for hour in range(axis.first_h, axis.last_h + 1))

    def boxes(stage: Stage) -> str:
        of_stage = stages[starts] == stage
        runs = zip(starts_s[of_stage].astype(int).tolist(), lengths_s[of_stage].astype(int).tolist(), strict=True)
        return "".join(f"M{at} {_ROWS[stage]}h{length}v1h-{length}z" for at, length in runs)

    paths = format_html_join(
        "", '<path fill="var(--{})" d="{}"/>', ((stage.key, d) for stage in _ROWS if (d := boxes(stage)))
    )
    return format_html(
        '<svg class="strip" viewBox="{} 0 {} 4" preserveAspectRatio="none" role="img" aria-label="Hypnogram">'
        '<path class="hours" d="{}"/>{}</svg>',
        int(left_s),
        int(width_s),
        grid,
        paths,
    )

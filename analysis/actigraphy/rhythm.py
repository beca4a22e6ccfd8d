"""The rest-activity rhythm over several days, and the timing of sleep."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TypedDict, cast

import numpy as np

from analysis.actigraphy.excerpts import MINUTE_S, clock_time
from analysis.actigraphy.rest import Rest
from analysis.arrays import Floats, Ints
from analysis.recording import Stream
from analysis.results import rounded, with_reasons
from analysis.signals.epochs import bin_mean, row_mean

DAY_MIN = 1440
FEWEST_DAYS = 2
LEAST_KNOWN_SHARE = 0.5  # of an hour's minutes, for its mean to count
FREE_DAYS = (5, 6)  # waking on a Saturday or a Sunday
NO_CLOCK = "The recording has no clock time."

# Not a class, since `is` is a keyword. Times of day are "HH:MM".
Rhythm = TypedDict(
    "Rhythm",
    {
        "days": int,  # whole days that the measures of activity rest on
        "is": float | None,
        "iv": float | None,
        "ra": float | None,
        "l5": float | None,
        "l5_start": str | None,
        "m10": float | None,
        "m10_start": str | None,
        "sri": float | None,
        "mid_sleep": str | None,
        "mid_sleep_work": str | None,
        "mid_sleep_free": str | None,
        "social_jet_lag_min": float | None,
        "reasons": dict[str, str],
    },
)
# Each figure's name for people, and its decimals. {unit} is that of the activity.
RHYTHM_LABELS: Mapping[str, tuple[str, int]] = {
    "days": ("Whole days", 0),
    "is": ("Interdaily stability (IS)", 2),
    "iv": ("Intradaily variability (IV)", 2),
    "ra": ("Relative amplitude (RA)", 2),
    "l5": ("Least active 5 h (L5, {unit})", 1),
    "l5_start": ("L5 starts", 0),
    "m10": ("Most active 10 h (M10, {unit})", 1),
    "m10_start": ("M10 starts", 0),
    "sri": ("Sleep regularity index (SRI)", 0),
    "mid_sleep": ("Mid-sleep", 0),
    "mid_sleep_work": ("Mid-sleep on weekdays", 0),
    "mid_sleep_free": ("Mid-sleep at weekends", 0),
    "social_jet_lag_min": ("Social jet lag (min)", 0),
}
_OF_ACTIVITY = ("is", "iv", "ra", "l5", "l5_start", "m10", "m10_start")


def rhythm(minutes: Stream, start: datetime | None, rests: Sequence[Rest] = ()) -> Rhythm:
    """From what `minutes` gave, by the wall clock of `start`. Time off the wrist is left out.

    `l5` and `m10` are means of `activity`, so counts a minute. A figure that cannot be computed is None with a reason.
    """
    wall_min = wall_minutes(minutes.t_s, start)
    activity = np.where(minutes.channel("off_wrist") == 1, np.nan, minutes.channel("activity"))
    reasons: dict[str, str] = {}
    figures = dict.fromkeys(key for key in Rhythm.__annotations__ if key != "reasons")
    figures |= _of_activity(wall_min, activity, reasons)
    figures["sri"] = _regularity(wall_min, minutes.channel("asleep"))
    reasons["sri"] = "SRI needs sleep or wake on two days running."
    if start is None:
        figures |= dict.fromkeys(("l5_start", "m10_start"))
    else:
        figures |= _timing([rest for rest in rests if rest.kind == "main"], start, reasons)
    return rounded(with_reasons(cast(Rhythm, figures), NO_CLOCK, **reasons))


def wall_minutes(t_s: Floats, start: datetime | None) -> Ints:
    """Minutes on the wall clock since the midnight before `start`."""
    if start is None:
        return np.rint(t_s / MINUTE_S).astype(np.int64)
    midnight = start.replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
    # Every zone changes its clocks on a quarter of an hour.
    past_s = (start.replace(tzinfo=None) - midnight).total_seconds()
    quarters, index = np.unique((t_s + past_s + 0.5) // 900, return_inverse=True)
    walls = (clock_time(start, quarter * 900 - past_s).replace(tzinfo=None) for quarter in quarters.tolist())
    changes_s = np.array([(wall - midnight).total_seconds() for wall in walls]) - quarters * 900
    return np.asarray(np.rint((t_s + past_s + changes_s[index]) / MINUTE_S).astype(np.int64))


def _of_activity(wall_min: Ints, activity: Floats, reasons: dict[str, str]) -> dict[str, object]:
    """Van Someren et al. 1999, over whole days from the first known minute, with population variances."""
    known = np.isfinite(activity)
    first = int(wall_min[known].min()) if known.any() else 0
    day, minute = np.divmod(wall_min[known] - first, DAY_MIN)
    whole = day < (wall_min[known].max(initial=first) - first + 1) // DAY_MIN
    days, row = np.unique(day[whole], return_inverse=True)
    cells = (row * DAY_MIN + minute[whole]).astype(np.float64)
    table = bin_mean(cells, activity[known][whole], len(days) * DAY_MIN, 1).reshape(-1, DAY_MIN)
    by_hour = table.reshape(-1, 60)
    hourly = np.where(np.isfinite(by_hour).mean(axis=1) >= LEAST_KNOWN_SHARE, row_mean(by_hour), np.nan)
    times_seen = np.isfinite(hourly).reshape(-1, 24).sum(axis=0).min()
    figures: dict[str, object] = {"days": len(days)}
    if times_seen == 0:
        reasons |= dict.fromkeys(_OF_ACTIVITY, "The rhythm needs activity for every hour of a whole day.")
        return figures
    if (variance := np.nanvar(hourly)) < 1e-12:
        reasons |= dict.fromkeys(_OF_ACTIVITY, "The activity never varies.")
        return figures
    reasons["is"] = "IS needs activity for every hour of the day, on two whole days."
    if times_seen >= FEWEST_DAYS:
        profile = np.broadcast_to(row_mean(hourly.reshape(-1, 24).T), (len(days), 24)).ravel()
        figures["is"] = np.var(profile[np.isfinite(hourly)]) / variance
    follows = np.diff((days[:, None] * 24 + np.arange(24)).ravel()) == 1
    steps = np.diff(hourly)[follows]
    reasons["iv"] = "IV needs activity in hours that follow each other."
    if np.isfinite(steps).any():
        figures["iv"] = np.nanmean(steps**2) / variance
    average_day = np.roll(row_mean(table.T), first)
    quiet, lively = _sliding_means(average_day, 5), _sliding_means(average_day, 10)
    l5, m10 = quiet.min(), lively.max()
    starts = {"l5_start": _time_of_day(quiet.argmin()), "m10_start": _time_of_day(lively.argmax())}
    return figures | starts | {"l5": l5, "m10": m10, "ra": (m10 - l5) / (m10 + l5)}


def _sliding_means(day: Floats, hours: int) -> Floats:
    """Of the hours that start at each minute, wrapping at midnight."""
    wrapped, window = np.append(day, day[: hours * 60 - 1]), np.ones(hours * 60)
    means = np.convolve(np.nan_to_num(wrapped), window, "valid") / np.convolve(np.isfinite(wrapped), window, "valid")
    return np.asarray(means.round(9))


def _regularity(wall_min: Ints, asleep: Floats) -> float | None:
    """The sleep regularity index (Phillips et al. 2017): 100 if each day repeats the last, 0 if by chance."""
    known_min, asleep = wall_min[np.isfinite(asleep)], asleep[np.isfinite(asleep)]
    _, today, tomorrow = np.intersect1d(known_min + DAY_MIN, known_min, return_indices=True)
    if len(np.unique(known_min[today] % DAY_MIN)) < DAY_MIN * 2 / 3:
        return None
    return float(100 - 200 * np.abs(asleep[today] - asleep[tomorrow]).mean())


def _timing(nights: Sequence[Rest], start: datetime, reasons: dict[str, str]) -> dict[str, object]:
    """Mid-sleep, and social jet lag: how much later it is on free days (Wittmann et al. 2006)."""
    middles = [clock_time(start, night.middle_s) for night in nights]
    middle_min = np.array([middle.hour * 60 + middle.minute + middle.second / 60 for middle in middles])
    free = np.array([clock_time(start, night.end_s).weekday() in FREE_DAYS for night in nights], dtype=bool)
    groups = {"mid_sleep": middle_min, "mid_sleep_work": middle_min[~free], "mid_sleep_free": middle_min[free]}
    means = {key: _mean_time(each) for key, each in groups.items() if len(each)}
    reasons |= {
        "mid_sleep": "No main sleep was found.",
        "mid_sleep_work": "No main sleep ended on a day from Monday to Friday.",
        "mid_sleep_free": "No main sleep ended on a Saturday or a Sunday.",
        "social_jet_lag_min": "Social jet lag needs a main sleep on a weekday, and one at a weekend.",
    }
    figures: dict[str, object] = {key: _time_of_day(mean) for key, mean in means.items()}
    if len(means) == len(groups):
        later_min = means["mid_sleep_free"] - means["mid_sleep_work"]
        figures["social_jet_lag_min"] = float(round((later_min + DAY_MIN / 2) % DAY_MIN - DAY_MIN / 2))
    return figures


def _mean_time(minute_of_day: Floats) -> float:
    """On the circle, where 23:00 and 01:00 average to midnight."""
    return float(np.angle(np.exp(2j * np.pi * minute_of_day / DAY_MIN).sum()) * DAY_MIN / (2 * np.pi))


def _time_of_day(minute: float | np.integer) -> str:
    return "{:02}:{:02}".format(*divmod(round(float(minute)) % DAY_MIN, 60))

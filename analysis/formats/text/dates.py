"""Dates and times of day in their many spellings."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

from analysis.formats.text.decoding import fold
from analysis.formats.text.numbers import plain_number

DAY_S = 86_400.0
YEARS = range(1900, 2200)

# How each month's name starts in English, French, German, Spanish, Italian, Portuguese, Dutch and the Nordic languages.
_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa",
    "apr avr abr",
    "may mai mag mei maj",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic des",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:^|(?<=[ t_,]))(?P<h>\d{1,2})(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d)(?:(?:[.:]|, ?)(?P<f>\d{1,9}))?)?"
    r"|\.(?P<m2>\d\d)\.(?P<s2>\d\d)(?:[.,](?P<f2>\d{1,9}))?)"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)?$",
    re.ASCII,
)
_SERIAL_ZERO = datetime(1899, 12, 30)


@dataclass(frozen=True, slots=True)
class Stamp:
    """What one cell says. The two days differ where day and month could be swapped; None is no such reading."""

    day_first: date | None = None
    month_first: date | None = None
    clock_s: float | None = None
    zone: tzinfo | None = None

    @classmethod
    def of(cls, moment: datetime) -> "Stamp":
        clock_s = moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6
        return cls(moment.date(), moment.date(), clock_s, moment.tzinfo)

    @property
    def dated(self) -> bool:
        return bool(self.day_first or self.month_first)

    def day(self, order: str | None = None) -> date | None:
        """None if there is no date, or if it needs an order and has none."""
        if self.day_first and self.month_first and self.day_first != self.month_first:
            return {"day-first": self.day_first, "month-first": self.month_first}.get(order or "")
        return self.day_first or self.month_first

    def moment(self, order: str | None = None) -> datetime | None:
        day = self.day(order)
        return datetime.combine(day, time(), self.zone) + timedelta(seconds=self.clock_s or 0) if day else None


def parse_stamp(cell: str) -> Stamp | None:
    """A date, a time of day or both; None if the cell is neither."""
    if not 4 <= len(cell) <= 60:
        return None
    if cell[4:5] == "-" and cell[13:14] == ":":
        with suppress(ValueError):
            moment = datetime.fromisoformat(cell)
            return Stamp.of(moment) if moment.year in YEARS else None
    text = " ".join(unicodedata.normalize("NFKC", cell).lower().split())
    clock = _CLOCK.search(text)
    if clock is None:
        days = _parse_days(text)
        return days and Stamp(*days)
    before = text[: clock.start()].removesuffix(" at ").rstrip(" ,_-")
    days = _parse_days(re.sub(r"(?<=\d)t$", "", before)) if before else (None, None)
    try:
        return days and Stamp(*days, _clock_s(clock), _zone(clock["zone"]))
    except ValueError:
        return None


def parse_date(cell: str) -> Stamp | None:
    """As `parse_stamp`, for a cell known to hold a date: 03.11.25 is then no time of day, and 45964 is a day."""
    if days := _parse_days(cell.lower()):
        return Stamp(*days)
    number = plain_number(cell)
    return parse_stamp(cell) if number is None else from_serial(number)


def parse_moment(value: object) -> datetime | None:
    """A date and time that can be read in only one way, or a Unix time."""
    number = plain_number(value)
    stamp = parse_stamp(str(value).strip()) if number is None else from_unix(number)
    return stamp.moment() if stamp and stamp.clock_s is not None else None


def from_unix(number: float) -> Stamp | None:
    """Seconds or milliseconds since 1970, for the years from 1985 to 2100."""
    for per_second in (1, 1000):
        if 4.7e8 < number / per_second < 4.1e9:
            return Stamp.of(datetime.fromtimestamp(number / per_second, UTC))
    return None


def from_serial(number: float) -> Stamp | None:
    """A spreadsheet's count of days."""
    if not 3000 < number < 80_000:
        return None
    return Stamp.of(_SERIAL_ZERO + timedelta(seconds=round(number * DAY_S, 3)))


def _clock_s(clock: re.Match[str]) -> float:
    hour, minute = int(clock["h"]), int(clock["m"] or clock["m2"])
    second = float(f"{clock['s'] or clock['s2'] or 0}.{clock['f'] or clock['f2'] or 0}")
    if minute > 59 or second >= 61 or hour > 47:  # elapsed times and some labs' clocks run on past 24:00
        raise ValueError
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    return hour * 3600 + minute * 60 + second


def _zone(text: str | None) -> tzinfo | None:
    if not text:
        return None
    offset = re.search(r"([+-])(\d\d?):?(\d\d)?$", text)
    if offset is None:
        return UTC
    size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
    return timezone(-size if offset[1] == "-" else size)


@lru_cache(maxsize=1024)
def _parse_days(text: str) -> tuple[date | None, date | None] | None:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b| de\b|[年月日]", " ", _WEEKDAY.sub("", text))
    if re.fullmatch(r"(?:19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.fullmatch(r"(\w{1,10})[-/., ]{1,3}(\w{1,10})[-/., ]{1,3}([0-9]{1,4})[. ]?", text)
    if parts is None:
        return None
    first, second, third = parts.groups()
    if len(first) == 4 and first.isdigit():
        days = (_day(first, second, third),) * 2
    elif second.isalpha() or ("." in text and first.isdigit()):  # no locale writes month.day.year
        days = (_day(third, second, first),) * 2
    elif first.isalpha():
        days = (_day(third, first, second),) * 2
    else:
        days = (_day(third, second, first), _day(third, first, second))
    return days if any(days) else None


def _day(year: str, month: str, day: str) -> date | None:
    named = [number for number, starts in enumerate(_MONTHS, 1) if fold(month).startswith(tuple(starts.split()))]
    try:
        full_year = int(year) + (0 if len(year) != 2 else 1900 if int(year) >= 70 else 2000)
        return date(full_year, named[0] if named else int(month), int(day)) if full_year in YEARS else None
    except ValueError:
        return None

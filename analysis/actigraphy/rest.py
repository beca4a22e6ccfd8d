"""Rest periods: the nights and naps of a recording that may hold days."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analysis.actigraphy.daytime import holds_daytime
from analysis.actigraphy.excerpts import MINUTE_S, stretches
from analysis.actigraphy.quiet import Evidence, quiet_spells
from analysis.modules import worn_modules
from analysis.recording import Recording, Stream

Span = tuple[float, float]
RestKind = Literal["main", "nap"]
RestSource = Literal["doctor", "marks", "diary", "button", "file", "signals"]

HOUR_S = 3600.0
SHORTEST_MAIN_S = 2 * HOUR_S
MAIN_APART_S = 14 * HOUR_S  # between the middles of two main rests
USUAL_NIGHT_S, LONGEST_NIGHT_S = 12 * HOUR_S, 16 * HOUR_S
BUTTON_REACH_S = 45 * MINUTE_S
LYING_AWAKE_S = 2 * HOUR_S  # the reach before a rest, if the patient was not up and about in between
DIARY_SLACK_S = HOUR_S  # a diary's bound stands if the signals' is this near
UP_AND_ABOUT = 0.65  # the mean activity that contradicts a diary or a button


@dataclass(frozen=True)
class Rest:
    """One period in bed, in seconds from its recording's start.

    `kind` is "main" for a day's main sleep, at whatever hour, and else "nap". `source` says who set its bounds.
    """

    start_s: float
    end_s: float
    kind: RestKind = "main"
    source: RestSource = "signals"

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def middle_s(self) -> float:
        return (self.start_s + self.end_s) / 2


def find_rests(recording: Recording, known: Sequence[Rest] = (), diary_s: Sequence[Span] = ()) -> list[Rest]:
    """Every night and nap, in order. A rest depends only on the samples within about a day of it.

    `known` rests stand as given. Each span of `diary_s` is a rest unless the signals plainly contradict it, and the
    signals find the others. A press of the event button near a bound moves it.
    """
    quiet, active = _read(recording)
    diarised = [rest for span in _joined(diary_s) if (rest := _from_diary(span, quiet, active))]
    diarised = list(_outside(diarised, known))
    found = sorted([*diarised, *_outside(quiet, [*known, *diarised])], key=lambda rest: rest.start_s)
    for index, rest in enumerate(found):
        found[index] = _at_buttons(rest, recording.markers_s, active, [*known, *found[:index], *found[index + 1 :]])
    return sorted([*known, *with_kinds(found, known)], key=lambda rest: rest.start_s)


def is_all_in_bed(recording: Recording) -> bool:
    """Whether the recording is one night, however sleepless, with no part of a day. In doubt, it is."""
    streams = (*recording.streams.items(), *recording.summaries.items())
    worn = [stream for module, stream in streams if stream and module in worn_modules()]
    if not worn:
        return True
    length_s = max(stream.t_s[-1] for stream in worn) - min(stream.t_s[0] for stream in worn)
    if length_s > 24 * HOUR_S:
        return False
    # An oximeter is worn in bed alone, whatever its pulse does.
    telling = replace(recording, streams={name: s for name, s in recording.streams.items() if name != "oximeter"})
    parts = [Evidence.of(part) for _, part in stretches(telling)]
    if length_s > LONGEST_NIGHT_S:
        return bool(sum(end - start for part in parts for start, end in quiet_spells(part)) * MINUTE_S > 0.9 * length_s)
    return not any(holds_daytime(part, longer_than_usual=length_s > USUAL_NIGHT_S) for part in parts)


def with_kinds(rests: Sequence[Rest], known: Sequence[Rest] = ()) -> list[Rest]:
    """A rest is the main one if it lasts two hours, and neither a longer nor a known main one is near."""

    def kind(rest: Rest) -> RestKind:
        longer = (other for other in rests if (other.length_s, other.start_s) > (rest.length_s, rest.start_s))
        rivals = (*longer, *(other for other in known if other.kind == "main"))
        beaten = any(abs(other.middle_s - rest.middle_s) < MAIN_APART_S for other in rivals)
        return "nap" if beaten or rest.length_s < SHORTEST_MAIN_S else "main"

    return [replace(rest, kind=kind(rest)) for rest in rests]


def _read(recording: Recording) -> tuple[list[Rest], Stream]:
    """The quiet spells, and how `active` each minute with any signal was."""
    quiet: list[Rest] = []
    tables = [np.empty((2, 0))]
    for origin_s, part in stretches(recording):
        evidence = Evidence.of(part)
        quiet += [Rest(origin_s + start * MINUTE_S, origin_s + end * MINUTE_S) for start, end in quiet_spells(evidence)]
        # A device that is off the wrist says nothing of where the patient is, and gives nothing to analyse.
        kept = np.flatnonzero(np.isfinite(evidence.active) | ~evidence.off_wrist & evidence.recorded)
        tables.append(np.array([origin_s + kept * MINUTE_S, evidence.active[kept]]))
    t_s, active = np.hstack(tables)
    return quiet, Stream(t_s, {"active": active})


def _joined(spans: Sequence[Span]) -> list[Span]:
    joined: list[Span] = []
    for start_s, end_s in sorted(span for span in spans if span[0] < span[1]):
        if joined and start_s < joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], end_s))
        else:
            joined.append((start_s, end_s))
    return joined


def _up_and_about(active: Stream, start_s: float, end_s: float) -> bool:
    active_s = np.nansum(active.between(start_s, end_s).channels["active"]) * MINUTE_S
    return bool(active_s >= UP_AND_ABOUT * (end_s - start_s))


def _from_diary(span: Span, quiet: Sequence[Rest], active: Stream) -> Rest | None:
    start_s, end_s = span
    spells = [spell for spell in quiet if spell.start_s < end_s and start_s < spell.end_s]
    if not spells:
        return Rest(*span, source="diary") if active.between(*span) and not _up_and_about(active, *span) else None
    first_s, last_s = spells[0].start_s, spells[-1].end_s
    # Lying awake looks like rest, so stillness outside the diary's span counts against it only when it lasts.
    if abs(first_s - start_s) > DIARY_SLACK_S and (first_s < start_s or _up_and_about(active, start_s, first_s)):
        start_s = first_s
    if abs(last_s - end_s) > DIARY_SLACK_S and (last_s > end_s or _up_and_about(active, last_s, end_s)):
        end_s = last_s
    return Rest(start_s, end_s, source="diary" if start_s == span[0] or end_s == span[1] else "signals")


def _outside(rests: Sequence[Rest], settled: Sequence[Rest]) -> Iterator[Rest]:
    """Those that no settled rest overlaps. What is left of the others is no rest, unless it is most of a night."""
    taken = list(settled)
    for rest in rests:
        inside = sorted((o.start_s, o.end_s) for o in taken if o.start_s < rest.end_s and rest.start_s < o.end_s)
        edges_s = [rest.start_s, *(edge_s for span in _joined(inside) for edge_s in span), rest.end_s]
        least_s = max(SHORTEST_MAIN_S, *(end_s - start_s for start_s, end_s in inside)) if inside else 0.0
        for start_s, end_s in zip(edges_s[::2], edges_s[1::2], strict=True):
            if end_s - start_s > least_s:
                taken.append(replace(rest, start_s=start_s, end_s=end_s))
                yield taken[-1]


def _at_buttons(rest: Rest, markers_s: Sequence[float], active: Stream, others: Sequence[Rest]) -> Rest:
    if not markers_s:
        return rest
    earliest_s = max((other.end_s for other in others if other.end_s <= rest.start_s), default=-np.inf)
    latest_s = min((other.start_s for other in others if other.start_s >= rest.end_s), default=np.inf)
    reach_s = min(BUTTON_REACH_S, rest.length_s / 3)

    def nearest(bound_s: float, reach_s: float) -> float | None:
        near = (t_s for t_s in markers_s if abs(t_s - bound_s) <= reach_s and earliest_s <= t_s <= latest_s)
        return min(near, key=lambda t_s: abs(t_s - bound_s), default=None)

    down_s, up_s = nearest(rest.start_s, reach_s), nearest(rest.end_s, reach_s)
    if down_s is None and (early_s := nearest(rest.start_s, min(LYING_AWAKE_S, rest.length_s / 2))) is not None:
        down_s = early_s if early_s < rest.start_s and not _up_and_about(active, early_s, rest.start_s) else None
    if down_s is None and up_s is None:
        return rest
    return Rest(rest.start_s if down_s is None else down_s, rest.end_s if up_s is None else up_s, source="button")

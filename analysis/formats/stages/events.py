"""A scoring program's list of stages and other events, made into nights."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from analysis.errors import InputError
from analysis.formats.files import InputFile
from analysis.formats.options import ReadOptions
from analysis.formats.stages.codes import meanings, unknown_stage
from analysis.formats.stages.epoch_grid import (
    Span,
    cut,
    disputed_s,
    infer_epoch_s,
    on_grid,
    with_durations,
    with_lost_seconds,
)
from analysis.formats.stages.imported import Event as Event
from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.stages.labels import is_bed_marker, is_leg_movement, lights_turn, stage_named
from analysis.formats.stages.scored_events import joined, leg_movements, respiratory_events, respiratory_kind
from analysis.formats.text.dates import DAY_S
from analysis.formats.text.numbers import looks_numeric
from analysis.formats.units import DECIMALS
from analysis.hypnogram import EPOCH_S, Hypnogram, Stage

NIGHT_GAP_S = 3 * 3600.0
MAX_NIGHTS = 5000
UNKNOWN_FORMAT = "unknown format"

_MOST_DISPUTED = 0.1


class NoStagesError(InputError):
    """A file, or one sheet of it, that holds no scoring at all."""

    def __init__(self, file: InputFile, cause: str = "no sleep stages were found") -> None:
        super().__init__(f"{file.name}: {cause}")


def too_many_nights(file: InputFile) -> InputError:
    return file.error(f"the file has more than the limit of {MAX_NIGHTS:,} nights")


@dataclass
class EventList:
    """Events on one axis, whose second 0 is at `zero`, or at least at the time of day `clock_s`."""

    format_name: str
    events: Sequence[Event]
    subject: str | None = None
    zero: datetime | None = None
    clock_s: float | None = None
    order_unknown: bool = False
    arbitrary_zero: bool = False  # the file has only clock times, so each night will count from its first epoch
    epoch_s: float | None = None
    epoch_assumed: bool = False
    end_s: float | None = None
    only_stages: bool = False  # if so, an unknown label is an error and not some other event
    label_lines: Mapping[str, int] = field(default_factory=dict)  # where each label first stands
    warnings: list[str] = field(default_factory=list)
    sheet: InputFile | None = None  # what messages call the part of a workbook that it came from


def to_nights(file: InputFile, lists: Sequence[EventList], options: ReadOptions) -> list[ImportedScoring]:
    """The lists of one file share their labels' meanings, so that a night with no REM reads like the others."""
    if len(lists) > MAX_NIGHTS:
        raise too_many_nights(file)
    notes: list[str] = []
    stages = meanings(file, [label for each in lists for label in _labels(each)], options.codes, notes.append)
    nights = [night for each in lists for night in _nights(each.sheet or file, each, stages, options)]
    if not nights:
        raise NoStagesError(file)
    return [replace(night, warnings=(*notes, *night.warnings)) for night in nights]


def _labels(source: EventList) -> list[str]:
    """Where the stages are named in words, an event with a bare number is a trigger."""
    labels = [event.label for event in source.events]
    if source.only_stages or {Stage.N2, Stage.LIGHT}.isdisjoint(map(stage_named, set(labels))):
        return labels
    return [label for label in labels if not looks_numeric(label)]


def split_nights(spans: Sequence[Span]) -> list[list[Span]]:
    """Spans, in order of onset, parted wherever nothing is said for hours."""
    nights: list[list[Span]] = []
    end_s = -float("inf")
    for span in spans:
        if span.onset_s - end_s >= NIGHT_GAP_S:
            nights.append([])
        nights[-1].append(span)
        end_s = max(end_s, span.end_s)
    return nights


def _nights(
    file: InputFile, source: EventList, stages: Mapping[str, Stage], options: ReadOptions
) -> list[ImportedScoring]:
    events = sorted(source.events, key=lambda event: event.onset_s)
    others = joined([event for event in events if event.label not in stages])
    spans = [Span(event.onset_s, event.duration_s, stages[event.label]) for event in events if event.label in stages]
    if any((span.duration_s or 0) < 0 for span in spans):
        raise file.error("a stage ends before it starts")
    if source.arbitrary_zero:
        epochs = [span for span in spans if span.duration_s in (None, EPOCH_S)]
        mended = with_lost_seconds(epochs, source.clock_s or 0.0, source.warnings.append)
        spans = spans if mended is epochs else mended
    scored = [span for span in spans if span.stage != Stage.UNSCORED]
    # A remark or two such as "awake" in a recording is no scoring.
    if not (spans if source.only_stages else len(scored) > 2 or any(span.duration_s for span in scored)):
        return []
    epoch_s = source.epoch_s or infer_epoch_s(spans if source.only_stages else scored, options.epoch)
    if scored:
        spans = _without_lookalikes(spans, scored, epoch_s)
    spans = with_durations(spans, epoch_s, source.end_s, source.warnings.append)
    parts = split_nights(spans) if source.zero or source.order_unknown else [spans]
    if len(parts) > MAX_NIGHTS:
        raise too_many_nights(file)
    onsets_s = [event.onset_s for event in others]
    bounds = [0, *(bisect_left(onsets_s, part[0].onset_s - NIGHT_GAP_S / 2) for part in parts[1:]), len(others)]
    return [
        _night(file, source, part, others[first:last], epoch_s)
        for part, first, last in zip(parts, bounds, bounds[1:], strict=False)
    ]


def _without_lookalikes(spans: list[Span], scored: list[Span], epoch_s: float) -> list[Span]:
    """A brief "Artefact", "Movement" or "REM" between rows of epochs is an event, whatever its name."""
    whole = [span for span in scored if not span.duration_s or _is_whole(span.duration_s, epoch_s)]
    if len(whole) < 0.7 * len(scored):
        return spans
    # Where nearly every stage has a duration, one that has none is a remark, unless no other row scores its epoch.
    timed = [span for span in scored if span.duration_s]
    onsets_s = [span.onset_s for span in timed]

    def length_s(span: Span) -> float:
        if span.duration_s or len(timed) <= 0.9 * len(scored):
            return span.duration_s or epoch_s
        middle_s = span.onset_s + epoch_s / 2
        before = bisect_right(onsets_s, middle_s)
        free = span.stage != Stage.UNSCORED and not (before and timed[before - 1].end_s > middle_s)
        return epoch_s if free and span.duration_s is None and on_grid(span.onset_s - onsets_s[0], epoch_s) else 0.0

    return [
        span
        for span in spans
        if length_s(span) >= epoch_s / 2
        and (span.stage != Stage.UNSCORED or on_grid(span.onset_s - whole[0].onset_s, epoch_s))
    ]


def _is_whole(duration_s: float, epoch_s: float) -> bool:
    return duration_s > epoch_s / 2 and on_grid(duration_s, epoch_s)


def _night(
    file: InputFile, source: EventList, spans: list[Span], others: list[Event], epoch_s: float
) -> ImportedScoring:
    warnings = list(source.warnings)
    shift_s = spans[0].onset_s if source.arbitrary_zero else 0.0
    if shift_s:
        spans = [Span(round(span.onset_s - shift_s, DECIMALS), span.duration_s, span.stage) for span in spans]
        others = [replace(event, onset_s=round(event.onset_s - shift_s, DECIMALS)) for event in others]
    scored = [span for span in spans if span.stage != Stage.UNSCORED]
    hypnogram = cut(file, [*(span for span in spans if span.stage == Stage.UNSCORED), *scored], epoch_s)
    _refuse_unknown_stages(file, hypnogram, others, source)
    if disputed := round(disputed_s(scored) / epoch_s) if scored else 0:
        if disputed > max(_MOST_DISPUTED * len(hypnogram) / 2, 2):
            raise file.error(f"{disputed} epochs have two different stages; export one scoring of one night at a time")
        warnings.append(f"{disputed} epochs have two different stages, and the later row was kept")
    first_s = shift_s + hypnogram.offset_s
    clock_s = source.clock_s
    start = source.zero + timedelta(seconds=first_s) if source.zero else None
    clock = None if clock_s is None else (datetime.min + timedelta(seconds=(clock_s + first_s) % DAY_S)).time()
    return ImportedScoring(
        replace(hypnogram, start=start),
        source.format_name,
        source.subject,
        leg_movements(others),
        _lights_s(others, hypnogram),
        start.time() if start else clock,
        tuple(warnings),
        ("dates",) if source.order_unknown else (),
        source.epoch_assumed,
        respiratory_events(others),
    )


def _refuse_unknown_stages(file: InputFile, hypnogram: Hypnogram, others: list[Event], source: EventList) -> None:
    """A label whose rows are whole epochs that nothing else scores is a stage in a language that we lack."""

    def is_known(event: Event) -> bool:
        if respiratory_kind(event.label):  # in a column of stages, it may have taken an epoch's place
            return not (source.only_stages and event.label in source.label_lines and _fills_a_gap(event, hypnogram))
        return bool(is_leg_movement(event.label) or lights_turn(event.label) or is_bed_marker(event.label))

    unknown = [event for event in others if event.label and not is_known(event)]
    counts, only_stages = Counter(event.label for event in unknown), source.only_stages
    filling = counts if only_stages else Counter(event.label for event in unknown if _fills_a_gap(event, hypnogram))
    for label, count in filling.items():
        if only_stages or (count >= 3 and count > 0.8 * counts[label]):
            raise unknown_stage(file, label, source.label_lines.get(label))


def _fills_a_gap(event: Event, hypnogram: Hypnogram) -> bool:
    after_s, epoch_s = event.onset_s - hypnogram.offset_s, hypnogram.epoch_s
    epoch = round(after_s / epoch_s)
    free = not (0 <= epoch < len(hypnogram) and hypnogram.stages[epoch] != Stage.UNSCORED)
    return free and on_grid(after_s, epoch_s) and (event.duration_s is None or _is_whole(event.duration_s, epoch_s))


def _lights_s(others: list[Event], hypnogram: Hypnogram) -> tuple[float | None, float | None]:
    """The first lights off and the last lights on after it: a trip to the toilet does not end the night."""
    off_s = next((event.onset_s for event in others if lights_turn(event.label) == "off"), None)
    turns = [event for event in others if lights_turn(event.label)]
    ends_lit = turns and lights_turn(turns[-1].label) == "on" and turns[-1].onset_s > hypnogram.offset_s + EPOCH_S
    return off_s, turns[-1].onset_s if ends_lit else None


def in_sequence(labels: Sequence[str], epoch_s: float) -> list[Event]:
    """One label an epoch, with nothing to place them but their order."""
    return [Event(index * epoch_s, epoch_s, label or "?") for index, label in enumerate(labels)]

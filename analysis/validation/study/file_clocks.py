"""Deciding how scorings from different files line up in time, when some of the files do not say."""

from collections.abc import Sequence
from dataclasses import replace

from analysis.errors import AmbiguousInputError
from analysis.formats.options import Warn, ignore
from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.text.timeline import nearest_s
from analysis.hypnogram import Hypnogram
from analysis.validation.alignment import on_axis_of, overlap_s

TIME_OF_DAY, FIRST_EPOCH = "time-of-day", "first-epoch"
ALIGNMENTS = {
    FIRST_EPOCH: "At their first epochs, whatever their clocks say",
    TIME_OF_DAY: "By their times of day, whatever their dates",
}
_USUAL_OVERLAP = 0.75

Named = tuple[str, ImportedScoring]


def on_one_axis(files: Sequence[Named], align: str | None = None, warn: Warn = ignore) -> list[Hypnogram]:
    """Each hypnogram on the first one's axis, with no clock. Asks for `align` where the files cannot settle it."""
    first = files[0][1].hypnogram
    offsets_s = [first.offset_s, *(_offset_s(files[0], other, align, warn) for other in files[1:])]
    return [replace(s.hypnogram, offset_s=at_s, start=None) for (_, s), at_s in zip(files, offsets_s, strict=True)]


def other_warnings(scored: ImportedScoring) -> tuple[str, ...]:
    """A reader's warnings without its last, that the start is missing: `on_one_axis` says what came of that."""
    return scored.warnings[: -1 if scored.unanswered else None]


def apart(first: Named, second: Named) -> AmbiguousInputError:
    """The question to ask about two files that turn out to share no time."""
    starts = [f"{name} starts {_start(scored)}" for name, scored in (first, second)]
    return AmbiguousInputError(f"The scorings do not overlap: {' and '.join(starts)}", "align", ALIGNMENTS)


def overlap_warnings(names: Sequence[str], placed: Sequence[Hypnogram]) -> list[str]:
    """For each scoring that shares little of its time with the first, or the first with it."""
    warnings = []
    for name, other in zip(names[1:], placed[1:], strict=True):
        lengths_s, shared_s = [len(each) * each.epoch_s for each in (placed[0], other)], overlap_s(placed[0], other)
        if shared_s < _USUAL_OVERLAP * max(lengths_s):
            warnings.append(
                f"{names[0]} lasts {lengths_s[0] / 60:.0f} min and {name} {lengths_s[1] / 60:.0f} min, and they share "
                f"{shared_s / 60:.0f}: check that they are the same night, and their epoch lengths"
            )
    return warnings


def _offset_s(first: Named, second: Named, align: str | None, warn: Warn) -> float:
    reference, other = first[1].hypnogram, second[1].hypnogram
    clocks = [_clock_s(scored) for _, scored in (first, second)]
    later_s = None if clocks[0] is None or clocks[1] is None else nearest_s(clocks[1] - clocks[0])
    if align == FIRST_EPOCH:
        return reference.offset_s
    if reference.start and other.start and not align:
        if (reference.start.tzinfo is None) != (other.start.tzinfo is None):
            zone = (reference.start if reference.start.tzinfo else other.start).tzname()
            warn(f"only one file names a time zone, so both were read as {zone}")
        return on_axis_of(reference, other).offset_s
    if not (reference.start or other.start or align):
        how = "their first epochs" if reference.offset_s == other.offset_s else "the seconds that they count"
        differ = f", though their times of day differ (--align {TIME_OF_DAY} uses those)" if later_s else ""
        warn(f"the files give no start, so they were aligned at {how}{differ}")
        return other.offset_s
    if later_s is not None:
        if not align:
            warn("only one file gives a date, so they were aligned by their times of day")
        return reference.offset_s + later_s
    if not align and len(reference) * reference.epoch_s == len(other) * other.epoch_s:
        warn("only one file gives a start; they are equally long, so they were aligned at their first epochs")
        return reference.offset_s
    message = f"{second[0] if clocks[1] is None else first[0]} gives no start time to align by (--start gives one)"
    raise AmbiguousInputError(message, "align", {FIRST_EPOCH: ALIGNMENTS[FIRST_EPOCH]})


def _clock_s(scored: ImportedScoring) -> float | None:
    clock = scored.hypnogram.start.time() if scored.hypnogram.start else scored.clock
    return None if clock is None else 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6


def _start(scored: ImportedScoring) -> str:
    start = scored.hypnogram.start
    return f"on {start:%Y-%m-%d at %H:%M:%S}" if start else f"at second {scored.hypnogram.offset_s:g}"

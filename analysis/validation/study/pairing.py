"""Gathering a study's scorings into nights. What cannot be placed with certainty is listed, never guessed."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from analysis.validation.alignment import overlap_s
from analysis.validation.study.file_names import Entry, comparable

_MOST_OF_A_NIGHT = 0.2  # a record with less than this share of the longest one's overlap is a nap beside the night


@dataclass(eq=False)
class PairedNight:
    """`first` is the reference's scoring that the others were matched to."""

    first: Entry
    by_source: dict[str, Entry]
    name: str = ""

    @property
    def subject(self) -> str:
        """Nights whose files name no subject count as different people."""
        return self.first.subject or self.name


def pair(entries: Sequence[Entry], references: Collection[str]) -> tuple[list[PairedNight], list[str]]:
    """The nights that have a reference and a device, and a sentence for each scoring that is left out."""
    by_source = defaultdict(list)
    for entry in entries:
        by_source[entry.source].append(entry)
    nights: list[PairedNight] = []
    left_out: list[str] = []
    for source in sorted(by_source, key=lambda source: source not in references):
        unplaced = _place(by_source[source], nights, left_out)
        if source in references:
            nights += [PairedNight(entry, {source: entry}) for entry in unplaced]
        else:
            left_out += [f"{entry.origin}: no reference has this night." for entry in unplaced]
    alone = [night for night in nights if all(source in references for source in night.by_source)]
    left_out += [f"{night.first.origin}: no device has this night." for night in alone]
    return _with_names([night for night in nights if night not in alone]), left_out


def _place(entries: Sequence[Entry], nights: Sequence[PairedNight], left_out: list[str]) -> list[Entry]:
    """Add one source's scorings to their nights, and return those that fit none."""
    by_subject = defaultdict(list)
    for night in nights:
        by_subject[comparable(night.first.subject)].append(night)
    claims, unplaced = defaultdict(list), []
    for entry in entries:
        subject = comparable(entry.subject)
        fitting = _fitting(entry, by_subject[subject] + by_subject[""] if subject else nights)
        if len(fitting) == 1:
            claims[fitting[0]].append(entry)
        elif fitting:
            left_out.append(f"{entry.origin}: fits {len(fitting)} nights. Name the subject and night in the file name.")
        else:
            unplaced.append(entry)
    for night, claimants in claims.items():
        overlaps = [_shared_s(night.first, entry) for entry in claimants]
        rivals = [e for e, s in zip(claimants, overlaps, strict=True) if s >= _MOST_OF_A_NIGHT * max(overlaps)]
        unplaced += [entry for entry in claimants if entry not in rivals]
        if len(rivals) == 1:
            night.by_source[rivals[0].source] = rivals[0]
        else:
            left_out += [
                f"{entry.origin}: one of {len(rivals)} from its source for the same night." for entry in rivals
            ]
    return unplaced


def _fitting(entry: Entry, nights: Sequence[PairedNight]) -> list[PairedNight]:
    """By name and clock together where that settles it, then by clock, then by name."""
    by_clock = [night for night in nights if _shared_s(night.first, entry)]
    by_name = [night for night in nights if night.first.key == entry.key]
    if len(by_name) > 1 and entry.hypnogram.start:
        by_name = [night for night in by_name if night in by_clock or not night.first.hypnogram.start]
    if not entry.subject and by_clock:
        return by_clock  # a date in the name does not say which of that night's patients this is
    return [night for night in by_clock if night in by_name] or by_clock or by_name


def _shared_s(first: Entry, second: Entry) -> float:
    return overlap_s(first.hypnogram, second.hypnogram) if first.hypnogram.start and second.hypnogram.start else 0


def _with_names(nights: list[PairedNight]) -> list[PairedNight]:
    """In natural order, each with a name of its own."""
    uses = Counter(night.first.night for night in nights)
    taken: Counter[str] = Counter()
    for night in nights:
        words, start = night.first.night, night.first.hypnogram.start
        dated = start and (not words or uses[words] > 1)
        name = " ".join([*words, *([f"{start:%Y-%m-%d}"] if dated else [])]) or "Night"
        taken[name] += 1
        night.name = name if taken[name] == 1 else f"{name} ({taken[name]})"
    return sorted(nights, key=lambda night: re.sub(r"\d+", lambda digits: digits[0].zfill(12), night.name.casefold()))

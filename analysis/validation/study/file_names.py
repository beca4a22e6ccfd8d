"""Telling from a lab's file names which scorings belong to one night, and which device made each.

A word of a path that has digits, and differs between files only in them, names the night: P01, sub-12, night2.
The first such word names the subject. The other words, and the column, name the source: psg, fitbit, scorer_2.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath

from analysis.formats.stages.imported import ImportedScoring
from analysis.hypnogram import Hypnogram

_UUID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_DATE = r"20\d\d[-_.]?[01]\d[-_.]?[0-3]\d(?:[T_ -][0-2]\d[-_.:h]?[0-5]\d(?:[-_.:]?[0-5]\d)?)?(?!\d)"
_NUMBERED_SOURCE = r"(?:rater|scorer|expert|reader|tech|device)[-_ ]?\d+"
_NUMBERED_NIGHT = r"(?:sub|subj|subject|sbj|patient|participant|ses|session|night|visit|run)[-_ ]?[a-z]{0,4}\d+"
_ORDINAL = r"night \d+ of \d+"
_WORD = re.compile(rf"{_UUID}|{_DATE}|{_NUMBERED_SOURCE}|{_NUMBERED_NIGHT}|[^\W_]+", re.IGNORECASE)
_ENDINGS = re.compile(r"(\.(?:csv|tsv|txt|xlsx|xml|json|edf|bdf|rml|gz))+$", re.IGNORECASE)
_FILLERS = frozenset({"acq", "task", "events", "eeg", "stage", "stages", "sleep", "hypnogram", "export"})
_REFERENCE_WORDS = frozenset(
    {"psg", "polysomnography", "reference", "ref", "truth", "consensus", "manual", "hum", "human"}
)
_RATER_WORDS = frozenset({"rater", "scorer", "expert"})
_AUTOMATIC_WORDS = frozenset({"ai", "auto", "automatic", "predicted", "device"})


@dataclass(frozen=True)
class FileName:
    """What a path says: the words that name its night, and those that name its source."""

    night: tuple[str, ...]
    source: str


@dataclass(frozen=True, eq=False)
class Entry:
    """One scoring out of a study's files. `part` is its column or scorer, in a file that has several."""

    path: str
    scored: ImportedScoring
    source: str
    night: tuple[str, ...] = ()
    part: str = ""

    @property
    def hypnogram(self) -> Hypnogram:
        return self.scored.hypnogram

    @property
    def subject(self) -> str:
        return next((word for word in self.night if not (_is_date(word) or re.fullmatch(_ORDINAL, word))), "")

    @cached_property
    def key(self) -> tuple[str, ...]:
        return tuple(map(comparable, self.night))

    @property
    def origin(self) -> str:
        """Where it came from, for a message."""
        start = f"{self.hypnogram.start:%Y-%m-%d %H:%M}" if self.hypnogram.start else ""
        details = ", ".join(filter(None, (*(word for word in self.night if word not in self.path), self.part, start)))
        return f"{self.path} ({details})" if details else self.path


def read_names(paths: Sequence[str]) -> dict[str, FileName]:
    """A name means something only beside the others, so all of a study's are read at once."""
    words = {path: _WORD.findall(_ENDINGS.sub("", path)) for path in paths}
    of_nights = _night_words(words.values()) or _names_of_people([w for w in words.values() if _says_reference(w)])
    of_nights = of_nights or _only_subject(list(words.values()))
    names = {}
    for path, own in words.items():
        night = {word.casefold(): word for word in own if word.casefold() in of_nights}
        source = source_name(" ".join(word for word in own if word.casefold() not in of_nights))
        # P01.xml and P01.json differ in nothing else.
        names[path] = FileName(tuple(night.values()), source or PurePosixPath(path).suffix[1:].lower() or "scoring")
    return names


def entries_of(path: str, name: FileName, scorings: Sequence[ImportedScoring], part: str = "") -> list[Entry]:
    """The nights of one file or column. A long table adds its subjects, and numbers a subject's undated nights."""
    totals = Counter(scored.subject for scored in scorings)
    seen: Counter[str | None] = Counter()
    entries = []
    for scored in scorings:
        seen[scored.subject] += 1
        night = [scored.subject] if scored.subject and len(totals) > 1 else []
        if totals[scored.subject] > 1 and not scored.hypnogram.start:
            # With the total in it, a file that lacks one of the nights pairs with none rather than with the wrong one.
            night.append(f"night {seen[scored.subject]} of {totals[scored.subject]}")
        source = source_name(f"{name.source} {part}")
        entries.append(
            Entry(
                path, scored, source or part, (*night, *name.night) if len(totals) > 1 else (*name.night, *night), part
            )
        )
    return entries


def sources_called(wanted: str, sources: Collection[str]) -> list[str]:
    """The source of this name, or else those whose names have all of its words."""
    words = set(source_name(wanted).split())
    fitting = [name for name in sources if words and words <= set(name.split())]
    return [name for name in fitting if name == source_name(wanted)] or fitting


def likely_references(sources: Collection[str]) -> list[str]:
    """The sources whose names say that they are the reference, or its raters. Empty if the names do not settle it."""
    human = [name for name in sources if not _AUTOMATIC_WORDS & _letters(name)]
    raters = [name for name in human if _RATER_WORDS & _letters(name)]
    references = [name for name in human if _REFERENCE_WORDS & _letters(name) and name not in raters]
    if raters and references:
        return []
    return raters or (references if len(references) == 1 else [])


def comparable(word: str) -> str:
    """One spelling for P01, p1 and sub-P001, and for a date however it is punctuated. P01 and S01 stay apart."""
    if _is_date(word):
        return re.sub(r"\D", "", word)[:8]
    bare = re.sub(r"^(?:subject|subj|sub|sbj|participant)(?=[-_ \d])", "", word.casefold())
    return re.sub(r"(?<=\D)[-_ ]|^[-_ ]|(?<!\d)0+(?=\d)", "", bare)


def source_name(text: str) -> str:
    """In lower case, and without repeats or words that every export has."""
    folded = list(dict.fromkeys(re.sub(r"[-_ ]", "", word) for word in _WORD.findall(text.casefold())))
    return " ".join([word for word in folded if word not in _FILLERS] or folded)


def _is_date(word: str) -> bool:
    return bool(re.fullmatch(_DATE, word))


def _night_words(paths: Collection[Sequence[str]]) -> set[str]:
    by_shape = defaultdict(set)
    sure = set()
    for word in {word.casefold() for words in paths for word in words}:
        if _is_date(word.upper()) or re.fullmatch(f"{_UUID}|{_NUMBERED_NIGHT}", word):
            sure.add(word)
        elif re.search(r"\d", word) and not re.fullmatch(_NUMBERED_SOURCE, word):
            by_shape[re.sub(r"\d+", "#", word)].add(word)
    return sure.union(*(alike for alike in by_shape.values() if len(alike) > 1))


def _names_of_people(reference_paths: Sequence[Sequence[str]]) -> set[str]:
    """Without numbers, a night is named by the words in which the reference's files differ."""
    each = [{word.casefold() for word in words} for words in reference_paths]
    differing = {word for words in each for word in words if not all(word in other for other in each)}
    return {word for word in differing if not _says_reference([word])}


def _only_subject(paths: Sequence[Sequence[str]]) -> set[str]:
    """In a study of one night, the number that every file has."""
    each = [{word.casefold() for word in words if re.search(r"\d", word)} for words in paths]
    return each[0].intersection(*each) if len(each) > 1 else set()


def _says_reference(words: Sequence[str]) -> bool:
    return bool((_REFERENCE_WORDS | _RATER_WORDS) & _letters(" ".join(words)))


def _letters(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", name.casefold()))

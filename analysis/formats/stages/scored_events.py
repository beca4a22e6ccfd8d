"""The leg movements and respiratory events among a scoring's rows."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from analysis.formats.stages.imported import Event, LegMovement, RespiratoryEvent, RespiratoryKind
from analysis.formats.stages.labels import is_leg_movement, may_be_series, side_of
from analysis.formats.text.decoding import fold
from analysis.formats.units import DECIMALS
from analysis.hypnogram import EPOCH_S

_LONGEST_MOVEMENT_S = 15.0  # on both legs together (WASM 2016)
_LONGEST_AROUSAL_S = 15.0  # a longer one makes its epoch wake

_START = re.compile(r"\b(?:start|begin|beginning|onset|debut|anfang|beginn|inicio|comienzo|inizio)\b")
_END = re.compile(r"\b(?:end|stop|offset|fin|ende|fine|fim|eind|einde)\b")
_AROUSAL = re.compile(r"\b(?:arousal|(?:micro ?)?(?:eveil|despertar|risveglio)|weckreaktion)")
# Rows that speak of events and are none.
_NO_EVENT = re.compile(
    r"art[ie]fa[ckt]|\b(?:inde\w+|indice|count|total|threshold)\b|^(?:no|not|kein\w*|pas|sans|sin|sem)\b"
)
_OBSTRUCTIVE, _CENTRAL, _MIXED = r"ob?stru\w*|obs\b", r"[cz]entra\w+|\bcent?\b", r"mix\w*|mist[ao]|gemischte?|gemengde?"
# The first that matches decides. Noxturnal writes "A. Obstructive", and others "APNEA-O".
_KINDS: Sequence[tuple[RespiratoryKind, re.Pattern[str]]] = (
    ("rera", re.compile(r"\breras?\b|effort related arousal|\bmee?ler\b")),
    ("hypopnoea", re.compile(rf"(?:hy|h?i)popn|^hyp(?: [ocm])?$|^h (?:{_OBSTRUCTIVE}|{_CENTRAL}|{_MIXED})$|^[oc]h$")),
    (
        "obstructive_apnoea",
        re.compile(rf"^(?=.*apn[oe]).*(?:{_OBSTRUCTIVE}|\bo$)|^a (?:{_OBSTRUCTIVE})$|^(?:os?a|ao)$"),
    ),
    ("central_apnoea", re.compile(rf"^(?=.*apn[oe]).*(?:{_CENTRAL}|\bc$)|^a (?:{_CENTRAL})$|^cs?a$")),
    ("mixed_apnoea", re.compile(rf"^(?=.*apn[oe]).*(?:{_MIXED}|\bm$)|^a (?:{_MIXED})$|^msa$")),
    ("apnoea", re.compile(r"apn[oe]")),
    ("desaturation", re.compile(r"dess?at(?:ur|s?\b)|entsattigung|sattigungsabfall")),
)


def respiratory_kind(label: str) -> RespiratoryKind | None:
    """None for any other row, and for an arousal or a movement that is only named after its cause."""
    return _kind(_bare(label)[0])


def joined(events: Sequence[Event]) -> list[Event]:
    """Events in order of onset, with a row that marks a start and the one that marks its end made into one."""
    result: list[Event] = []
    begun: dict[tuple[str, str], int] = {}
    for event in events:
        words, edge = _bare(event.label)
        if edge is None or not (is_leg_movement(words) or _kind(words)):
            result.append(event)
        elif edge == "start":
            begun[words, event.place] = len(result)
            result.append(replace(event, label=words))
        elif (row := begun.pop((words, event.place), None)) is not None:
            result[row] = replace(result[row], duration_s=round(event.onset_s - result[row].onset_s, DECIMALS))
    return result


def leg_movements(others: Sequence[Event]) -> tuple[LegMovement, ...]:
    events = [event for event in others if is_leg_movement(event.label)]
    onsets_s = [event.onset_s for event in events]
    movements = {}
    for event in events:
        duration_s = max(event.duration_s or 0.0, 0.0)
        holds = bisect_right(onsets_s, event.onset_s + duration_s) - bisect_left(onsets_s, event.onset_s)
        if not (may_be_series(event.label) and (duration_s > _LONGEST_MOVEMENT_S or holds > 4)):
            side = side_of(event.label) or side_of(event.place)
            movements[event.onset_s, side] = LegMovement(event.onset_s, duration_s, side)
    return tuple(movements.values())


def respiratory_events(others: Sequence[Event]) -> tuple[RespiratoryEvent, ...]:
    found: list[RespiratoryEvent] = []
    met = set()
    for row in others:
        kind, duration_s = respiratory_kind(row.label), round(max(row.duration_s or 0.0, 0.0), DECIMALS)
        # "Apnea arousal" is an apnoea that ends in one in some programs, and the arousal itself in others.
        if kind is None or (
            kind != "rera" and _AROUSAL.search(_bare(row.label)[0]) and duration_s <= _LONGEST_AROUSAL_S
        ):
            continue
        event = RespiratoryEvent(row.onset_s, duration_s, kind)
        if event not in met or duration_s == EPOCH_S:  # events known only by their epoch may share it
            found.append(event)
            met.add(event)
    return tuple(found)


@lru_cache(maxsize=4096)
def _bare(label: str) -> tuple[str, str | None]:
    """A label's words without "start" or "end", and which of the two it had. Some write "(apnea" and "apnea)"."""
    label = label[:200].partition("@@")[0].strip()
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label))
    opens = label.count("(") - label.count(")")
    starts, ends = _START.search(words) or (opens and label[0] == "("), _END.search(words) or opens < 0
    return " ".join(_END.sub("", _START.sub("", words)).split()), "start" if starts else "end" if ends else None


@lru_cache(maxsize=4096)
def _kind(words: str) -> RespiratoryKind | None:
    kind = next((kind for kind, pattern in _KINDS if pattern.search(words)), None)
    if _NO_EVENT.search(words) or is_leg_movement(words) or (kind != "rera" and _AROUSAL.match(words)):
        return None
    return kind

"""Which way each character of a paragraph runs: the implicit rules of the Unicode bidirectional algorithm (UAX #9).

The libraries that do this are under the LGPL. Explicit embeddings and overrides are not obeyed, so no hidden character
can make a name or a dose read backwards.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby

RIGHT_TO_LEFT = ("R", "AL")
_STRONG = ("L", *RIGHT_TO_LEFT)
_SIDES = {"L": "L", "R": "R", "EN": "R", "AN": "R"}  # a number pulls neutrals as right-to-left text does
_OPENING = {")": "(", "]": "[", "}": "{"}


def runs_right_to_left(text: str) -> bool:
    """A paragraph runs as its first letter does."""
    return next((kind for kind in map(unicodedata.bidirectional, text) if kind in _STRONG), "L") != "L"


def levels(text: str) -> list[int]:
    """Each character's depth of embedding: an odd one runs from right to left."""
    base = "R" if runs_right_to_left(text) else "L"
    kinds = _weak_resolved([unicodedata.bidirectional(character) or "L" for character in text], base)
    _resolve_brackets(text, kinds, base)
    for neutral, start, end in list(_runs([kind not in _SIDES for kind in kinds])):
        if neutral:
            before, after = (_SIDES[kinds[at]] if 0 <= at < len(kinds) else base for at in (start - 1, end))
            kinds[start:end] = [before if before == after else base] * (end - start)
    return [1 if kind == "R" else 0 if kind == base == "L" else 2 for kind in kinds]


def visual_order(run_levels: Sequence[int]) -> list[int]:
    """The indices of a line's runs, from left to right."""
    order = list(range(len(run_levels)))
    for level in (2, 1):
        for deep, start, end in list(_runs([run_levels[index] >= level for index in order])):
            if deep:
                order[start:end] = reversed(order[start:end])
    return order


def _weak_resolved(kinds: list[str], base: str) -> list[str]:
    """Rules W1 to W7: marks follow their letter, and a number keeps its separators and signs."""
    strong = base
    for at, kind in enumerate(kinds):
        strong = kind if kind in _STRONG else strong
        if kind in ("NSM", "BN"):
            kinds[at] = kinds[at - 1] if at else base
        elif kind == "AL" or (kind == "EN" and strong == "AL"):
            kinds[at] = "R" if kind == "AL" else "AN"
    for at in range(1, len(kinds) - 1):
        before, kind, after = kinds[at - 1 : at + 2]
        if before == after and (before, kind) in (("EN", "ES"), ("EN", "CS"), ("AN", "CS")):
            kinds[at] = before
    for sign, start, end in list(_runs([kind == "ET" for kind in kinds])):
        if sign and "EN" in kinds[max(start - 1, 0) : end + 1]:
            kinds[start:end] = ["EN"] * (end - start)
    strong = base
    for at, kind in enumerate(kinds):
        strong = kind if kind in _STRONG else strong
        kinds[at] = "L" if kind == "EN" and strong == "L" else kind
    return kinds


def _resolve_brackets(text: str, kinds: list[str], base: str) -> None:
    """Rule N0: both brackets of a pair run the same way."""
    opened: list[int] = []
    pairs = []
    for at, character in enumerate(text):
        if character in _OPENING.values():
            opened.append(at)
        elif character in _OPENING and (alike := [start for start in opened if text[start] == _OPENING[character]]):
            pairs.append((alike[-1], at))
            del opened[opened.index(alike[-1]) :]
    for start, end in sorted(pairs):
        if inside := {_SIDES[kind] for kind in kinds[start:end] if kind in _SIDES}:
            before = next((_SIDES[kind] for kind in reversed(kinds[:start]) if kind in _SIDES), base)
            kinds[start] = kinds[end] = base if base in inside else before


def _runs(values: Sequence[bool]) -> Iterator[tuple[bool, int, int]]:
    start = 0
    for value, equal in groupby(values):
        end = start + len(list(equal))
        yield value, start, end
        start = end

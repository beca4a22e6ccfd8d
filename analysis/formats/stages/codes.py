"""What each label in a file means, bare numbers included."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import InputFile, quoted
from analysis.formats.options import Warn
from analysis.formats.stages.labels import stage_named
from analysis.formats.text.decoding import squash
from analysis.formats.text.numbers import plain_number
from analysis.hypnogram import FOUR_STAGES, Stage

CODE_CHOICES = {
    "aasm": "0 = wake, 1 = N1, 2 = N2, 3 = N3, 4 = REM",
    "rk": "0 = wake, 1 = S1, 2 = S2, 3 = S3, 4 = S4, 5 = REM",
    "four": "0 = wake, 1 = light, 2 = deep, 3 = REM",
}
SCHEMES: Mapping[str, Mapping[int, Stage]] = {
    "aasm": dict(enumerate((Stage.WAKE, Stage.N1, Stage.N2, Stage.N3, Stage.REM))),
    "rk": dict(enumerate((Stage.WAKE, Stage.N1, Stage.N2, Stage.N3, Stage.N3, Stage.REM))),
    "four": dict(enumerate(FOUR_STAGES)),
}
# The numbers that labs give to movement, artefact and epochs left out.
_SPARE_CODES = frozenset((*range(-9, 0), *range(6, 11), -99, 99, 128, 255, 999))
_MOST_FOREIGN = 0.05  # a share of epochs; more than this outside the scheme means that it is the wrong one


def code_of(label: str) -> int | None:
    number = plain_number(label) if len(label) < 30 else None
    return int(number) if number is not None and number.is_integer() and abs(number) < 1000 else None


def is_stage_code(code: int | None) -> bool:
    return code in _SPARE_CODES or code in SCHEMES["rk"]


def parse_codes(codes: str | None) -> tuple[str | None, dict[str, Stage]]:
    """The scheme's name, and the user's own pairs: "aasm,7=wake" has both."""
    scheme, own = None, {}
    for part in filter(None, map(str.strip, (codes or "").split(","))):
        label, is_pair, name = part.rpartition("=")
        stage = stage_named(name)
        if is_pair and stage is not None:
            own[_key(label)] = stage
        elif part.lower() in SCHEMES:
            scheme = part.lower()
        else:
            raise InputError(f"codes: {quoted(part)} is not {', '.join(SCHEMES)} or a pair such as 4=rem or Vaka=wake")
    return scheme, own


def own_stage(label: str, codes: str | None) -> Stage | None:
    """The stage that the user or the label's own words give."""
    own = parse_codes(codes)[1] if codes and "=" in codes else {}
    return own.get(_key(label), stage_named(label)) if own else stage_named(label)


def meanings(file: InputFile, labels: Sequence[str], codes: str | None, warn: Warn) -> dict[str, Stage]:
    """The stage of each label that has one. `labels` has every row's, in order."""
    scheme, own = parse_codes(codes)
    counts = Counter(labels)
    found = {label: stage for label in counts if (stage := own.get(_key(label), stage_named(label))) is not None}
    numbers = {label: code for label in counts if label not in found and (code := code_of(label)) is not None}
    found |= _letters([label for label in counts if label not in found], set(found.values()))
    if not numbers:
        return found
    scheme = scheme or _settle(file, [numbers[label] for label in labels if label in numbers], found, own, warn)
    for label, code in numbers.items():
        if code not in SCHEMES[scheme] and code not in _SPARE_CODES:
            if not is_stage_code(code) or counts[label] > _MOST_FOREIGN * len(labels):
                raise _ask(file, f"{code} is no stage in the {scheme} codes ({CODE_CHOICES[scheme]})")
            warn(f"{code} is no stage in the {scheme} codes, so its {counts[label]} epochs are unscored")
        elif code not in SCHEMES[scheme] and counts[label] > len(labels) / 2:
            warn(f"most rows have the code {code}, which was read as unscored")
        found[label] = SCHEMES[scheme].get(code, Stage.UNSCORED)
    return found


def _key(label: str) -> str:
    code = code_of(label)
    return squash(label) or label.strip() if code is None else str(code)


def _letters(labels: list[str], beside: set[Stage]) -> dict[str, Stage]:
    """L is light sleep or lights on, and A is an artefact, by the company that they keep."""
    fine = not beside.isdisjoint((Stage.N1, Stage.N2, Stage.N3))
    letters = {"l": Stage.UNSCORED} if fine else {"l": Stage.LIGHT} if beside & {Stage.DEEP, Stage.REM} else {}
    if fine or Stage.WAKE in beside:
        letters["a"] = Stage.UNSCORED
    return {label: letters[word] for label in labels if (word := squash(label).removeprefix("stage")) in letters}


def _settle(file: InputFile, run: list[int], named: Mapping[str, Stage], own: Mapping[str, Stage], warn: Warn) -> str:
    """The scheme, where the file allows only one."""
    staged = [code for code in run if code in SCHEMES["rk"]]
    if not staged:
        return "rk"
    if any(code_of(label) is not None for label in own):
        raise _ask(file, f"the codes given do not say what {staged[0]} means")
    if Stage.REM in named.values() and 5 not in staged:
        return "rk"  # where REM is a letter, the number 4 can only mean stage S4
    if _runs_like_rk(staged):
        warn(f"the stages reach 5, so they were read as the rk codes ({CODE_CHOICES['rk']})")
        return "rk"
    top = max(staged)
    doubt = {4: "4 may be REM or deep sleep", 3: "3 may be N3 or REM", 2: "2 may be N2 or deep sleep"}
    raise _ask(file, f"the stages are bare numbers, and {doubt.get(top, 'labs number them differently')}")


def _runs_like_rk(codes: list[int]) -> bool:
    """Other numberings also reach 5. But a night starts awake, S4 borders on S3, and REM seldom on S4."""
    four, five = ([a + b - code for a, b in pairwise(codes) if a != b and code in (a, b)] for code in (4, 5))
    return codes[0] == 0 and bool(five) and four.count(3) >= len(four) / 3 and five.count(4) <= max(len(five) / 2, 1)


def _ask(file: InputFile, cause: str) -> AmbiguousInputError:
    return AmbiguousInputError(f"{file.name}: {cause}", "codes", CODE_CHOICES)

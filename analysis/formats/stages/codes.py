"""What each label in a file means, bare numbers included."""

from collections import Counter
from collections.abc import Mapping, Sequence

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import InputFile, quoted
from analysis.formats.options import Warn
from analysis.formats.stages.labels import stage_named
from analysis.formats.stages.numbering import runs_like_rk, runs_with_rem_first
from analysis.formats.text.decoding import squash
from analysis.formats.text.numbers import plain_number
from analysis.hypnogram import FOUR_STAGES, Stage

CODE_CHOICES = {
    "aasm": "0 = wake, 1 = N1, 2 = N2, 3 = N3, 4 = REM",
    "rk": "0 = wake, 1 = S1, 2 = S2, 3 = S3, 4 = S4, 5 = REM",
    "four": "0 = wake, 1 = light, 2 = deep, 3 = REM",
    "rem1": "0 = wake, 1 = REM, 2 = S1, 3 = S2, 4 = S3, 5 = S4",
}
SCHEMES: Mapping[str, Mapping[int, Stage]] = {
    "aasm": dict(enumerate((Stage.WAKE, Stage.N1, Stage.N2, Stage.N3, Stage.REM))),
    "rk": dict(enumerate((Stage.WAKE, Stage.N1, Stage.N2, Stage.N3, Stage.N3, Stage.REM))),
    "four": dict(enumerate(FOUR_STAGES)),
    "rem1": dict(enumerate((Stage.WAKE, Stage.REM, Stage.N1, Stage.N2, Stage.N3, Stage.N3))),
}
# The numbers that labs give to movement, artefact and epochs left out.
_SPARE_CODES = frozenset((*range(-9, 0), *range(6, 11), -99, 99, 128, 255, 999))
_LONGEST_LABEL = 60
_MOST_FOREIGN = 0.05  # a share of epochs; more than this outside the scheme means that it is the wrong one

Run = list[int | None]  # each row's code, or None if it has words


class MeaningQuestion(AmbiguousInputError):
    """A label that only a pair of the user's can explain. `example` is one that can be typed as it stands."""

    def __init__(self, message: str, label: object) -> None:
        self.example = f"{label}=wake"
        super().__init__(f'{message}; give its meaning, as in "{self.example}"', "codes")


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
            own[label_key(label)] = stage
        elif part.lower() in SCHEMES:
            scheme = part.lower()
        else:
            raise InputError(f"codes: {quoted(part)} is not {', '.join(SCHEMES)} or a pair such as 4=rem or Vaka=wake")
    return scheme, own


def own_stage(label: str, codes: str | None) -> Stage | None:
    """The stage that the user or the label's own words give."""
    own = parse_codes(codes)[1] if codes and "=" in codes else {}
    return own.get(label_key(label), stage_named(label)) if own else stage_named(label)


def meanings(file: InputFile, labels: Sequence[str], codes: str | None, warn: Warn) -> dict[str, Stage]:
    """The stage of each label that has one. `labels` has every row's, in order."""
    scheme, own = parse_codes(codes)
    counts = Counter(labels)
    found = {label: stage for label in counts if (stage := own.get(label_key(label), stage_named(label))) is not None}
    numbers = {label: code for label in counts if label not in found and (code := code_of(label)) is not None}
    found |= _letters([label for label in counts if label not in found], set(found.values()))
    if not numbers:
        return found
    run = [numbers.get(label) for label in labels]
    if scheme == "rk" and runs_with_rem_first(_staged(run)):
        warn(f"the rk codes were used, but the stages run like the rem1 codes ({CODE_CHOICES['rem1']})")
    scheme = scheme or _settle(file, run, found, own, warn)
    if (misfit := _misfit(scheme, run)) is not None:
        raise _ask(file, f"{misfit} is no stage in the {scheme} codes ({CODE_CHOICES[scheme]})", run)
    for label, code in numbers.items():
        if code not in SCHEMES[scheme] and code not in _SPARE_CODES:
            warn(f"{code} is no stage in the {scheme} codes, so its {counts[label]} epochs are unscored")
        elif code not in SCHEMES[scheme] and counts[label] > len(labels) / 2:
            warn(f"most rows have the code {code}, which was read as unscored")
        found[label] = SCHEMES[scheme].get(code, Stage.UNSCORED)
    return found


def unknown_stage(file: InputFile, label: str, line: int | None = None) -> InputError:
    """A question; but a sentence is no stage in any language."""
    typed = " ".join("".join(char if char.isprintable() and char not in ',"' else " " for char in label).split())
    if len(label) > _LONGEST_LABEL or label_key(typed) != label_key(label):
        return file.error(f"{quoted(label)} is not a sleep stage", line)
    return MeaningQuestion(str(file.error(f"{quoted(label)} is no known stage", line)), typed)


def label_key(label: str) -> str:
    """One spelling for a label, so that 1.0 is 1 and "Stage_X" is "stage x"."""
    code = code_of(label)
    return squash(label) or label.strip() if code is None else str(code)


def _letters(labels: list[str], beside: set[Stage]) -> dict[str, Stage]:
    """L is light sleep or lights on, and A is an artefact, by the company that they keep."""
    fine = not beside.isdisjoint((Stage.N1, Stage.N2, Stage.N3))
    letters = {"l": Stage.UNSCORED} if fine else {"l": Stage.LIGHT} if beside & {Stage.DEEP, Stage.REM} else {}
    if fine or Stage.WAKE in beside:
        letters["a"] = Stage.UNSCORED
    return {label: letters[word] for label in labels if (word := squash(label).removeprefix("stage")) in letters}


def _settle(file: InputFile, run: Run, named: Mapping[str, Stage], own: Mapping[str, Stage], warn: Warn) -> str:
    """The scheme, where the file allows only one."""
    staged = _staged(run)
    if not staged:
        return "rk"
    if any(code_of(label) is not None for label in own):
        raise _ask(file, f"the codes given do not say what {staged[0]} means", run)
    if Stage.REM in named.values() and 5 not in staged:
        return "rk"  # where REM is a letter, the number 4 can only mean stage S4
    if runs_like_rk(staged):
        warn(f"the stages reach 5, so they were read as the rk codes ({CODE_CHOICES['rk']})")
        return "rk"
    top = max(staged)
    if top == 5 and runs_with_rem_first(staged):
        raise _ask(file, f"the stages are bare numbers, and run like the rem1 codes ({CODE_CHOICES['rem1']})", run)
    doubt = {4: "4 may be REM or deep sleep", 3: "3 may be N3 or REM", 2: "2 may be N2 or deep sleep"}
    raise _ask(file, f"the stages are bare numbers, and {doubt.get(top, 'labs number them differently')}", run)


def _staged(run: Run) -> list[int]:
    return [code for code in run if code is not None and code in SCHEMES["rk"]]


def _misfit(scheme: str, run: Run) -> int | None:
    """A code that rules the scheme out."""
    known = {*SCHEMES[scheme], *_SPARE_CODES}
    foreign = Counter(code for code in run if code is not None and code not in known)
    return next((code for code, n in foreign.items() if not is_stage_code(code) or n > _MOST_FOREIGN * len(run)), None)


def _ask(file: InputFile, cause: str, run: Run) -> AmbiguousInputError:
    """Offers only the schemes that the file's numbers fit."""
    choices = {scheme: meaning for scheme, meaning in CODE_CHOICES.items() if _misfit(scheme, run) is None}
    if not choices:
        stray = _misfit("rk", run)
        return MeaningQuestion(f"{file.name}: {stray} is no stage in any known codes", stray)
    return AmbiguousInputError(f"{file.name}: {cause}", "codes", choices)

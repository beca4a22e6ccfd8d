"""Which column of a scoring table holds what: by its name in any of several languages, or else by its content."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from analysis.errors import AmbiguousInputError
from analysis.formats.files import quoted
from analysis.formats.stages.codes import code_of, is_stage_code, own_stage
from analysis.formats.stages.events import UNKNOWN_FORMAT, NoStagesError
from analysis.formats.stages.labels import is_leg_movement, stage_named
from analysis.formats.stages.scored_events import respiratory_kind
from analysis.formats.tables.table import Table
from analysis.formats.text.dates import parse_stamp
from analysis.formats.text.decoding import fold, squash, vocabulary
from analysis.formats.text.numbers import is_missing, looks_numeric, plain_number
from analysis.hypnogram import Stage

ONLY_EVENTS = "the rows are events, not epochs; export the sleep stages too"

_NAMES = {
    "onset": """onset, sleep stage start, start, start time, begin, begin time, from, t, time, timestamp, date time,
        clock, clock time, start date, start date time, onset time, epoch start, epoch start time, epoch time,
        sleep stage start time, elapsed, elapsed time, seconds, sec, recording onset, time from start, heure,
        heure de début, début, temps, zeit, uhrzeit, startzeit, anfangszeit, anfang, beginn, von, hora,
        hora de inicio, inicio, tiempo, ora, ora di inizio, ora inizio, inizio, tempo, tijd, starttijd, begintijd,
        tid, starttid, aika, czas, время, начало, 时间, 开始时间""",
    "end": """end, sleep stage end, end time, stop, stop time, to, until, end date, end date time,
        sleep stage end time, heure de fin, fin, ende, endzeit, bis, hora de fin, hora de finalización, hora final,
        fine, ora di fine, ora fine, fim, eind, eindtijd, sluttid, конец, 结束时间""",
    "duration": """duration, dur, length, epoch length, epoch duration, durée, dauer, duración, durata, duração, duur,
        varaktighet, varighet, kesto, długość, длительность, 持续时间""",
    "date": "date, day, datum, fecha, data, jour, dato, дата, 日期",
    "epoch": """epoch, epochs, epoch number, epoch no, epoch nr, epoch num, epoch index, epoch idx, epoch id,
        start epoch, époque, epoche, época, epok, page, эпоха""",
    "event": """event, events, event name, event type, event concept, annotation, annotations, description,
        trial type, class, name, type, événement, ereignis, evento, gebeurtenis, händelse, hendelse, tapahtuma,
        zdarzenie, событие, 事件""",
    "place": """location, channel, channels, input, signal, side, emplacement, localisation, canal, kanal, ort,
        linked channel""",
    "subject": """subject, subject id, subj, sub, sbj, participant, participant id, patient, patient id, pid, sid, id,
        nsrrid, user, user id, sujet, proband, sujeto, soggetto, paciente, paziente""",
    "night": """night, night id, night number, session, session id, visit, recording, recording id, record, sleep id,
        log id, file, filename, nuit, nacht, noche, notte""",
    "source": "source, source name, data source, scorer, scorer id, rater, rater id, device, device name, method",
    "other": """position, body position, posture, lage, sample, begsample, endsample, offset, index, row, age, sex,
        gender, group, confidence, probability, quality, arousal, artifact, artefact, notes, comment, instance,
        meta""",
}
_ROLES = {word: role for role, words in _NAMES.items() for word in vocabulary(words)}
_UNIT = re.compile(r"\b(?:in )?(?:s|sec|secs|seconds|ms|min|minutes|h|hours|hh|mm|ss|xxx|utc|local|iso)\b")
_STAGE_NAME = re.compile(
    r"stag|stad|hypno|hipno|scor|rater|fase|phase|etapa|стади|分期"
    r"|^(?:sleep|sommeil|schlaf|state|sleepstate|level|sleeplevel"
    r"|label|value|code|ref|reference|device|psg|truth|pred\w*|manual|auto|expert\d*|consensus|tracker)$"
)
_NOT_STAGE_NAME = re.compile(r"prob|conf|count|dur|time|start|end$|id$|created|updated|pct|percent|min$")
_SAMPLE_ROWS = 3000
_MOST_LABELS = 60


@dataclass(frozen=True)
class Columns:
    """Column numbers. `label` has the stages, and `only_stages` says that it has nothing else."""

    label: int
    only_stages: bool
    roles: dict[str, int]


def role_of(name: str) -> str | None:
    """What a column's name says that it holds, whatever unit it adds."""
    bare = _UNIT.sub("", fold(re.sub(r"[\[(].*", "", name[:100])))
    return _ROLES.get(squash(name)) or _ROLES.get(squash(bare))


def knows(name: str) -> bool:
    return len(name) < 40 and not name[:1].isdigit() and (role_of(name) is not None or _is_stage_name(name))


def says_stages(name: str) -> bool:
    """Whether a name leaves no doubt, as "value" or "device" does."""
    return _is_stage_name(name) and bool(re.search("stag|stad|hypno", squash(name)))


def is_value(cell: str) -> bool:
    """Whether a cell is a stage, which a header's cell is not: Noxturnal alone names a column "Sleep"."""
    return cell in ("L", "A") or (stage_named(cell) is not None and not knows(cell) and cell not in ("s", "n", "m"))


def find_columns(table: Table) -> Columns:
    width = max(len(table.header), *map(len, table.rows))
    cells = {column: table.cells(column) for column in range(min(width, 200))}
    label, only_stages = _stage_column(table, cells)
    samples = {column: [cell for cell in each[:_SAMPLE_ROWS] if cell] for column, each in cells.items()}
    roles: dict[str, int] = {}
    unnamed = []
    for column, sample in samples.items():
        role = role_of(_name(table, column))
        if sample and column != label:
            role = _checked(role, sample) if role else None
            if role is None:
                unnamed.append(column)
            elif role not in roles or (role == "onset" and _is_clock(sample) and not _is_clock(samples[roles[role]])):
                roles[role] = column
    for column in unnamed:
        if not _is_stage_name(_name(table, column)) and (role := _role_by_content(samples[column], roles, samples)):
            roles[role] = column
    return Columns(label, only_stages, roles)


def _name(table: Table, column: int) -> str:
    return table.header[column] if column < len(table.header) else ""


def _is_stage_name(name: str) -> bool:
    word = squash(re.sub(r"\[.*", "", name[:100]))
    return (
        bool(_STAGE_NAME.search(word)) and not _NOT_STAGE_NAME.search(word) and stage_named(name) in (None, Stage.SLEEP)
    )


def _is_clock(sample: list[str]) -> bool:
    stamps = [parse_stamp(cell) for cell in sample[:5]]
    return sum(bool(stamp and stamp.clock_s is not None) for stamp in stamps) > len(stamps) / 2


def _checked(role: str, sample: list[str]) -> str | None:
    """The role that a column's content bears out."""
    is_day = not _is_clock(sample) and all(parse_stamp(cell) for cell in sample[:5])
    if role in ("onset", "end") and is_day:
        return "date" if role == "onset" else "other"
    if role in ("date", "epoch") and _is_clock(sample) and len(set(sample[:5])) > 1:
        return "onset" if ":" in sample[0] else role
    if role in ("subject", "night") and len(sample) > 3 and len(set(sample)) == len(sample):
        return None  # a row's own number
    return "other" if role == "source" and _shares(sample, None)[1] > 0.9 else role


def _role_by_content(sample: list[str], roles: dict[str, int], samples: dict[int, list[str]]) -> str | None:
    if _is_clock(sample):
        return next((role for role in ("onset", "end") if role not in roles), None)
    if all(parse_stamp(cell) for cell in sample[:5]):
        return None if "date" in roles else "date"
    numbers = [number for cell in sample[:200] if (number := plain_number(cell)) is not None]
    if len(numbers) < max(len(sample[:200]) - 1, 2):
        return None
    steps = [after - before for before, after in pairwise(numbers)]
    step, count = Counter(steps).most_common(1)[0]
    if "onset" not in roles and (min(steps) > 0 or (step > 0 and count > 0.8 * len(steps))):
        return (
            "onset" if step != 1 and "epoch" not in roles else "epoch" if step == 1 and "epoch" not in roles else None
        )
    if "onset" in roles and roles.keys().isdisjoint(("duration", "end")):
        onsets = [plain_number(cell) for cell in samples[roles["onset"]][: len(numbers)]]
        lasts = [after - before for before, after in pairwise(onsets) if before is not None and after is not None]
        if lasts and sum(a == b for a, b in zip(lasts, numbers, strict=False)) > len(lasts) / 2:
            return "duration"
        if sum(number in (20, 30) for number in numbers) > len(numbers) / 2 and _is_clock(samples[roles["onset"]]):
            return "duration"
    return None


@dataclass(frozen=True)
class _Column:
    """`worded` and `coded` are as `_shares` gives them."""

    number: int
    name: str
    cells: list[str]
    worded: float
    coded: float

    @property
    def role(self) -> str | None:
        return role_of(self.name)

    @property
    def is_named(self) -> bool:
        return _is_stage_name(self.name)


def _stage_column(table: Table, cells: dict[int, list[str]]) -> tuple[int, bool]:
    columns = [
        _Column(number, _name(table, number) or f"column {number + 1}", each, *_shares(each, table.options.codes))
        for number, each in cells.items()
    ]
    found, wanted = _candidates(columns, has_header=any(table.header)), table.options.column
    picked = [each for each in columns if wanted and squash(wanted) in (squash(each.name), str(each.number + 1))]
    if picked and (picked[0].worded or picked[0].coded > 0.9 or not found):
        found = picked[:1]
    if not found:
        labels = {cell for each in columns for cell in each.cells[:50] if len(cell) < 40}
        if any(respiratory_kind(label) or is_leg_movement(label) for label in labels):
            raise NoStagesError(table.file, ONLY_EVENTS)
        raise NoStagesError(table.file, f"{UNKNOWN_FORMAT}: no column holds sleep stages")
    first = found[0]
    if not all(_say_the_same(first.cells, other.cells, other.worded > 0) for other in found[1:]):
        cause = f"no column of stages is named {quoted(wanted)}" if wanted else "several columns hold stages"
        choices = {each.name: _preview(each.cells) for each in sorted(found, key=lambda each: each.number)}
        raise AmbiguousInputError(f"{table.file.name}: {cause}", "column", choices)
    has_events = (first.role == "event" or not first.is_named) and first.worded and first.coded < 1
    return first.number, not (has_events and len(columns) > 1)


def _candidates(columns: list[_Column], has_header: bool) -> list[_Column]:
    """The columns that may hold the stages; the surest sign that any has decides."""
    worded = [each for each in columns if each.worded and each.role in (None, "event", "source")]
    # Beside a list of events, a column of stages only says in which stage each event fell.
    events = [each for each in worded if each.role == "event" and each.worded > 0.02]
    if listed := [each for each in events if each.cells.count("") < len(each.cells) / 20]:
        return listed
    if any(each.is_named for each in worded):
        worded = [each for each in worded if each.is_named or (each.coded > 0.9 and each.role is None)]
    worded = [each for each in worded if each.is_named or each.role == "event" or each.worded > 0.2]
    coded = [each for each in columns if each.coded > 0.9 and not each.worded]
    named = [each for each in coded if each.is_named]
    plain = [each for each in coded if each.role in (None, "event") and _varies_like_stages(each.cells)]
    if not worded and not any(says_stages(each.name) for each in named):
        named += [each for each in plain if not each.is_named]  # the column beside "psg" is the device
    mixed = [each for each in columns if each.coded > 0.9]  # perhaps with a few words among the numbers
    unlabelled = [each for each in mixed if not has_header and len(set(each.cells)) < len(each.cells)]
    return (
        [*worded, *named]
        or (mixed if len(columns) == 1 else unlabelled[:1])
        or [each for each in columns if each.is_named and _are_few_words(each.cells)]
    )


def _shares(cells: list[str], codes: str | None) -> tuple[float, float]:
    """The share of the filled cells that name a scored stage in words, and that could be any stage or code."""
    filled = Counter({cell: n for cell, n in Counter(cells).items() if not is_missing(cell)})
    counts = dict(filled.most_common(_MOST_LABELS))
    stages = {cell: own_stage(cell, codes) for cell in counts}
    worded = sum(
        n for cell, n in counts.items() if stages[cell] not in (None, Stage.UNSCORED) and not looks_numeric(cell)
    )
    coded = sum(n for cell, n in counts.items() if stages[cell] is not None or is_stage_code(code_of(cell)))
    total = filled.total() or 1
    return worded / total, coded / total


def _varies_like_stages(cells: list[str]) -> bool:
    """A flag of 0 and 1 has too few values and a counter too many; and stages come in runs."""
    changes = sum(before != after for before, after in pairwise(cells))
    codes = {code_of(cell) for cell in set(cells)} - {None}
    return 2 < len(codes) <= 10 and len(codes) < len(cells) and changes < max(0.6 * len(cells), 12)


def _are_few_words(cells: list[str]) -> bool:
    return 0 < len(set(cells) - {""}) <= 12


def _say_the_same(first: list[str], second: list[str], both_worded: bool) -> bool:
    """A copy of a column, or its labels again as numbers, is no second scoring."""
    pairs = set(zip(first, second, strict=True))
    if both_worded:
        return all(stage_named(a) == stage_named(b) for a, b in pairs)
    as_numbers = not any(looks_numeric(a) for a, _ in pairs) and len({a for a, _ in pairs}) == len(pairs)
    return as_numbers or first == second


def _preview(cells: list[str]) -> str:
    return "with the values " + ", ".join(cell[:20] for cell in sorted(set(cells) - {""})[:8])

"""What every report holds, of one night or of many: whom it is from, to and about, and what the patient reported."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from statistics import mean
from typing import NamedTuple

from analysis.reporting.report.content import LETTER_VERSION, Chart, Content, Letterhead, Stat, Subject, Table
from analysis.reporting.wording import counted, duration, number, percent
from clinic.models import Patient
from clinic.models.history import Milestone
from devices.models import Diary
from nights.models import Night
from portal.patients.profile import profile
from portal.reports.composition.figures import table
from portal.reports.composition.sentences import listed, long_date

MOST_LISTED = 31  # nights or diaries in a table
HANDED_IN_WITHIN = timedelta(days=14)  # a questionnaire often comes back with the device


class Total(NamedTuple):
    day: date
    name: str
    total: str
    meaning: str  # empty unless it is abnormal


def letter(
    nights: Sequence[Night], milestones: Sequence[Milestone], title: str, recorded: str, chart: Chart
) -> Content:
    """With its head filled in, and no figures yet."""
    patient, day = nights[0].patient, nights[-1].evening
    clinic, facts = patient.clinic, {fact.label: fact.value for fact in profile(patient, day)}
    born = patient.birth_date and f"born {patient.birth_date.day} {patient.birth_date:%b %Y} (age {facts['Age']})"
    details = [
        f"Record {patient.record_number}",
        born,
        facts.get("Sex", "").lower(),
        patient.bmi and f"BMI {facts['BMI']}",
    ]
    facts["Treatment"] = "; ".join(f"{each.label} (from {long_date(each.day)})" for each in milestones)
    logo = clinic.logos.filter(in_use=True).values_list("pk", flat=True).first()
    simulated = _simulated(patient, nights)
    return Content(
        Subject(
            clinic.name, str(patient), " · ".join(map(str, filter(None, details))), patient.time_zone, bool(simulated)
        ),
        title,
        recorded,
        figures=[],
        attention=[],
        chart=chart,
        tables=[],
        methods=[],
        limits=[],
        version=LETTER_VERSION,
        letterhead=Letterhead(clinic.address, clinic.phone, str(logo or "")),
        referrer=patient.referrer,
        profile=[Stat(label, facts[label]) for label in ("Indication", "Medication", "Treatment") if facts.get(label)],
        simulated=simulated,
    )


def milestones_of(patient: Patient, first: date, last: date) -> list[Milestone]:
    """Those in the period, and the latest before it."""
    marked = list(patient.milestones.filter(day__lte=last))
    since = max((each.day for each in marked if each.day <= first), default=first)
    return [each for each in marked if each.day >= since]


def questionnaire_totals(patient: Patient, first: date, last: date) -> list[Total]:
    """Those of the period, and of each kind the latest before it. Oldest first."""
    until = {"day__lte": last + HANDED_IN_WITHIN}
    totals = [
        Total(each.day, each.get_kind_display(), f"{each.total} of {each.highest}", each.finding)
        for each in patient.questionnaires.filter(**until)
    ]
    totals += [
        Total(each.day, "PSQI", f"{each.total} of 21", "Poor sleep quality" * each.poor)
        for each in patient.psqi_scores.filter(**until)
    ]
    earlier = {total.name: total for total in sorted(totals) if total.day < first}
    return sorted([*earlier.values(), *(total for total in totals if total.day >= first)])


def questionnaire_sentences(totals: Sequence[Total]) -> Iterator[str]:
    for name in sorted({total.name for total in totals}):
        theirs = [total for total in totals if total.name == name]
        ends = [f"{each.total} on {long_date(each.day)}" for each in dict.fromkeys([theirs[0], theirs[-1]])]
        yield f"{name} was {listed(ends)}."


def questionnaire_tables(totals: Sequence[Total]) -> list[Table]:
    rows = [[each.name, long_date(each.day), each.total, each.meaning] for each in totals]
    return [table("Questionnaires", [["", "Date", "Total", "Suggests"], *rows])] if rows else []


def diaries_of(patient: Patient, first: date, last: date) -> list[Diary]:
    return list(patient.diaries.filter(evening__range=(first, last)).order_by("evening"))


def diary_sentence(diaries: Sequence[Diary], when: str = "") -> str:
    if not diaries:
        return ""
    sleep, latency = (duration(mean(getattr(each, key) for each in diaries)) for key in ("tst_min", "sol_min"))
    over = f", on average over {counted(len(diaries), 'night')}" if len(diaries) > 1 else ""
    return f"By the diary{when}, the patient slept {sleep} and took {latency} to fall asleep{over}."


def diary_tables(patient: Patient, stretches: Sequence[tuple[str, Sequence[Diary]]]) -> list[Table]:
    """Each stretch of diaries, by its name, ends in its means. The patient's remarks stay in the portal."""

    def row(label: str, in_bed: str, diaries: Sequence[Diary], quality: str = "") -> list[str]:
        def usual(key: str) -> float:
            return float(mean(getattr(diary, key) for diary in diaries))

        sleep, latency, awake = (duration(usual(key)) for key in ("tst_min", "sol_min", "awake_min"))
        quality = quality or f"{number(usual('quality'), 1)} of 5"
        return [label, in_bed, sleep, percent(usual("efficiency_pct")), latency, awake, quality]

    rows, count = [], sum(len(diaries) for _, diaries in stretches)
    for when, diaries in stretches:
        for diary in diaries if count <= MOST_LISTED else ():
            times = (f"{at.astimezone(patient.zone):%H:%M}" for at in (diary.lights_out_at, diary.got_up_at))
            day = f"{diary.evening:%a} {diary.evening.day} {diary.evening:%b}"
            rows.append(row(day, " to ".join(times), [diary], diary.get_quality_display()))
        if len(diaries) > 1 or (diaries and count > MOST_LISTED):
            rows.append(row(f"Mean{when}", duration(mean(diary.tib_min for diary in diaries)), diaries))
    header = ["Night", "In bed", "Total sleep", "Efficiency", "Latency", "Awake", "Quality"]
    return [table("The patient's diary", [header, *rows])] if rows else []


def _simulated(patient: Patient, nights: Sequence[Night]) -> str:
    count = sum(night.simulated for night in nights)
    if patient.simulated:
        return "Simulated patient: these are not measurements of a person."
    if count == len(nights):
        return "Simulated recording: these are not measurements of this patient."
    return f"Simulated: {count} of these {len(nights)} recordings did not come from this patient." if count else ""

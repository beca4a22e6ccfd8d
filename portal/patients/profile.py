"""Who a patient is, in the few facts that a reader of a night or a report needs."""

from datetime import date, timedelta

from django.utils.dateformat import format as format_date

from analysis.reporting.report.content import Stat
from analysis.reporting.wording import number
from clinic.models import Patient
from clinic.models.history import QuestionnaireTotal

_FILLED_IN_WITHIN = timedelta(days=14)  # a questionnaire is often handed in with the device


def profile(patient: Patient, day: date) -> list[Stat]:
    """Those that are known, as they were on that day."""
    age, bmi = patient.age_on(day), patient.bmi
    facts = {
        "Age": "" if age is None else str(age),
        "Sex": patient.get_sex_display(),
        "BMI": number(bmi, 1) if bmi else "",
        "Indication": patient.indication,
        "Medication": patient.medication,
        "Referrer": patient.referrer.partition("\n")[0].strip(),
    }
    latest: dict[str, QuestionnaireTotal] = {}
    for total in patient.questionnaires.filter(day__lte=day + _FILLED_IN_WITHIN):
        latest.setdefault(total.kind, total)
    totals = (
        Stat(t.get_kind_display(), f"{t.total} of {t.highest}", format_date(t.day, "j M Y"), bool(t.finding))
        for _, t in sorted(latest.items())
    )
    return [*(Stat(label, value) for label, value in facts.items() if value), *totals]

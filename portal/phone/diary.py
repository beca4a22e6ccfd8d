"""The morning diary: which night it is about, and its questions."""

from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING, Any

from django import forms
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from devices.models import Diary, Loan
from nights.models import Night

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

RECENT = timedelta(hours=18)
SHORTEST_NIGHT = timedelta(hours=2)
DAY_TURNS = timedelta(hours=3)  # before 03:00, a diary is about the night before the one in progress
EVENING_TURNS = time(6)  # as in `Night.evening`
ROUNDING = timedelta(minutes=30)
LONGEST_IN_BED = timedelta(hours=20)
# An answer outside these is more often a slip than true, so the patient is asked about it.
USUAL_IN_BED_MIN = range(2 * 60, 14 * 60 + 1)
DAYTIME = range(8, 18)
MOST_AWAKENINGS = 20
CHECKED = ("lights_out_at", "got_up_at", "awakenings")


def last_evening(loan: Loan) -> date:
    """That of the longest recent night, so that naps and day sleepers come out right; failing that, yesterday."""
    now = timezone.now()
    recent = Night.objects.filter(kit_id=loan.kit_id, patient_id=loan.patient_id, withdrawn=False, end__gt=now - RECENT)
    night = max(recent, key=lambda night: night.end - night.start, default=None)
    if night and night.end - night.start >= SHORTEST_NIGHT:
        return night.evening
    return (now.astimezone(loan.patient.zone) - DAY_TURNS).date() - timedelta(days=1)


def _clock_field(label: "StrOrPromise") -> forms.TimeField:
    return forms.TimeField(label=label, widget=forms.TimeInput({"type": "time"}, "%H:%M"))


def _count_field(label: "StrOrPromise", most: int, help_text: "StrOrPromise" = "") -> forms.IntegerField:
    widget = forms.NumberInput({"inputmode": "numeric"})
    return forms.IntegerField(label=label, min_value=0, max_value=most, help_text=help_text, widget=widget)


class DiaryForm(forms.Form):
    evening = forms.DateField(widget=forms.HiddenInput, input_formats=["%Y-%m-%d"])
    lights_out_at = _clock_field(_("When did you settle down to sleep?"))
    sol_min = _count_field(_("How many minutes did it take to fall asleep?"), 1200)
    awakenings = _count_field(_("How many times did you wake in the night?"), 99)
    awake_min = _count_field(
        _("How many minutes did you lie awake after first falling asleep?"),
        1200,
        _("Count the morning, until you got up."),
    )
    got_up_at = _clock_field(_("When did you get up?"))
    quality = forms.TypedChoiceField(
        label=_("How was your sleep?"),
        choices=[(value, _(label)) for value, label in Diary.Quality.choices],
        coerce=int,
        widget=forms.RadioSelect,
    )
    remarks = forms.CharField(
        label=_("Anything unusual? (optional)"),
        required=False,
        max_length=1000,
        help_text=_("For example medicine, alcohol, illness, or a module that came off."),
        widget=forms.Textarea({"rows": 3}),
    )

    def __init__(self, data: Any, loan: Loan, evening: date) -> None:
        self.loan, self.zone = loan, loan.patient.zone
        initial: dict[str, object] = {"evening": evening.isoformat()}
        self.query = self.queried_answers = ""
        if saved := loan.diaries.filter(evening=evening).values(*self.base_fields).first():
            clocks = {name: saved[name].astimezone(self.zone).time() for name in ("lights_out_at", "got_up_at")}
            initial = {**saved, **clocks, **initial}
        super().__init__(data, initial=initial)

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        today = timezone.localdate(timezone=self.zone)
        if not today - timedelta(days=3) <= values.get("evening", date.min) <= today:
            raise forms.ValidationError(_("This page has been open too long. Go back and open the diary again."))
        if not self.errors:
            values["lights_out_at"], values["got_up_at"] = self._in_bed()
            self._check(Diary(**values))
        if not self.errors:
            self._ask_if_unusual(Diary(**values))
        return values

    def is_valid(self) -> bool:
        return super().is_valid() and not self.query

    def _in_bed(self) -> tuple[datetime, datetime]:
        evening, lights_out, got_up = (self.cleaned_data[name] for name in ("evening", "lights_out_at", "got_up_at"))
        day = evening + timedelta(days=lights_out < EVENING_TURNS)
        # A kit that was put on before 06:00 names the night, even if the patient settled down after that.
        if lights_out >= EVENING_TURNS and self._recorded(
            datetime.combine(day + timedelta(days=1), lights_out, self.zone)
        ):
            day += timedelta(days=1)
        morning = day + timedelta(days=got_up <= lights_out)
        return datetime.combine(day, lights_out, self.zone), datetime.combine(morning, got_up, self.zone)

    def _recorded(self, moment: datetime) -> bool:
        nights = Night.objects.filter(
            patient_id=self.loan.patient_id, withdrawn=False, start__lte=moment, end__gt=moment
        )
        return any(night.evening == self.cleaned_data["evening"] for night in nights)

    def _check(self, diary: Diary) -> None:
        if not timedelta() < timedelta(minutes=diary.tib_min) <= LONGEST_IN_BED:
            self.add_error("got_up_at", _("Check both times: they make a night of more than 20 hours."))
        elif diary.got_up_at > timezone.now() + ROUNDING:
            self.add_error("got_up_at", _("That time is still to come. Fill in the diary once you are up."))
        elif diary.tst_min < 0:
            self.add_error("awake_min", _("Your minutes awake add up to more than your time in bed."))

    def _ask_if_unusual(self, diary: Diary) -> None:
        """The patient's "yes" holds for the answers that they were asked about, and for no others."""
        doubts, answers = self._doubts(diary), {name: getattr(diary, name) for name in CHECKED}
        self.queried_answers = " ".join(map(str, answers.values()))
        self.cleaned_data["queried"] = bool(doubts)
        said_before = self.loan.diaries.filter(queried=True, **answers)
        if doubts and self.data.get("confirmed") != self.queried_answers and not said_before.exists():
            self.query = " ".join(doubts)

    def _doubts(self, diary: Diary) -> list[str]:
        doubts, minutes = [], round(diary.tib_min)
        middle = diary.lights_out_at + timedelta(minutes=minutes / 2)
        by_day = diary.lights_out_at.hour in DAYTIME and not self._recorded(middle)
        if minutes not in USUAL_IN_BED_MIN or by_day:
            times = {"start": f"{diary.lights_out_at:%H:%M}", "end": f"{diary.got_up_at:%H:%M}"}
            length = {"hours": minutes // 60, "minutes": minutes % 60}
            doubts.append(_("From %(start)s to %(end)s is %(hours)s h %(minutes)s min in bed.") % (times | length))
            # The commonest slip is between the 12-hour and the 24-hour clock.
            slipped = diary.lights_out_at if 6 <= diary.lights_out_at.hour < 18 else diary.got_up_at
            if by_day or minutes - 12 * 60 in USUAL_IN_BED_MIN:
                other = {"meant": f"{slipped + timedelta(hours=12):%H:%M}", "typed": f"{slipped:%H:%M}"}
                doubts.append(_("Did you mean %(meant)s rather than %(typed)s?") % other)
        if diary.awakenings > MOST_AWAKENINGS:
            doubts.append(_("You wrote that you woke %(times)s times.") % {"times": diary.awakenings})
        return doubts

    def save(self) -> None:
        values = dict(self.cleaned_data, loan=self.loan)
        Diary.objects.update_or_create(patient=self.loan.patient, evening=values.pop("evening"), defaults=values)

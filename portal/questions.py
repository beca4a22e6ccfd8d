"""Asking on a page what a file leaves open. Answers are kept as text, by the name of a field of `ReadOptions`."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django import forms
from django.utils.text import capfirst

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.stages.codes import parse_codes
from analysis.formats.stages.epoch_grid import LONGEST_EPOCH_S, SHORTEST_EPOCH_S
from analysis.formats.text.dates import YEARS, parse_stamp

Answers = Mapping[str, str]

QUESTIONS = {
    "codes": "What do the stages mean?",
    "column": "Which column holds the stages?",
    "dates": "Does the day or the month come first?",
    "decimal": "Which is the decimal mark?",
    "start": "When does it start?",
    "epoch": "How long is an epoch, in seconds?",
    "source": "Whose stages do you want?",
    "night": "Which night is it?",
    "channel": "Which channel is it?",
    "encoding": "How is its text encoded?",
    "worn": "Where was the sensor worn?",
}
_SELF_EXPLAINING = ("codes", "dates", "decimal", "epoch", "night", "worn")
_MOST_RADIO_BUTTONS = 16


def on_a_page(message: object) -> str:
    """A reader's error or warning as a sentence, without its hint for the command line."""
    text = re.sub(r" \(--[^()]*\)$", "", str(message)).rstrip(".")
    return f"{text if ': ' in text else capfirst(text)}."


class StartField(forms.CharField):
    """A wall-clock time, left without a zone: Django's own field would refuse one that comes twice in autumn."""

    widget = forms.TextInput(attrs={"type": "datetime-local", "step": "1"})

    def clean(self, value: Any) -> str:
        stamp = parse_stamp(super().clean(value))
        moment = stamp.moment() if stamp and stamp.clock_s is not None else None
        if moment is None or moment.year not in YEARS:
            raise forms.ValidationError("Give a date and a time.")
        return moment.isoformat()


def start_field(initial: datetime | None) -> StartField:
    return StartField(label=QUESTIONS["start"], initial=initial and f"{initial:%Y-%m-%dT%H:%M:%S}")


def epoch_field(initial: float | None) -> forms.FloatField:
    return forms.FloatField(
        label=QUESTIONS["epoch"], min_value=SHORTEST_EPOCH_S, max_value=LONGEST_EPOCH_S, initial=initial
    )


class QuestionForm(forms.Form):
    """One question. Show `cause` above it; once it is valid, keep `answered(answers)` and read the file again."""

    def __init__(
        self, asked: AmbiguousInputError, data: Any = None, likely_start: datetime | None = None, prefix: str = ""
    ) -> None:
        super().__init__(data, auto_id=f"id_{prefix}%s")
        self.option, self.cause = asked.option, on_a_page(asked)
        if asked.choices:
            self.fields["answer"] = self._choice(asked)
        elif self.option == "start":
            self.fields["answer"] = start_field(likely_start)
        elif self.option == "epoch":
            self.fields["answer"] = epoch_field(None)
        if self.option == "codes":
            self.fields["pairs"] = forms.CharField(
                label="Or say what each one means" if asked.choices else QUESTIONS["codes"],
                help_text="For example 1=deep, 2=light, 3=rem, 4=wake. Stages are wake, n1, n2, n3, light, deep, rem, "
                "sleep and unscored.",
                max_length=500,
                required=not asked.choices,
            )

    def _choice(self, asked: AmbiguousInputError) -> forms.ChoiceField:
        def label(value: str, meaning: str) -> str:
            if self.option in _SELF_EXPLAINING:
                return meaning
            name = value.partition("=")[2] if self.option == "channel" else value
            return f"{name}, {meaning}" if meaning else name

        return forms.ChoiceField(
            label=QUESTIONS[self.option],
            choices=[(value, label(value, meaning)) for value, meaning in asked.choices.items()],
            widget=forms.RadioSelect if len(asked.choices) <= _MOST_RADIO_BUTTONS else forms.Select,
            required=self.option != "codes",
        )

    def clean_pairs(self) -> str:
        try:
            parse_codes(self.cleaned_data["pairs"])
        except InputError as error:
            raise forms.ValidationError(on_a_page(str(error).removeprefix("codes: "))) from error
        return str(self.cleaned_data["pairs"])

    def clean(self) -> None:
        if not self.errors and not any(self.cleaned_data.values()):
            raise forms.ValidationError("Choose one, or say what each stage means.")

    def answered(self, answers: Answers) -> dict[str, str]:
        """Codes and channels add to the earlier answers, since a file may need several."""
        joiner = {"codes": ",", "channel": "\n"}.get(self.option)
        parts = [answers.get(self.option, "") if joiner else "", *map(str, self.cleaned_data.values())]
        return {**answers, self.option: (joiner or "").join(filter(None, parts))}

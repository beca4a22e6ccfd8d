import unicodedata
from datetime import date
from typing import Any
from uuid import uuid4
from zoneinfo import ZoneInfo

from django.core.validators import BaseValidator, MaxValueValidator, MinValueValidator
from django.db import models

from clinic.models.clinics import Clinic
from clinic.models.staff import User
from clinic.time_zones import validate_time_zone

ADULT_AGE = 18

_PLAIN_LETTERS = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "’": "'", ",": " "})


def folded(text: str) -> str:
    """Without capitals or accents, which neither database can be relied on to ignore."""
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_PLAIN_LETTERS)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _within(lowest: int, highest: int) -> list[BaseValidator]:
    return [MinValueValidator(lowest), MaxValueValidator(highest)]


class SearchKeyField(models.TextField):  # type: ignore[type-arg]
    """Fills itself on every save, `bulk_create` too."""

    def pre_save(self, model_instance: Any, add: bool) -> str:
        return folded(f"{model_instance.family_name} {model_instance.given_name} {model_instance.record_number}")


class Patient(models.Model):
    class Sex(models.TextChoices):
        FEMALE = "female"
        MALE = "male"
        OTHER = "other"

    class Language(models.TextChoices):
        ENGLISH = "en", "English"
        FRENCH = "fr", "Français"
        GERMAN = "de", "Deutsch"
        SPANISH = "es", "Español"

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="patients")
    record_number = models.CharField(max_length=64)
    family_name = models.CharField(max_length=120)
    given_name = models.CharField(max_length=120, blank=True)
    birth_date = models.DateField("date of birth", null=True, blank=True)
    sex = models.CharField(max_length=8, choices=Sex, blank=True)
    height_cm = models.PositiveSmallIntegerField("height (cm)", null=True, blank=True, validators=_within(30, 260))
    weight_kg = models.FloatField("weight (kg)", null=True, blank=True, validators=_within(1, 500))
    indication = models.CharField(max_length=300, blank=True)
    medication = models.CharField(max_length=500, blank=True)
    referrer = models.TextField(max_length=300, blank=True)
    language = models.CharField(max_length=8, choices=Language, blank=True)  # of their page; else their phone's
    time_zone = models.CharField(max_length=64, default="UTC", validators=[validate_time_zone])
    doctor = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="patients")
    notes = models.TextField(blank=True)
    simulated = models.BooleanField(default=False, editable=False)
    archived_at = models.DateTimeField(null=True, blank=True, editable=False)
    search_key = SearchKeyField(editable=False)

    class Meta:
        ordering = ["search_key", "id"]
        constraints = [models.UniqueConstraint(fields=["clinic", "record_number"], name="one_patient_a_record_number")]

    def __str__(self) -> str:
        return f"{self.family_name}, {self.given_name}" if self.given_name else self.family_name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    @property
    def bmi(self) -> float | None:
        return self.weight_kg / (self.height_cm / 100) ** 2 if self.weight_kg and self.height_cm else None

    def age_on(self, day: date) -> int | None:
        if (born := self.birth_date) is None:
            return None
        return day.year - born.year - ((day.month, day.day) < (born.month, born.day))

    def is_child_on(self, day: date) -> bool:
        age = self.age_on(day)
        return age is not None and age < ADULT_AGE

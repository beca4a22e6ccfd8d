from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from rest_framework import serializers

from clinic.models import Patient
from devices.models import Kit
from nights.models import Night
from portal.api.lists import ListQuery


class Time(serializers.DateTimeField):
    """UTC, even for a browser whose session has put the clinic's zone in force."""

    def __init__(self, **options: Any) -> None:
        super().__init__(default_timezone=UTC, **options)

    def to_internal_value(self, value: Any) -> datetime:
        # In a query string, the + of an offset reads as a space unless it was escaped.
        day, t, rest = str(value).partition("T")
        return super().to_internal_value(day + t + rest.replace(" ", "+"))


class StrictSerializer(serializers.Serializer[Any]):
    """A misspelt field is an error: ignoring it would leave a module recording that someone meant to stop."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := data.keys() - self.fields.keys()):
            known = ", ".join(name for name, field in self.fields.items() if not field.read_only)
            raise serializers.ValidationError({min(unknown)[:40]: [f"Unknown field. Use one of: {known}."]})
        return super().to_internal_value(data)


class NewPatientSerializer(StrictSerializer):
    record_number = serializers.CharField()
    family_name = serializers.CharField()
    given_name = serializers.CharField(required=False, allow_blank=True)
    birth_date = serializers.DateField(required=False, allow_null=True)
    time_zone = serializers.CharField(required=False, help_text="Such as Europe/Paris; the clinic's if left out")


class PatientSerializer(serializers.ModelSerializer[Patient]):
    archived_at = Time(allow_null=True)

    class Meta:
        model = Patient
        fields = [
            "id",
            "record_number",
            "family_name",
            "given_name",
            "birth_date",
            "time_zone",
            "simulated",
            "archived_at",
        ]


class KitSerializer(serializers.ModelSerializer[Kit]):
    dev_eui = serializers.CharField(allow_blank=True)
    patient = serializers.UUIDField(source="holder", allow_null=True, help_text="Who has it now")
    last_seen_at = Time(allow_null=True)
    config_state = serializers.ChoiceField(Kit.State.values)

    class Meta:
        model = Kit
        fields = ["serial", "dev_eui", "patient", "last_seen_at", "battery_pct", "config_state"]


class HeadlineSerializer(serializers.ModelSerializer[Night]):
    class Meta:
        model = Night
        fields = [
            *("tib_min", "tst_min", "efficiency_pct", "sol_min", "waso_min", "plmi", "coverage_pct", "snoring_min"),
            *("odi3", "spo2_min_pct", "t90_min", "apnoea_minutes_per_hour"),
        ]


class NightSerializer(serializers.ModelSerializer[Night]):
    kit = serializers.CharField(source="kit.serial")
    start = Time()
    end = Time()
    evening = serializers.DateField(help_text="The date that people call it by, in the patient's zone")
    status = serializers.ChoiceField(Night.Status.values)
    figures = HeadlineSerializer(source="*", help_text="Under the current scoring, so with a doctor's edits")

    ranges = serializers.DictField(
        child=serializers.ListField(child=serializers.FloatField()),
        help_text="By figure: where the PSG's value lies on nine nights in ten",
    )
    indicative = serializers.ListField(
        child=serializers.CharField(), help_text="The figures that the method cannot measure for one patient"
    )

    class Meta:
        model = Night
        fields = [
            *("id", "patient", "kit", "start", "end", "evening", "status", "simulated", "nap"),
            *("figures", "ranges", "indicative", "apnoea_risk"),
        ]


class NightDetailSerializer(NightSerializer):
    analysis = serializers.SerializerMethodField(help_text="What `sleepsite analyze --json` prints")
    conflicts = serializers.SerializerMethodField(help_text="Per module, samples sent with two different values")

    class Meta(NightSerializer.Meta):
        fields = [*NightSerializer.Meta.fields, "error", "conflicts", "analysis"]

    def get_analysis(self, night: Night) -> dict[str, Any] | None:
        return dict(night.result.analysis) if night.result else None

    def get_conflicts(self, night: Night) -> dict[str, int]:
        return night.result.conflicts if night.result else {}


class PatientQuery(ListQuery):
    archived = serializers.BooleanField(source="is_archived", required=False, allow_null=True, help_text="Empty: both")


class KitQuery(ListQuery):
    patient = serializers.UUIDField(source="holder", required=False, help_text="The id of who has it now")


class NightQuery(ListQuery):
    kit = serializers.CharField(source="kit__serial", required=False, help_text="A kit's serial")
    patient = serializers.UUIDField(required=False, help_text="A patient's id")
    since = Time(source="start__gte", required=False, help_text="Nights that start at this time or later")
    before = Time(source="start__lt", required=False, help_text="Nights that start before this time")

"""The clinic's own settings."""

from datetime import timedelta

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from clinic import audit
from clinic.models import Clinic
from clinic.rights import Right, requires, staff
from clinic.time_zones import time_zone_names
from nights.access import nights
from portal.accounts.forms import posted

SHORTEST_RETENTION_DAYS, LONGEST_RETENTION_DAYS = 7, 36_500


class ClinicForm(forms.ModelForm):  # type: ignore[type-arg]
    time_zone = forms.ChoiceField(
        choices=lambda: [(name, name.replace("_", " ")) for name in time_zone_names()],
        help_text="For new patients, and for times that belong to no patient.",
    )
    raw_retention_days = forms.IntegerField(
        label="Delete raw samples after (days)",
        required=False,
        min_value=SHORTEST_RETENTION_DAYS,
        max_value=LONGEST_RETENTION_DAYS,
        help_text="Leave it empty to keep them for ever.",
    )

    class Meta:
        model = Clinic
        fields = ["name", "address", "phone", "time_zone", "require_totp", "raw_retention_days"]
        widgets = {"address": forms.Textarea({"rows": 3})}
        help_texts = {
            "address": "For the head of reports.",
            "phone": "For reports, and for the page on patients' phones.",
            "require_totp": "Anyone without it must set it up before they see another page. "
            "API tokens that were made without it stop working.",
        }

    def shortened_retention_days(self) -> int | None:
        """The new period, if it would delete what the old one kept."""
        days, before = self.cleaned_data["raw_retention_days"], self.initial["raw_retention_days"]
        return days if days and (not before or days < before) else None


@requires(Right.ADMINISTER)
def settings_page(request: HttpRequest) -> HttpResponse:
    # A copy, so that what was typed and refused does not show in the page's header.
    form = ClinicForm(posted(request), instance=Clinic.objects.get(pk=staff(request).clinic_id))
    context: dict[str, object] = {"form": form}
    if form.is_valid():
        days = form.shortened_retention_days()
        if days is None or request.POST.get("delete_after") == str(days):
            _save(request, form)
            return redirect("clinic-settings")
        old = nights(request).filter(end__lte=timezone.now() - timedelta(days=days), samples_erased=False)
        context |= {"days": days, "nights_affected": old.count()}
    return render(request, "clinic/settings.html", context)


def _save(request: HttpRequest, form: ClinicForm) -> None:
    with transaction.atomic():
        form.instance.save(update_fields=form.changed_data)
        for name in form.changed_data:
            value = form.cleaned_data[name]
            shown = (
                ("yes" if value else "no")
                if isinstance(value, bool)
                else value or ("never" if value is None else "nothing")
            )
            audit.record(staff(request), audit.ACCOUNT, f"Set “{form.fields[name].label}” to {shown}", form.instance)
    messages.success(request, "The settings are saved.")

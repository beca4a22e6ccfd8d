"""The clinic's own settings."""

from base64 import b64encode
from datetime import timedelta

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from analysis.errors import InputError
from analysis.reporting.report.logo import LARGEST_FILE_MB, logo_png
from clinic import audit
from clinic.models import Clinic
from clinic.rights import Right, requires, staff
from clinic.time_zones import time_zone_names
from nights.access import nights
from nights.reports import set_logo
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
    logo = forms.FileField(
        required=False,
        widget=forms.FileInput({"accept": "image/png,image/jpeg,image/webp,image/gif"}),
        help_text=f"For the head of reports: PNG, JPEG, WebP or GIF, up to {LARGEST_FILE_MB} MB. "
        "A signed report keeps the logo that it was signed with.",
    )
    remove_logo = forms.BooleanField(label="Remove the logo", required=False)
    field_order = ["name", "address", "phone", "logo", "remove_logo"]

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

    def clean_logo(self) -> bytes | None:
        try:
            file = self.cleaned_data["logo"]
            return logo_png(file.read(LARGEST_FILE_MB * 1024**2 + 1)) if file else None
        except InputError as error:
            raise forms.ValidationError(str(error)) from error

    def shortened_retention_days(self) -> int | None:
        """The new period, if it would delete what the old one kept."""
        days, before = self.cleaned_data["raw_retention_days"], self.initial["raw_retention_days"]
        return days if days and (not before or days < before) else None


@requires(Right.ADMINISTER)
def settings_page(request: HttpRequest) -> HttpResponse:
    # A copy, so that what was typed and refused does not show in the page's header.
    form = ClinicForm(posted(request), request.FILES or None, instance=Clinic.objects.get(pk=staff(request).clinic_id))
    context: dict[str, object] = {"form": form}
    if logo := form.instance.logos.filter(in_use=True).first():
        context["logo"] = b64encode(logo.png).decode()
    else:
        del form.fields["remove_logo"]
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
        changed = [name for name in form.changed_data if name in form.Meta.fields]
        form.instance.save(update_fields=changed)
        if (png := form.cleaned_data["logo"]) or form.cleaned_data.get("remove_logo"):
            set_logo(form.instance, png)
            audit.record(staff(request), audit.ACCOUNT, f"{'Set' if png else 'Removed'} the logo", form.instance)
        for name in changed:
            value = form.cleaned_data[name]
            shown = (
                ("yes" if value else "no")
                if isinstance(value, bool)
                else value or ("never" if value is None else "nothing")
            )
            audit.record(staff(request), audit.ACCOUNT, f"Set “{form.fields[name].label}” to {shown}", form.instance)
    messages.success(request, "The settings are saved.")

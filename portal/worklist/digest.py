"""The morning e-mail. It holds counts and a link, and nothing about any patient."""

import logging
from zoneinfo import ZoneInfo

from django import forms
from django.conf import settings
from django.contrib import messages
from django.core.mail import send_mail
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.utils import timezone

from clinic.rights import staff
from devices.models import Loan
from nights import triage
from nights.last_night import silent_loans
from nights.models import Night
from nights.models.triage import Digest

log = logging.getLogger(__name__)

SEND_FROM_HOUR = 8  # by the clinic's clock


class DigestForm(forms.Form):
    wanted = forms.ChoiceField(
        label=f"Each morning at {SEND_FROM_HOUR}, if anything waits, e-mail me the counts for",
        choices={"none": "Nobody: send no e-mail", "mine": "My own patients", "all": "The whole clinic"},
        widget=forms.RadioSelect,
    )


def digest_page(request: HttpRequest) -> HttpResponse:
    user = staff(request)
    digest = Digest.objects.filter(user=user).first()
    now = "none" if digest is None else "mine" if digest.own_patients_only else "all"
    form = DigestForm(request.POST if request.method == "POST" else None, initial={"wanted": now})
    if form.is_valid():
        if (wanted := form.cleaned_data["wanted"]) == "none":
            Digest.objects.filter(user=user).delete()
        else:
            Digest.objects.update_or_create(user=user, defaults={"own_patients_only": wanted == "mine"})
        messages.success(request, "Saved.")
        return redirect("digest")
    return render(request, "worklist/digest.html", {"form": form, "can_send": settings.EMAIL_ENABLED})


def send_digests() -> None:
    """An hourly chore. One that could not be sent is tried again the next hour."""
    for digest in Digest.objects.filter(user__is_active=True).exclude(user__email="").select_related("user__clinic"):
        local = timezone.localtime(timezone=ZoneInfo(digest.user.clinic.time_zone))
        if local.hour >= SEND_FROM_HOUR and digest.sent_on != local.date():
            try:
                _send(digest)
            except OSError:
                log.exception("Could not send a digest")
            else:
                Digest.objects.filter(pk=digest.pk).update(sent_on=local.date())


def _send(digest: Digest) -> None:
    user = digest.user
    patients = user.patients.all() if digest.own_patients_only else user.clinic.patients.all()
    waiting = Night.objects.filter(triage.to_review(), patient__in=patients, withdrawn=False)
    counts = {
        "waiting": waiting.count(),
        "pressing": waiting.filter(triage.any_concern(triage.thresholds_of(user.clinic_id))).count(),
        "silent": silent_loans(Loan.objects.filter(patient__in=patients), timezone.now()).count(),
    }
    if any(counts.values()):
        body = render_to_string("worklist/digest.txt", counts | {"url": settings.SITE_URL})
        send_mail("Your Sleepsite worklist", body, None, [user.email])

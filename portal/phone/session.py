"""Who is at the phone. The link's secret comes in the URL's fragment, and a script trades it for a cookie."""

from collections.abc import Callable
from datetime import timedelta
from functools import wraps

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone, translation
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from clinic.models import AuditEvent, Patient
from devices.models import Loan, PhoneLink
from devices.phone_links import link_for_token
from portal.phone.middleware import closed_page

COOKIE = "sleepsite_phone"


@login_not_required
@require_POST
def open_link(request: HttpRequest) -> HttpResponse:
    token, response = request.POST.get("token", ""), redirect("phone")
    if link := link_for_token(token):
        PhoneLink.objects.filter(pk=link.pk).update(opened_at=timezone.now())
        record(link.loan, AuditEvent.Action.READ, "The patient's phone link was opened")
        response.set_cookie(
            COOKIE,
            token,
            expires=link.expires_at,
            path=reverse("phone"),
            secure=settings.SESSION_COOKIE_SECURE,
            httponly=True,
            samesite="Lax",
        )
        _remember_language(response, link.loan.patient.language)
    else:  # a dead link must not fall back on whoever used this phone before
        response.delete_cookie(COOKIE, path=reverse("phone"), samesite="Lax")
    return response


@login_not_required
@require_POST
def choose_language(request: HttpRequest) -> HttpResponse:
    """It goes into the patient's record, so that staff see it and it holds on any phone."""
    language = request.POST.get("language", "")
    response = redirect("phone-diary" if request.POST.get("page") == "phone-diary" else "phone")
    if language in Patient.Language.values:
        _remember_language(response, language)
        link = link_for_token(request.COOKIES.get(COOKIE, ""))
        if link and request.POST.get("loan") == str(link.loan_id) and link.loan.patient.language != language:
            Patient.objects.filter(pk=link.loan.patient_id).update(language=language)
            record(link.loan, AuditEvent.Action.CHANGE, "The patient chose their language")
    return response


def _remember_language(response: HttpResponse, language: str) -> None:
    """For the pages that know no patient, as when the link has expired. With none, the phone's own holds."""
    response.set_cookie(
        settings.LANGUAGE_COOKIE_NAME,
        language,
        max_age=timedelta(days=365 if language else 0),
        path=reverse("phone"),
        secure=settings.SESSION_COOKIE_SECURE,
        httponly=True,
        samesite="Lax",
    )


def patient_view(view: Callable[[HttpRequest, Loan], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Give the view the link's loan, and nothing else to reach data by."""

    @login_not_required
    @wraps(view)
    def guarded(request: HttpRequest) -> HttpResponse:
        link = link_for_token(request.COOKIES.get(COOKIE, ""))
        if link and link.loan.patient.language:
            translation.activate(link.loan.patient.language)  # the middleware puts English back
        posted = request.method == "POST"
        # Two patients may share a phone: a page left open for one must not act for the other.
        if link is None or (posted and request.POST.get("loan") != str(link.loan_id)):
            if "HX-Request" in request.headers:
                return HttpResponseClientRefresh()
            return closed_page(request, "replaced" if link else "dead", 403 if posted else 200)
        with timezone.override(link.loan.patient.zone):
            return view(request, link.loan)

    return guarded


def record(loan: Loan, action: AuditEvent.Action, what: str) -> None:
    """An entry in the audit log that has no member of staff behind it."""
    subject = {"patient_id": loan.patient_id, "object_id": str(loan.pk)}
    AuditEvent.objects.create(clinic_id=loan.kit.clinic_id, action=action, what=what, **subject)

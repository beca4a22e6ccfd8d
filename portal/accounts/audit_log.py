"""Searching the audit log. A search may name a patient, so it is posted, and kept in the session for paging."""

from contextlib import suppress
from datetime import date, datetime, time
from typing import Any
from uuid import UUID

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone

from clinic import access, audit
from clinic.models import AuditEvent, User
from clinic.rights import Right, requires, staff
from portal.pagination import page_of

SEARCH = "audit_search"


def _day(label: str) -> forms.DateField:
    plausible = [MinValueValidator(date(1970, 1, 1)), MaxValueValidator(date(2200, 1, 1))]
    return forms.DateField(label=label, required=False, validators=plausible, widget=forms.DateInput({"type": "date"}))


class SearchForm(forms.Form):
    text = forms.CharField(
        label="Patient, words or id", required=False, max_length=200, widget=forms.SearchInput({"autocomplete": "off"})
    )
    member: "forms.ModelChoiceField[User]" = forms.ModelChoiceField(
        None, label="Who", required=False, empty_label="Anyone"
    )
    action = forms.ChoiceField(label="Kind", required=False, choices=[("", "Any"), *AuditEvent.Action.choices])
    first = _day("From")
    last = _day("To")

    def __init__(self, request: HttpRequest, data: dict[str, Any]) -> None:
        super().__init__(data)
        self.request = request
        self.fields["member"].queryset = access.colleagues(request)  # type: ignore[attr-defined]

    def events(self) -> QuerySet[AuditEvent]:
        if not self.is_valid():
            return AuditEvent.objects.none()
        wanted, zone = self.cleaned_data, timezone.get_current_timezone()
        conditions = {
            "user": wanted["member"],
            "action": wanted["action"],
            "at__gte": wanted["first"] and datetime.combine(wanted["first"], time.min, zone),
            "at__lte": wanted["last"] and datetime.combine(wanted["last"], time.max, zone),
        }
        events = access.audit_events(self.request).filter(**{key: value for key, value in conditions.items() if value})
        return events.filter(*map(self._mentioning, wanted["text"].replace(",", " ").split()))

    def _mentioning(self, word: str) -> Q:
        with suppress(ValueError):
            return Q(patient_id=UUID(word)) | Q(object_id=str(UUID(word)))
        named = Q(family_name__icontains=word) | Q(given_name__icontains=word) | Q(record_number__iexact=word)
        return Q(what__icontains=word) | Q(patient_id__in=access.patients(self.request).filter(named).values("pk"))


@requires(Right.ADMINISTER)
def audit_page(request: HttpRequest) -> HttpResponse:
    if request.method == "POST":
        request.session[SEARCH] = {name: request.POST.get(name, "")[:300] for name in SearchForm.base_fields}
        return redirect(f"{reverse('audit')}?search=")
    linked = {"text": request.GET.get("id", ""), "member": request.GET.get("member", "")}
    form = SearchForm(request, request.session.get(SEARCH, {}) if "search" in request.GET else linked)
    page = page_of(request, form.events().select_related("user"))
    patients = access.patients(request).in_bulk({event.patient_id for event in page} - {None})
    rows = [(event, patients.get(event.patient_id)) for event in page]
    audit.record(staff(request), audit.READ, "Read the audit log")
    return render(request, "clinic/audit.html", {"form": form, "page": page, "rows": rows})

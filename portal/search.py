"""A list's search and filters. They are posted and kept in the session, since a name must stay out of addresses."""

from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, QueryDict

from clinic.models import Patient
from clinic.models.patients import folded
from clinic.rights import staff

LONGEST = 100


def searched_text(asked: QueryDict) -> str:
    """The `q` of a list that names no patient, as any database can look for it. No name is as long as the cut."""
    return asked.get("q", "").replace("\0", "").strip()[: 2 * LONGEST]


class SearchForm(forms.Form):
    words = forms.CharField(label="Name or record number", required=False, widget=forms.SearchInput)
    mine = forms.BooleanField(label="Only my patients", required=False)

    def __init__(self, request: HttpRequest, remember: bool = True) -> None:
        key, self.user = f"search:{type(self).__name__}", staff(request)
        if remember and request.method == "POST":
            request.session[key] = {name: request.POST.get(name, "")[:LONGEST] for name in self.base_fields}
        super().__init__(request.session.get(key, {}))
        self.is_valid()

    def value(self, name: str) -> Any:
        return self.cleaned_data.get(name) or ""

    @property
    def narrowed(self) -> bool:
        return any(self.cleaned_data.values())

    def narrow(self, patients: QuerySet[Patient]) -> QuerySet[Patient]:
        """Each word must be somewhere in the name or the record number."""
        for word in folded(self.value("words")).split():
            patients = patients.filter(search_key__contains=word)
        return patients.filter(doctor=self.user) if self.value("mine") else patients

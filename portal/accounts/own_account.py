"""One's own name, title and address, and API tokens."""

from uuid import UUID

from django import forms
from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from clinic import access, audit, two_step
from clinic.models import ApiToken
from clinic.rights import staff
from portal.accounts.forms import ConfirmedForm

DETAILS = ("first_name", "last_name", "title", "email")
ACTIVITY_SHOWN = 8


class DetailsForm(ConfirmedForm):
    first_name = forms.CharField(label="Given name", max_length=150, required=False)
    last_name = forms.CharField(label="Family name", max_length=150, required=False)
    title = forms.CharField(
        label="Job title",
        max_length=120,
        required=False,
        help_text="Under your signature on reports, such as “Consultant in sleep medicine”.",
    )
    email = forms.EmailField(
        label="E-mail", max_length=254, required=False, help_text="For resetting your password, and for the digest."
    )
    field_order = list(DETAILS)


class TokenForm(ConfirmedForm):
    name = forms.CharField(label="What it is for", max_length=80)
    field_order = ["name"]


def details(request: HttpRequest) -> HttpResponse:
    user = staff(request)
    form = DetailsForm(request, initial={name: getattr(user, name) for name in DETAILS})
    if form.is_valid():
        if changed := [name for name in DETAILS if name in form.changed_data]:
            access.colleagues(request).filter(pk=user.pk).update(**{name: form.cleaned_data[name] for name in changed})
            labels = ", ".join(str(form.fields[name].label).lower() for name in changed)
            audit.record(user, audit.ACCOUNT, f"Changed their {labels}")
        messages.success(request, "Your details are saved.")
        return redirect("account")
    activity = access.audit_events(request).filter(user=user, action=audit.ACCOUNT)[:ACTIVITY_SHOWN]
    context = {"form": form, "activity": activity, "resets": user.reset_notices.all()}
    return render(request, "accounts/details.html", context)


@require_POST
def log_out_elsewhere(request: HttpRequest) -> HttpResponse:
    user = staff(request)
    user.end_sessions()
    update_session_auth_hash(request, user)
    audit.record(user, audit.ACCOUNT, "Logged out everywhere else")
    messages.success(request, "You are logged out everywhere else.")
    return redirect("account")


def tokens(request: HttpRequest) -> HttpResponse:
    user, form, secret = staff(request), TokenForm(request), None
    if form.is_valid():
        secret = ApiToken.issue(user, form.cleaned_data["name"], two_step.logged_in_with_code(user))
        audit.record(user, audit.ACCOUNT, "Made an API token")
    live = user.api_tokens.filter(revoked_at=None).order_by("-created_at")
    return render(request, "accounts/tokens.html", {"form": form, "secret": secret, "tokens": live})


@require_POST
def revoke_token(request: HttpRequest, token_id: UUID) -> HttpResponse:
    user = staff(request)
    token = get_object_or_404(user.api_tokens, pk=token_id)
    if user.api_tokens.filter(pk=token_id, revoked_at=None).update(revoked_at=timezone.now()):
        audit.record(user, audit.ACCOUNT, "Revoked an API token", token)
    messages.success(request, f"The token “{token}” no longer works.")
    return redirect("tokens")

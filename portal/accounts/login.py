"""Logging in and out. Someone with two-step login is nobody until their code is right."""

import time
from typing import Any

import django_otp
from django import forms
from django.contrib import auth
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import AuthenticationForm
from django.contrib.auth.views import LoginView
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.crypto import constant_time_compare
from django.views.decorators.http import require_POST
from django_otp.models import Device

from clinic import audit, two_step
from clinic.models import User
from clinic.rights import staff
from portal.accounts import idle, reset_notices
from portal.accounts.forms import posted

AWAITING_CODE = "awaiting_code"
CODE_WITHIN_S = 300
BACKEND = "django.contrib.auth.backends.ModelBackend"


class LoginForm(AuthenticationForm):
    error_messages = {"invalid_login": "The username or the password is wrong.", "inactive": "This account is closed."}


class CodeForm(forms.Form):
    code = forms.CharField(
        max_length=32,
        help_text="The six digits in your authenticator app, or one of your recovery codes.",
        widget=forms.TextInput({"autocomplete": "one-time-code", "autocapitalize": "none", "autofocus": True}),
    )


class PasswordStep(LoginView):
    form_class = LoginForm
    template_name = "accounts/login.html"

    def form_valid(self, form: AuthenticationForm) -> HttpResponse:
        user = form.get_user()
        assert isinstance(user, User)
        if not two_step.is_enrolled(user):
            log_in(self.request, user)
            return redirect(self.get_success_url())
        auth.logout(self.request)
        self.request.session[AWAITING_CODE] = {
            "user": str(user.pk),
            "hash": user.get_session_auth_hash(),
            "until": time.time() + CODE_WITHIN_S,
            "next": self.get_success_url(),
        }
        return redirect("login-code")

    def form_invalid(self, form: AuthenticationForm) -> HttpResponse:
        # Tries during a lockout are not counted, and stay out of the log so that a stranger cannot flood it.
        counted = getattr(self.request, "axes_failures_since_start", None)
        if counted and (user := User.objects.filter(username=form.cleaned_data["username"]).first()):
            locked = getattr(self.request, "axes_locked_out", False)
            record_with_address(
                self.request, user, "Failed to log in and was locked out" if locked else "Failed to log in"
            )
        return super().form_invalid(form)


@login_not_required
def code_step(request: HttpRequest) -> HttpResponse:
    awaited = request.session.get(AWAITING_CODE)
    if (user := _awaited_user(awaited)) is None:
        return redirect("login")
    form = CodeForm(posted(request))
    if form.is_valid():
        try:
            device = two_step.verify(user, form.cleaned_data["code"])
        except ValidationError as error:
            form.add_error("code", error)
            if error.message == two_step.WRONG_CODE:
                record_with_address(request, user, "Failed to log in with a wrong code")
        else:
            goes_to = request.session.pop(AWAITING_CODE)["next"]
            log_in(request, user, device)
            return redirect(goes_to)
    return render(request, "accounts/code.html", {"form": form})


@require_POST
def log_out(request: HttpRequest) -> HttpResponse:
    audit.record(staff(request), audit.ACCOUNT, "Logged out")
    auth.logout(request)
    return redirect("login")


def log_in(request: HttpRequest, user: User, device: Device | None = None) -> None:
    auth.login(request, user, BACKEND)
    idle.note_activity(request)
    reset_notices.show(request, user)
    if device:
        django_otp.login(request, device)
    record_with_address(request, user, f"Logged in ({device.name.lower() if device else 'password only'})")


def record_with_address(request: HttpRequest, user: User, what: str) -> None:
    audit.record(user, audit.ACCOUNT, f"{what}, from {request.META.get('REMOTE_ADDR') or 'an unknown address'}")


def _awaited_user(awaited: dict[str, Any] | None) -> User | None:
    if awaited is None or awaited["until"] < time.time():
        return None
    user = User.objects.filter(pk=awaited["user"], is_active=True).first()
    return user if user and constant_time_compare(awaited["hash"], user.get_session_auth_hash()) else None

"""Setting up two-step login, and looking after it."""

from base64 import b32encode
from textwrap import wrap

import django_otp
import segno
from django import forms
from django.contrib import auth, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django_otp.plugins.otp_totp.models import TOTPDevice, default_key

from clinic import audit, two_step
from clinic.encryption import decrypt, encrypt
from clinic.rights import staff
from portal.accounts.forms import ConfirmedForm

NEW_KEY = "two_step_key"


class SetupForm(ConfirmedForm):
    app: TOTPDevice

    code = forms.CharField(
        label="The six digits that the app shows",
        max_length=32,
        widget=forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric"}),
    )
    field_order = ["code"]

    def clean_code(self) -> None:
        two_step.check_first_code(self.app, self.cleaned_data["code"])


def overview(request: HttpRequest) -> HttpResponse:
    user, form = staff(request), ConfirmedForm(request)
    switched_on, action = two_step.logged_in_with_code(user), request.POST.get("action")
    if switched_on and form.is_valid():
        if action == "codes":
            audit.record(user, audit.ACCOUNT, "Made new recovery codes")
            return _show_codes(request, two_step.new_recovery_codes(user))
        if action == "off" and not user.clinic.require_totp:
            two_step.remove(user)
            auth.update_session_auth_hash(request, user)
            audit.record(user, audit.ACCOUNT, "Switched two-step login off")
            messages.success(request, "Two-step login is off.")
            return redirect("two-step")
    context = {"form": form, "switched_on": switched_on, "codes_left": two_step.recovery_codes(user).count()}
    return render(request, "accounts/two_step.html", context)


def setup(request: HttpRequest) -> HttpResponse:
    user, form = staff(request), SetupForm(request)
    replacing = two_step.is_enrolled(user)
    if replacing and not two_step.logged_in_with_code(user):  # a password alone never replaces an app
        auth.logout(request)
        return redirect("login")
    key = decrypt(request.session.get(NEW_KEY, "")) or default_key()
    request.session[NEW_KEY] = encrypt(key)  # sessions are in the database too
    form.app = app = two_step.app_for(user, key)
    if form.is_valid():
        codes = two_step.enrol(user, app)
        del request.session[NEW_KEY]
        auth.update_session_auth_hash(request, user)
        django_otp.login(request, app)
        audit.record(user, audit.ACCOUNT, "Set up two-step login")
        return _show_codes(request, codes)
    context = {
        "form": form,
        "replacing": replacing,
        "qr": segno.make(app.config_url, micro=False).svg_data_uri(scale=4, light="white"),
        "key": " ".join(wrap(b32encode(app.bin_key).decode(), 4)),
    }
    return render(request, "accounts/two_step_setup.html", context)


def _show_codes(request: HttpRequest, codes: list[str]) -> HttpResponse:
    return render(request, "accounts/recovery_codes.html", {"secret": "\n".join(codes)})

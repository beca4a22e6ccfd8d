"""Changing a password, and resetting a forgotten one. A reset logs no one in, so it skips no second step."""

from datetime import timedelta
from threading import Thread

from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.password_validation import validate_password
from django.contrib.auth.tokens import default_token_generator
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.utils import timezone

from clinic import audit, membership
from clinic.models import AuditEvent, User
from clinic.rights import staff
from portal.accounts import links
from portal.accounts.forms import NEW_PASSWORD_HELP, ConfirmedForm, posted
from portal.accounts.login import record_with_address

ASKED = "A password reset was asked for"
BETWEEN_MAILS = timedelta(minutes=5)


class NewPasswordForm(forms.Form):
    user: User

    new_password1 = forms.CharField(
        label="New password",
        strip=False,
        help_text=NEW_PASSWORD_HELP,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
    )
    new_password2 = forms.CharField(
        label="New password, again", strip=False, widget=forms.PasswordInput({"autocomplete": "new-password"})
    )

    def clean_new_password1(self) -> str:
        validate_password(password := str(self.cleaned_data["new_password1"]), self.user)
        return password

    def clean_new_password2(self) -> None:
        if self.cleaned_data["new_password2"] != self.data.get("new_password1"):
            raise ValidationError("The two passwords differ.")

    def save(self) -> None:
        self.user.set_password(self.cleaned_data["new_password1"])
        self.user.save(update_fields=["password"])


class ChangeForm(NewPasswordForm, ConfirmedForm):
    pass


class ForgottenForm(forms.Form):
    email = forms.EmailField(label="Your e-mail address", widget=forms.EmailInput({"autocomplete": "email"}))


def change_password(request: HttpRequest) -> HttpResponse:
    form = ChangeForm(request)
    if form.is_valid():
        form.save()
        update_session_auth_hash(request, staff(request))
        audit.record(staff(request), audit.ACCOUNT, "Changed their password")
        messages.success(request, "Your password is changed, and you are logged out everywhere else.")
        return redirect("password")
    return render(request, "accounts/password.html", {"form": form})


@login_not_required
def forgotten_password(request: HttpRequest) -> HttpResponse:
    form = ForgottenForm(posted(request))
    if settings.EMAIL_ENABLED and form.is_valid():
        for user in User.objects.filter(email__iexact=form.cleaned_data["email"], is_active=True):
            _mail_reset_link(request, user)
        messages.success(request, "If an account has that address, a link is on its way. It works for an hour.")
        return redirect("login")
    return render(request, "accounts/forgotten.html", {"form": form, "by_mail": settings.EMAIL_ENABLED})


@login_not_required
def reset_password(request: HttpRequest) -> HttpResponse:
    token = links.posted_token(request)
    if (user := _user_for(token)) is None:
        advice = "A link works once, for an hour. Ask for another from the login page, or ask your clinic's admin."
        return links.opening_page(request, "Choose a new password", advice)
    form = NewPasswordForm(request.POST if "new_password1" in request.POST else None)
    form.user = user
    if form.is_valid():
        form.save()
        membership.forgive_wrong_passwords(user)
        record_with_address(request, user, "Reset their password")
        messages.success(request, "Your password is changed. Log in with it.")
        return redirect("login")
    return render(request, "accounts/reset.html", {"form": form, "token": token})


def reset_link(request: HttpRequest, user: User) -> str:
    return links.secret_link(request, "password-reset", f"{user.pk.hex}.{default_token_generator.make_token(user)}")


def _user_for(token: str) -> User | None:
    user_id, _, proof = token.partition(".")
    try:
        user = User.objects.filter(pk=user_id, is_active=True).first()
    except ValidationError:
        return None
    return user if proof.isascii() and default_token_generator.check_token(user, proof) else None


def _mail_reset_link(request: HttpRequest, user: User) -> None:
    recent = AuditEvent.objects.filter(clinic_id=user.clinic_id, user=user, at__gt=timezone.now() - BETWEEN_MAILS)
    if recent.filter(what__startswith=ASKED).exists():
        return
    record_with_address(request, user, ASKED)
    body = render_to_string("accounts/reset_mail.txt", {"username": user.username, "link": reset_link(request, user)})
    # In the background, or the wait for the mail server would tell a stranger that the address has an account.
    Thread(target=links.send, args=(user.email, "Reset your Sleepsite password", body)).start()

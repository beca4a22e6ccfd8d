"""Inviting someone, and their way in."""

from uuid import UUID

from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import UsernameField
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.loader import render_to_string
from django.views.decorators.http import require_POST

from clinic import access, audit, membership
from clinic.models import Invitation, Role, User
from clinic.rights import Right, requires, staff
from portal.accounts import links
from portal.accounts.forms import posted
from portal.accounts.login import log_in
from portal.accounts.passwords import NewPasswordForm


class InvitationForm(forms.ModelForm):  # type: ignore[type-arg]
    role = forms.ChoiceField(choices=[("", "Choose one"), *Role.choices])

    class Meta:
        model = Invitation
        fields = ["first_name", "last_name", "email", "role"]


class JoinForm(NewPasswordForm):
    username = UsernameField(
        max_length=150,
        validators=[User.username_validator],
        help_text="What you will log in with: letters, digits and @ . + - _",
    )
    field_order = ["username"]

    def clean_username(self) -> str:
        self.user.username = User.normalize_username(self.cleaned_data["username"])
        if User.objects.filter(username__iexact=self.user.username).exists():
            raise ValidationError("That username is taken.")
        return self.user.username


@requires(Right.ADMINISTER)
def invite(request: HttpRequest) -> HttpResponse:
    form = InvitationForm(posted(request))
    if not form.is_valid():
        return render(request, "clinic/invite.html", {"form": form, "by_mail": settings.EMAIL_ENABLED})
    invitation = form.instance
    link = links.secret_link(request, "join", membership.invite(staff(request), invitation))
    context = {"invitation": invitation, "secret": link}
    body = render_to_string("clinic/invitation_mail.txt", context)
    sent = links.send(invitation.email, "Your invitation to Sleepsite", body)
    failed = settings.EMAIL_ENABLED and bool(invitation.email) and not sent
    return render(request, "clinic/invited.html", context | {"sent": sent, "failed": failed})


@requires(Right.ADMINISTER)
@require_POST
def withdraw(request: HttpRequest, invitation_id: UUID) -> HttpResponse:
    invitation = get_object_or_404(access.invitations(request), pk=invitation_id)
    audit.record(staff(request), audit.ACCOUNT, f"Withdrew the invitation of {invitation}", invitation)
    invitation.delete()
    messages.success(request, f"The link for {invitation} no longer works.")
    return redirect("staff")


@login_not_required
def join(request: HttpRequest) -> HttpResponse:
    token = links.posted_token(request)
    if (invitation := membership.invitation_for(token)) is None:
        advice = (
            "An invitation works once, for a week. If you have no account yet, ask your clinic's admin for another."
        )
        return links.opening_page(request, "Join your clinic", advice)
    form = JoinForm(request.POST if "username" in request.POST else None)
    form.user = User(first_name=invitation.first_name, last_name=invitation.last_name, email=invitation.email)
    if form.is_valid():
        form.user.set_password(form.cleaned_data["new_password1"])
        try:
            membership.join(invitation, form.user)
        except ValidationError as error:
            form.add_error(None, error)
        else:
            log_in(request, form.user)
            return redirect("home")
    return render(request, "accounts/join.html", {"form": form, "token": token, "invitation": invitation})

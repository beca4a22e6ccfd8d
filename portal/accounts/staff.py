"""The clinic admin's view of the staff."""

from uuid import UUID

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db.models import Exists, OuterRef
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_safe
from django_otp.plugins.otp_totp.models import TOTPDevice

from clinic import access, audit, membership, two_step
from clinic.models import Role, User
from clinic.rights import Right, requires, staff
from portal.accounts import reset_notices
from portal.accounts.passwords import reset_link

# What each button does, and what is said once it is done.
ACTIONS = {
    "deactivate": (membership.deactivate, "{} can no longer log in."),
    "reactivate": (membership.reactivate, "{} can log in again."),
    "unlock": (membership.unlock, "{} can try to log in again now."),
    "reset-two-step": (membership.reset_two_step, "{} is logged out, and can set up two-step login afresh."),
}
# These would spare an admin the password that their own account pages ask for.
NOT_FOR_ONESELF = {"reset-two-step", "reset-link"}


class RoleForm(forms.Form):
    role = forms.ChoiceField(choices=Role.choices)


@requires(Right.ADMINISTER)
@require_safe
def staff_list(request: HttpRequest) -> HttpResponse:
    members = access.colleagues(request).annotate(enrolled=Exists(TOTPDevice.objects.filter(user=OuterRef("pk"))))
    context = {
        "members": sorted(members, key=lambda member: not member.is_active),
        "locked": membership.locked_out(staff(request).clinic),
        "invitations": access.invitations(request),
    }
    return render(request, "clinic/staff.html", context)


@requires(Right.ADMINISTER)
def member_page(request: HttpRequest, member_id: UUID) -> HttpResponse:
    member = get_object_or_404(access.colleagues(request), pk=member_id)
    if request.method == "POST":
        try:
            return _act(request, member, request.POST.get("action", ""))
        except ValidationError as error:
            messages.error(request, error.messages[0])
            return redirect("staff-member", member.pk)
    return _show(request, member)


def _act(request: HttpRequest, member: User, action: str) -> HttpResponse:
    admin = staff(request)
    if action in NOT_FOR_ONESELF and member == admin:
        raise ValidationError("Change your own password and two-step login under your name.")
    if action == "reset-link" and member.is_active:
        audit.record(admin, audit.ACCOUNT, f"Made a password reset link for {member.username}", member)
        reset_notices.tell(member, admin, "made a link to reset your password")
        return _show(request, member, reset_link(request, member))
    if action == "role" and (form := RoleForm(request.POST)).is_valid():
        membership.change_role(admin, member, role := Role(form.cleaned_data["role"]))
        messages.success(request, f"{member} is now a {role.label.lower()}.")
    elif action in ACTIONS:
        act, done = ACTIONS[action]
        act(admin, member)
        if action == "reset-two-step":
            reset_notices.tell(member, admin, "reset your two-step login")
        messages.success(request, done.format(member))
    else:
        raise ValidationError("Nothing was changed. Choose again.")
    return redirect("home") if member == admin else redirect("staff-member", member.pk)


def _show(request: HttpRequest, member: User, secret: str | None = None) -> HttpResponse:
    context = {
        "member": member,
        "form": RoleForm(initial={"role": member.role}),
        "enrolled": two_step.is_enrolled(member),
        "locked": member.username in membership.locked_out(member.clinic),
        "patient_count": member.patients.filter(archived_at=None).count(),
        "token_count": member.api_tokens.filter(revoked_at=None).count(),
        "secret": secret,
    }
    return render(request, "clinic/member.html", context)

"""Telling a member of staff that an admin reset their password or second step, which is a way into their account."""

from datetime import timedelta
from zoneinfo import ZoneInfo

from django.contrib import messages
from django.db.models import Q
from django.http import HttpRequest
from django.utils import dateformat, timezone

from clinic.models import ResetNotice, User
from portal.accounts import links

# A notice cannot be dismissed, since the first to log in after a reset may be the admin.
SHOWN_FOR = timedelta(days=14)
ADVICE = "If you did not ask for this, change your password, check your account's recent activity, and report it."


def tell(member: User, admin: User, deed: str) -> None:
    """By e-mail now, where that is possible, and at their next logins."""
    notice = ResetNotice.objects.create(member=member, text=f"{admin.signature} {deed}.")
    links.send(member.email, f"A reset of your Sleepsite account, {member.username}", f"{_in_words(notice)}\n")


def show(request: HttpRequest, member: User) -> None:
    notices, now = member.reset_notices, timezone.now()
    for notice in notices.filter(Q(first_shown_at=None) | Q(first_shown_at__gt=now - SHOWN_FOR)):
        messages.warning(request, _in_words(notice))
    notices.filter(first_shown_at=None).update(first_shown_at=now)


def _in_words(notice: ResetNotice) -> str:
    at = notice.at.astimezone(ZoneInfo(notice.member.clinic.time_zone))
    return f"On {dateformat.format(at, 'j M Y, H:i T')}, {notice} {ADVICE}"

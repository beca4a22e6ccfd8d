"""What every template can ask."""

from django.http import HttpRequest

from clinic.models import User
from clinic.rights import RIGHTS
from portal.todo.count import last_count


def staff_context(request: HttpRequest) -> dict[str, object]:
    """`may.sign`, `may.score` and so on, to hide what a role cannot use; and `todo`, for the navigation."""
    user = getattr(request, "user", None)
    if not isinstance(user, User):
        return {"may": {}}
    return {"may": {right.value: True for right in RIGHTS[user.role]}, "todo": last_count(user)}

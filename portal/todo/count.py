"""The number in the navigation. No page waits for it: each shows the last one, and a script asks again if it is old."""

import time
from typing import NamedTuple

from django.core.cache import cache

from clinic.models import User

FRESH_S = 30
KEPT_S = 3600


class TaskCount(NamedTuple):
    tasks: int = 0
    counted_at: float = 0

    @property
    def stale(self) -> bool:
        return time.time() - self.counted_at > FRESH_S


def last_count(user: User) -> TaskCount:
    return TaskCount(*cache.get(_key(user), ()))


def keep_count(user: User, tasks: int) -> None:
    cache.set(_key(user), (tasks, time.time()), KEPT_S)


def _key(user: User) -> str:
    return f"todo-{user.clinic_id}-{user.role}"

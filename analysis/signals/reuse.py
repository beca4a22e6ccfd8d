"""Working something out once for a night, although many methods and indicators ask for it."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

Night = TypeVar("Night")
Others = ParamSpec("Others")
Found = TypeVar("Found")


def once_a_night(work: Callable[Concatenate[Night, Others], Found]) -> Callable[Concatenate[Night, Others], Found]:
    """Keep each result for as long as the first argument lives. Callers share it, so none may change it."""
    results: WeakKeyDictionary[Night, dict[Hashable, Found]] = WeakKeyDictionary()

    @wraps(work)
    def remembering(night: Night, /, *others: Others.args, **named: Others.kwargs) -> Found:
        known, key = results.setdefault(night, {}), (others, *named.items())
        if key not in known:
            known[key] = work(night, *others, **named)
        return known[key]

    return remembering

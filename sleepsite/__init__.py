"""Sleepsite. Importing this gives the library, as `analysis` does, and loads no Django.

The modules below it hold the settings, the root URLs, the Celery app, the `sleepsite` command and the demo.
"""

from typing import TYPE_CHECKING

import analysis

if TYPE_CHECKING:
    from analysis import *  # noqa: F403
else:
    __all__ = analysis.__all__

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(analysis, name)

    def __dir__() -> list[str]:
        return __all__

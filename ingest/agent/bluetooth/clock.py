"""The clocks of a Linux box. One with no clock battery starts with the wrong time, and jumps when it learns better."""

import ctypes
import time
from pathlib import Path

_TIMEX_BYTES = 512  # more than the kernel's `struct timex` on any processor
_TIME_ERROR = 5


class Clock:
    def boot(self) -> str:
        """Names the start of the box that `uptime_s` counts from."""
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()

    def uptime_s(self) -> float:
        """It never jumps, so samples are timed by it."""
        return time.clock_gettime(time.CLOCK_BOOTTIME)

    def booted_at_s(self) -> float:
        """In Unix time, by the system's clock, which may be wrong."""
        return time.time() - self.uptime_s()

    def is_synchronised(self) -> bool:
        """Whether the kernel says that a time server keeps the system's clock. A zeroed request only reads."""
        return bool(0 <= ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) < _TIME_ERROR)

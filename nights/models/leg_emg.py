from collections.abc import Sequence
from datetime import datetime

import numpy as np
from django.db import models

from analysis.validation.sync.envelopes import Envelope
from nights.models.nights import Night


class LegEmg(models.Model):
    """All that is kept of a PSG's recording: its leg EMG, as one value a second."""

    night = models.OneToOneField(Night, models.CASCADE, related_name="leg_emg")
    start = models.DateTimeField()  # by the PSG's own clock
    labels = models.JSONField()
    format = models.PositiveSmallIntegerField(default=1)  # 1 is little-endian float32, one channel after another
    envelopes = models.BinaryField()

    def __str__(self) -> str:
        return ", ".join(self.labels)

    @staticmethod
    def packed(envelopes: Sequence[Envelope]) -> bytes:
        seconds = min(map(len, envelopes))
        return np.array([each.values[:seconds] for each in envelopes], dtype="<f4").tobytes()

    def on_axis(self, zero: datetime) -> list[Envelope]:
        """In seconds from `zero`, with no offset applied."""
        rows = np.frombuffer(self.envelopes, "<f4").reshape(len(self.labels), -1).astype(np.float64)
        return [Envelope(self.start.timestamp() - zero.timestamp() + 0.5, row) for row in rows]

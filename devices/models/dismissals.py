from django.db import models

from devices.models.kits import Kit


class Dismissal(models.Model):
    """Someone marked a kit's task on the to-do list as done. Whatever arises after `until` is a new task."""

    kit = models.ForeignKey(Kit, models.CASCADE, related_name="+")
    kind = models.CharField(max_length=16)
    until = models.DateTimeField()

    def __str__(self) -> str:
        return f"Dismissal {self.pk}"

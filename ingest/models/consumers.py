from django.db import models


class BrokerSession(models.Model):
    """A session in which the broker queues messages for us, and the consumer that has leased it."""

    name = models.TextField(primary_key=True)
    holder = models.CharField(max_length=32, blank=True)
    renewed_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.name

from importlib import import_module

from django.apps import AppConfig, apps
from django.db.models.signals import post_migrate

from clinic.encryption import renew_encryption


class SleepsiteConfig(AppConfig):
    name = "sleepsite"

    def ready(self) -> None:
        # Otherwise a task sent from a shell would go to Celery's default broker, whatever listens there.
        import_module("sleepsite.celery")
        post_migrate.connect(renew_encryption, sender=apps.get_app_config("clinic"))

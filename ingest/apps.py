from importlib import import_module

from django.apps import AppConfig


class IngestConfig(AppConfig):
    name = "ingest"

    def ready(self) -> None:
        import_module("ingest.store.changes")  # connects the receivers that follow loans
        import_module("ingest.store.clock_reports")
        import_module("ingest.transport.broker_accounts")  # and the one that tells the broker of tokens

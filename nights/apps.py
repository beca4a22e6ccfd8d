from importlib import import_module

from django.apps import AppConfig


class NightsConfig(AppConfig):
    name = "nights"

    def ready(self) -> None:
        import_module("nights.segmentation.changes")  # connects the receivers that follow samples and diaries

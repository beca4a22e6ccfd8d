"""Every row that hangs on a patient. It is found from the models' keys, so a new model is never forgotten."""

from functools import cache
from typing import Any

from django.db.models import CASCADE, PROTECT, Model, QuerySet

from clinic.models import Patient


@cache
def paths_to_patient() -> dict[type[Model], str]:
    """Each model that belongs to a patient, with the shortest lookup that leads there. Owners come before the owned."""
    paths: dict[type[Model], str] = {Patient: "pk"}
    queue: list[type[Model]] = [Patient]
    for owner in queue:
        for relation in owner._meta.get_fields(include_hidden=True):
            key: Any = getattr(relation, "field", None)
            belongs = getattr(relation, "on_delete", None) in (CASCADE, PROTECT) and (not key.null or owner is Patient)
            if belongs and key.model not in paths:
                paths[key.model] = f"{key.name}__{paths[owner]}"
                queue.append(key.model)
    return paths


def rows_of(patient: Patient) -> dict[type[Model], QuerySet[Any]]:
    return {model: model._base_manager.filter(**{path: patient.pk}) for model, path in paths_to_patient().items()}

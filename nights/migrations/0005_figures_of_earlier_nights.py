"""Copies onto each night the figures that its stored result already has. Nothing is analysed again."""

import json
import zlib
from typing import Any

from django.db import migrations


def copy_figures(apps: Any, editor: Any) -> None:
    nights = apps.get_model("nights", "Night").objects.using(editor.connection.alias)
    nights.filter(patient__simulated=True).update(simulated=True)
    # An edit's figures are worked out afresh each time, so an edited night gets these with its next edit.
    unedited = nights.exclude(result=None).exclude(scoring__kind="edit")
    for pk, packed in unedited.values_list("pk", "result__packed_analysis").iterator(200):
        analysis = json.loads(zlib.decompress(packed))
        supine_min = (analysis["position"]["minutes"] or {}).get("supine")
        nights.filter(pk=pk).update(snoring_min=analysis["snoring"]["minutes"], supine_min=supine_min)


class Migration(migrations.Migration):
    dependencies = [("nights", "0004_figures_and_flags")]
    operations = [migrations.RunPython(copy_figures, migrations.RunPython.noop)]

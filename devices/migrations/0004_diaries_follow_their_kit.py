from typing import Any

from django.db import migrations


def note_kits(apps: Any, editor: Any) -> None:
    """Each diary gets a moment inside its loan, so that it stays with its patient."""
    diaries = apps.get_model("devices", "Diary").objects.using(editor.connection.alias)
    for diary in diaries.exclude(loan=None).select_related("loan").iterator():
        loan, middle = diary.loan, diary.lights_out_at + (diary.got_up_at - diary.lights_out_at) / 2
        inside = (at for at in (middle, diary.saved_at) if loan.start <= at and (loan.end is None or at < loan.end))
        diaries.filter(pk=diary.pk).update(kit_id=loan.kit_id, kit_at=next(inside, loan.start))


class Migration(migrations.Migration):
    dependencies = [("devices", "0003_clocks_and_sources")]
    operations = [migrations.RunPython(note_kits, migrations.RunPython.noop)]

from django.db import migrations

import clinic.encryption


class Migration(migrations.Migration):
    dependencies = [
        ("devices", "0004_diaries_follow_their_kit"),
    ]

    operations = [
        migrations.AddField(
            model_name="gateway",
            name="token_for_broker",
            field=clinic.encryption.EncryptedField(blank=True, default="", editable=False),
        ),
    ]

from typing import Any

from django.db import migrations, models
from django.db.models.functions import Cast

import clinic.encryption


def encrypt_api_keys(apps: Any, editor: Any) -> None:
    servers = apps.get_model("ingest.NetworkServer").objects.using(editor.connection.alias)
    for server_id, plain in servers.values_list("pk", Cast("api_key", models.TextField())):
        servers.filter(pk=server_id).update(api_key=plain)


class Migration(migrations.Migration):
    dependencies = [
        ("ingest", "0003_doubts_of_earlier_releases"),
    ]

    operations = [
        migrations.CreateModel(
            name="BrokerSession",
            fields=[
                ("name", models.TextField(primary_key=True, serialize=False)),
                ("holder", models.CharField(blank=True, max_length=32)),
                ("renewed_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.RemoveConstraint(
            model_name="networkserver",
            name="one_server_a_topic",
        ),
        migrations.AddField(
            model_name="downlink",
            name="chances_missed",
            field=models.PositiveIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="networkserver",
            name="superseded",
            field=models.BooleanField(default=False, editable=False),
        ),
        migrations.AlterField(
            model_name="networkserver",
            name="api_key",
            field=clinic.encryption.EncryptedField(blank=True),
        ),
        migrations.AddConstraint(
            model_name="networkserver",
            constraint=models.UniqueConstraint(
                condition=models.Q(("address", ""), ("superseded", False)),
                fields=("application",),
                name="one_server_a_topic",
            ),
        ),
        migrations.RunPython(encrypt_api_keys),
    ]

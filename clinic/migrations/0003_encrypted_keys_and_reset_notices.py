import secrets
from typing import Any

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import clinic.encryption
from clinic.two_step import code_digest


def protect_second_steps(apps: Any, editor: Any) -> None:
    database = editor.connection.alias
    for device in apps.get_model("otp_totp.TOTPDevice").objects.using(database):
        app = apps.get_model("clinic.AuthenticatorApp")(totpdevice_ptr_id=device.pk, secret=device.key)
        app.save_base(raw=True, using=database)  # raw: its own table alone
        device.key = secrets.token_hex(20)
        device.save()
    for code in apps.get_model("otp_static.StaticToken").objects.using(database).select_related("device"):
        code.token = code_digest(code.device.user_id, code.token)
        code.save()


class Migration(migrations.Migration):
    dependencies = [
        ("clinic", "0002_audit_log_is_append_only"),
        ("otp_static", "0003_add_timestamps"),
        ("otp_totp", "0003_add_timestamps"),
    ]

    operations = [
        migrations.CreateModel(
            name="AuthenticatorApp",
            fields=[
                (
                    "totpdevice_ptr",
                    models.OneToOneField(
                        auto_created=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        parent_link=True,
                        primary_key=True,
                        serialize=False,
                        to="otp_totp.totpdevice",
                    ),
                ),
                ("secret", clinic.encryption.EncryptedField()),
            ],
            options={
                "abstract": False,
            },
            bases=("otp_totp.totpdevice",),
        ),
        migrations.CreateModel(
            name="ResetNotice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("text", models.TextField()),
                ("at", models.DateTimeField(auto_now_add=True)),
                ("first_shown_at", models.DateTimeField(null=True)),
                (
                    "member",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="reset_notices",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["-at"],
            },
        ),
        migrations.RunPython(protect_second_steps),
    ]

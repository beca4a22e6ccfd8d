import json
import logging

import pytest
from django.contrib.auth import authenticate
from django.core.management import CommandError, call_command
from prometheus_client.parser import text_string_to_metric_families

from nights.tasks import sweep_task
from sleepsite.database_file import make_private
from sleepsite.operations.logs import JsonFormatter
from tests.clinics import BEDTIME, wrist_block
from tests.secured_broker import free_port
from tests.services import sleepsite


def test_production_refuses_unsafe_settings_and_names_each(tmp_path):
    unsafe = {
        "SLEEPSITE_URL": "http://sleep.example",
        "SECRET_KEY": "hunter2",
        "DATABASE_URL": "postgres://sleepsite:hunter2@db.invalid/sleepsite",
        "REDIS_URL": "redis://redis.invalid",
        "MQTT_URL": "mqtt://127.0.0.1",
    }
    result = sleepsite("check", SLEEPSITE_DATA_DIR=str(tmp_path), **unsafe)
    assert result.returncode == 2
    assert [line.split()[1] for line in result.stderr.splitlines()[1:]] == list(unsafe)
    assert "hunter2" not in result.stderr


def test_djangos_deployment_check_is_clean_in_production(tmp_path):
    production = {"SLEEPSITE_URL": "https://sleep.example", "SLEEPSITE_DATA_DIR": str(tmp_path)}
    result = sleepsite("check", "--deploy", "--fail-level", "WARNING", **production)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_server_faces_a_network_only_behind_tls(db):
    with pytest.raises(CommandError, match="SLEEPSITE_URL"):
        call_command("serve", host="0.0.0.0")


def test_the_first_admin_can_log_in_and_a_mistake_makes_nothing(db, capsys, rf):
    with pytest.raises(CommandError, match="time_zone"):
        call_command("createclinic", "Sleep clinic", admin="first", time_zone="Paris")
    with pytest.raises(CommandError, match="username"):
        call_command("createclinic", "Sleep clinic", admin="no spaces", time_zone="Europe/Paris")
    call_command("createclinic", "Sleep clinic", admin="first", time_zone="Europe/Paris")
    password = capsys.readouterr().out.split("password ")[1].split()[0]
    assert authenticate(rf.post("/"), username="first", password=password).role == "admin"


def test_readiness_reports_a_lost_queue_but_still_takes_data(db, client, settings):
    assert client.get("/healthz").status_code == 200
    settings.REDIS_URL = f"redis://127.0.0.1:{free_port()}"
    response = client.get("/readyz")
    assert (response.status_code, response.json()) == (200, {"status": "degraded", "database": True, "redis": False})


def test_metrics_need_their_token_and_count_what_happened(ours, client, settings):
    assert client.get("/metrics").status_code == 404
    settings.METRICS_TOKEN = "a token for metrics"
    assert client.get("/metrics").status_code == 401
    ours.send(wrist_block(BEDTIME), wrist_block(BEDTIME))
    ours.send({"module": "nose"})
    text = client.get("/metrics", headers={"Authorization": "Bearer a token for metrics"}).text
    values = {(s.name, *s.labels.values()): s.value for f in text_string_to_metric_families(text) for s in f.samples}
    assert values["sleepsite_messages_total", "rejected"] == values["sleepsite_rejections_kept",] == 1
    assert values["sleepsite_blocks_total", "stored"] == values["sleepsite_blocks_total", "duplicate"] == 1


def test_a_production_log_line_is_json_without_the_path_or_the_errors_text(rf):
    try:
        raise ValueError("Key (family_name)=(Unmentionable) already exists")
    except ValueError as error:
        record = logging.makeLogRecord({"msg": "Error: /reset/secret/", "exc_info": (ValueError, error, None)})
    record.request, record.status_code = rf.get("/reset/secret/"), 500
    line = JsonFormatter().format(record)
    assert json.loads(line)["error"] == "ValueError"
    assert "secret" not in line
    assert "Unmentionable" not in line


def test_a_task_sent_from_any_process_goes_to_our_own_broker():
    assert sweep_task.app.conf.broker_url == "memory://"


def test_a_backup_of_no_site_fails_and_a_folder_made_beforehand_gets_a_private_database(tmp_path):
    tmp_path.chmod(0o755)
    result = sleepsite("backup", tmp_path / "monday.tar", SLEEPSITE_DATA_DIR=str(tmp_path))
    assert (result.returncode, "Check SLEEPSITE_DATA_DIR" in result.stderr) == (2, True)
    assert not (tmp_path / "monday.tar").exists()
    assert {path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == {0o600}


def test_a_database_that_an_earlier_release_left_open_is_closed_with_its_log(tmp_path):
    for name in ("site", "site-wal"):
        (tmp_path / name).touch(0o644)
    make_private(tmp_path / "site")
    assert {path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == {0o600}

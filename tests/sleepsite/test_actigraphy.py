import json
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from portal.exports.tables import sample_files
from tests.analysis.actigraphy.wear import DAY, counts


def run(*arguments):
    out = StringIO()
    call_command(*map(str, arguments), stdout=out)
    return out.getvalue()


@pytest.fixture
def days(tmp_path):
    for name, content in sample_files(counts(DAY * 4)):
        (tmp_path / name).write_bytes(content)
    (tmp_path / "night.json").write_text('{"start": "2026-01-05T12:00:00"}')
    return tmp_path


def test_days_print_as_tables_or_as_one_object(days):
    result = json.loads(run("actigraphy", days, "--json", "--algorithm", "sadeh"))
    assert (result["format"], result["epoch_s"], len(result["sleep_wake"])) == ("folder", 60, 4 * 1440)
    assert [rest["summary"]["tib_min"] for rest in result["rest"]] == [480] * 4
    printed = run("actigraphy", days)
    assert "Mon 2026-01-05 23:00" in printed
    assert "Interdaily stability" in printed


def test_a_refusal_names_the_recording(days):
    with pytest.raises(CommandError, match=f"{days}: the file holds no rest periods"):
        run("actigraphy", days, "--rest", "file")


def test_analyze_takes_the_main_sleep_of_days(days):
    result = json.loads(run("analyze", days, "--json"))
    assert result["summary"]["tib_min"] == 480
    assert "one of its 4 main sleeps" in result["warnings"][0]

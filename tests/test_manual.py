"""The manual's examples run as they are printed, but for those that start a server or need one."""

import re
import shlex
from io import StringIO
from pathlib import Path

from django.core.management import call_command

import sleepsite

DOCS = Path(__file__).parents[1] / "docs"
PAGES = [DOCS / "tutorial.md", *sorted(set(DOCS.glob("*.md")) - {DOCS / "tutorial.md"})]  # it makes the nights
WITH_A_SERVER = re.compile(r"sleepsite (demo|serve|gateway|simulate_kit|mqtt)|--url|--demo")


def blocks(language):
    return [block for page in PAGES for block in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)]


def test_the_commands_and_the_python_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    standalone = (block for block in blocks("sh") if block.startswith("sleepsite") and not WITH_A_SERVER.search(block))
    commands = [line for block in standalone for line in block.splitlines()]
    assert len(commands) >= 10
    for command in commands:
        call_command(*shlex.split(command, comments=True)[1:], stdout=(out := StringIO()), stderr=StringIO())
        assert out.getvalue(), command
    names = {}
    exec("\n".join(blocks("python")), names)
    assert names["totals"]["summary"]["in_bed_source"] == ["doctor", "recording"]


def test_every_public_name_has_a_docstring_for_the_reference():
    assert [name for name in sleepsite.__all__ if not getattr(sleepsite, name).__doc__] == []

"""The `sleepsite` command, which is also `manage.py`."""

import os
import sys
import tomllib
from difflib import get_close_matches
from importlib import metadata
from pathlib import Path

from django.core.management import execute_from_command_line, load_command_class

ROOT = Path(__file__).parent.parent

# Listed here because importing every command for its help would be slow, and would make a data folder.
ON_FILES = {
    "analyze": "stage nights, and measure leg movements, temperature, position and snoring",
    "actigraphy": "sleep or wake, rest periods and rhythms from days of wear",
    "convert": "write the files of actigraphs, oximeters and straps as a night folder",
    "hypnogram": "read a lab's or a tracker's scoring",
    "compare": "compare a scoring with its reference, epoch by epoch",
    "raters": "measure how far the raters of one night agree",
    "study": "validate devices against a reference over many nights",
    "sync": "find the clock offsets between modules, and to a PSG",
}
ON_MODELS = {
    "train": "train the staging models on nights with PSG",
    "evaluate": "measure every staging method against PSG",
    "individualize": "make one patient's own model from a night with PSG",
    "accuracy": "write the accuracy page and the portal's figures",
    "convert_walch": "turn PhysioNet's Walch data into night folders",
}
ON_A_SERVER = {
    "gateway": "forward from a LoRa modem or Bluetooth sensors",
    "replay": "send recorded nights",
    "simulate": "send simulated nights",
    "simulate_kit": "be a simulated kit for one night",
}
ON_THE_DATABASE = {
    "serve": "serve the portal, the API and HTTP ingest",
    "mqtt": "store what gateways publish on the broker",
    "createclinic": "make a clinic and its first admin",
    "backup": "write everything that is stored to one file",
    "restore": "restore a backup into a new database",
}
DEMO = {"demo": "run Sleepsite on this machine, with simulated patients"}
# These need no database, or choose their own: they run without django.setup(), so they touch no data folder.
STANDALONE = DEMO | ON_FILES | ON_MODELS | ON_A_SERVER
GROUPS = {
    "Try it": DEMO,
    "Work on files": ON_FILES,
    "Staging models": ON_MODELS,
    "Run a site": ON_THE_DATABASE,
    "Send to a site": ON_A_SERVER,
}


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "sleepsite.settings")
    match sys.argv[1:]:
        case [] | ["help"] | ["--help" | "-h", *_]:
            sys.stdout.write(_overview())
        case ["--version" | "version", *_]:
            sys.stdout.write(f"sleepsite {_version()}\n")
        case ["help", name] if not name.startswith("-"):
            _run(name, ["--help"])
        case [name, *arguments]:
            _run(name, arguments)


def _run(name: str, arguments: list[str]) -> None:
    argv = ["sleepsite", name, *arguments]
    if name in STANDALONE:
        load_command_class("sleepsite", name).run_from_argv(argv)
    elif name == "help" or _is_installed(name):
        execute_from_command_line(argv)
    else:
        close = get_close_matches(name, STANDALONE | ON_THE_DATABASE, n=1)
        advice = f"did you mean {close[0]}?" if close else "`sleepsite --help` lists them"
        sys.stderr.write(f"sleepsite: there is no command {name!r}; {advice}\n")
        sys.exit(2)


def _is_installed(name: str) -> bool:
    """Whether any package has this command. Asking Django would load the settings, and so make a data folder."""
    patterns = [f"{package}/management/commands/{name}.py" for package in ("*", "django/core", "django/contrib/*")]
    folders = [ROOT, *map(Path, sys.path)]
    return name.isidentifier() and any(any(folder.glob(pattern)) for folder in folders for pattern in patterns)


def _overview() -> str:
    lines = ["usage: sleepsite COMMAND [options]", "", "Sleep monitoring at home.", ""]
    for title, commands in GROUPS.items():
        lines += [f"{title}:", *(f"  {name:<15}{purpose}" for name, purpose in commands.items()), ""]
    lines += [
        "`sleepsite COMMAND --help` gives a command's options, and `sleepsite --version` the version.",
        "Django's commands, such as migrate, work too: `sleepsite help --commands` lists them.",
    ]
    return "\n".join(lines) + "\n"


def _version() -> str:
    try:
        return metadata.version("sleepsite")
    except metadata.PackageNotFoundError:  # a checkout that was never installed
        return str(tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"])

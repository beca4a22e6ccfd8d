"""Run docker-compose.yml's own commands and health checks as plain processes, on loopback.

python -m deploy.stack [--state DIR]             run the stack until Ctrl+C
python -m deploy.stack [--state DIR] COMMAND...  run one command with its settings, such as `sleepsite createclinic`
"""

import argparse
import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any, Self

import yaml

ROOT = Path(__file__).resolve().parent.parent
SERVICES: dict[str, dict[str, Any]] = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
PORTS = {
    "HTTPS_PORT": 8443,
    "MQTT_TLS_PORT": 8883,
    "WEB_PORT": 18000,
    "POSTGRES_PORT": 15432,
    "REDIS_PORT": 16379,
    "MQTT_PORT": 11883,
}
START_S = 180
LOW_SHARE_NICENESS = "10"  # the same weight as the worker's `cpu_shares`


class StackError(Exception):
    pass


def free_ports() -> dict[str, int]:
    with ExitStack() as held:
        return {name: held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for name in PORTS}


class Stack:
    """A process is named after its service, with `.2` and so on for further copies."""

    def __init__(self, state: Path, ports: Mapping[str, int] = PORTS, **variables: str) -> None:
        self.state, self.ports = state.resolve(), ports
        self.url = f"https://localhost:{ports['HTTPS_PORT']}"
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("DJANGO_")} | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "STACK_STATE": str(self.state),
            "STACK_HOST": "127.0.0.1",
            "SLEEPSITE_URL": self.url,
            "TMPDIR": str(self.state / "tmp"),
            **{name: str(port) for name, port in ports.items()},
            **variables,
        }
        # PostgreSQL refuses to run as root, and the containers never do.
        self.nobody = pwd.getpwnam("nobody") if os.geteuid() == 0 else None

    def __enter__(self) -> Self:
        for folder in (self.state, self.state / "tmp"):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if self.nobody:
                os.chown(folder, self.nobody.pw_uid, self.nobody.pw_gid)
        shutil.copytree(ROOT / "deploy", self.state / "deploy", dirs_exist_ok=True)
        for path in (self.state / "deploy", *(self.state / "deploy").rglob("*")):
            path.chmod(0o755)  # as the images do
        return self

    def __exit__(self, *_: object) -> None:
        for name in reversed(list(self.processes)):
            self.stop(name)

    def up(self, names: Iterable[str] = SERVICES) -> None:
        """Start these services and what they depend on, and wait until each is healthy or has done its job."""
        order: TopologicalSorter[str] = TopologicalSorter()
        wanted = list(names)
        for name in wanted:
            order.add(name, *(needs := _service(name).get("depends_on", ())))
            wanted.extend(need for need in needs if need not in wanted)
        order.prepare()
        while ready := order.get_ready():
            for name in ready:
                if name not in self.processes:
                    self.start(name)
            for name in ready:
                self.wait_until_ready(name)
                order.done(name)

    def start(self, name: str) -> None:
        service = _service(name)
        with self.log_path(name).open("ab") as log:
            command = [*service.get("entrypoint", ()), *service["command"]]
            self.processes[name] = subprocess.Popen(
                command, stdout=log, stderr=log, start_new_session=True, **self._context(service)
            )
        if "cpu_shares" in service:  # Linux may share the CPU between sessions, as it does between containers
            with suppress(OSError):
                Path(f"/proc/{self.processes[name].pid}/autogroup").write_text(LOW_SHARE_NICENESS)

    def wait_until_ready(self, name: str) -> None:
        service, deadline = _service(name), time.monotonic() + START_S
        while (code := self.processes[name].poll()) is None and time.monotonic() < deadline:
            if "healthcheck" in service and self.is_healthy(name):
                return
            time.sleep(0.2)
        if code != 0 or "healthcheck" in service:
            raise StackError(f"{name} did not start:\n{self.log_path(name).read_text()[-2000:]}")

    def is_healthy(self, name: str) -> bool:
        service = _service(name)
        _, *check = service["healthcheck"]["test"]
        return subprocess.run(check, capture_output=True, **self._context(service)).returncode == 0

    def stop(self, name: str) -> None:
        process = self.processes[name]
        process.send_signal(signal.Signals[_service(name).get("stop_signal", "SIGTERM")])
        with suppress(subprocess.TimeoutExpired):
            process.wait(30)
        self.kill(name)

    def kill(self, name: str) -> None:
        """As when a container dies: the service's child processes go with it."""
        process = self.processes.pop(name)
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def run(self, *command: str | Path, **options: Any) -> subprocess.CompletedProcess[str]:
        """Like `docker compose run --rm migrate COMMAND...`."""
        service = SERVICES["migrate"]
        return subprocess.run([*service["entrypoint"], *command], text=True, **self._context(service), **options)

    def log_path(self, name: str) -> Path:
        return self.state / f"{name}.log"

    def _context(self, service: Mapping[str, Any]) -> dict[str, Any]:
        context: dict[str, Any] = {"cwd": self.state, "env": self.env, "stdin": subprocess.DEVNULL}
        if self.nobody and service["build"]["target"] != "app":  # root's own Python may be closed to others
            context |= {"user": self.nobody.pw_uid, "group": self.nobody.pw_gid, "extra_groups": []}
        return context


def _service(name: str) -> dict[str, Any]:
    return SERVICES[name.partition(".")[0]]


def _supervise(stack: Stack) -> None:
    stack.up()
    print(f"Sleepsite is at {stack.url}, with its logs and its self-signed certificate under {stack.state}")
    print("To make the first clinic, in another terminal:")
    print(
        """  make stack ARGS='sleepsite createclinic "Sleep clinic" --admin admin --time-zone Europe/Paris'""",
        flush=True,
    )
    while True:
        time.sleep(1)
        for name, process in list(stack.processes.items()):
            if process.poll() is not None and _service(name)["restart"] != "no":
                print(f"{name} ended; starting it again", flush=True)
                stack.start(name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--state", type=Path, default=ROOT / ".stack", help="the folder that stands for the volumes")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    ports = {name: int(os.environ.get(name, port)) for name, port in PORTS.items()}
    try:
        with suppress(KeyboardInterrupt), Stack(arguments.state, ports) as stack:
            if arguments.command:
                sys.exit(stack.run(*arguments.command).returncode)
            _supervise(stack)
    except StackError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from deploy.stack import ROOT, SERVICES


def test_compose_accepts_the_file():
    compose = Path(sys.executable).with_name("docker-compose")
    result = subprocess.run(
        [compose, "-f", ROOT / "docker-compose.yml", "config", "-q"], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (0, "")


def test_only_the_proxy_and_the_brokers_tls_port_face_outward():
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {"proxy": ["443:8443"], "mosquitto": ["8883:8883"]}


def test_every_service_has_an_image_that_drops_root_and_a_health_check_if_it_stays():
    stages = dict(re.findall(r"FROM \S+ AS (\w+)\n(.*?)(?=\nFROM |\Z)", (ROOT / "Dockerfile").read_text(), re.DOTALL))
    for service in SERVICES.values():
        assert stages[service["build"]["target"]].strip().endswith("USER sleepsite")
        assert ("healthcheck" in service) == (service["restart"] != "no")


def test_an_image_gets_the_source_and_no_secret_and_does_not_depend_on_the_checkouts_modes():
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {*wheel["packages"], *wheel["force-include"], "deploy", "README.md", "pyproject.toml", "requirements.txt"}
    assert (rules[0], {rule[1:] for rule in rules if rule.startswith("!")}) == ("*", needed)
    assert set(re.findall(r"COPY (.*)deploy deploy", (ROOT / "Dockerfile").read_text())) == {"--chmod=755 "}


@pytest.mark.parametrize(
    ("host", "name"),
    [("sleep.example:8443", "DNS:sleep.example"), ("192.0.2.7", "Address:192.0.2.7"), ("[::1]:8443", "0:0:0:1")],
)
def test_the_first_certificate_names_the_site_whether_by_name_or_by_address(tmp_path, host, name):
    variables = {"STACK_STATE": str(tmp_path), "SLEEPSITE_URL": f"https://{host}"}
    subprocess.run(["deploy/secrets.sh"], cwd=ROOT, env=os.environ | variables, check=True)
    shown = ["openssl", "x509", "-noout", "-ext", "subjectAltName", "-in", tmp_path / "secrets/tls.crt"]
    assert f"{name}," in subprocess.check_output(shown, text=True)

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.clinics", "tests.services", "tests.browser", "tests.flushing"]

NO_REFERENCE_DATA = "set SLEEPSITE_REFERENCE_DATA to the folder of real recordings (see CONTRIBUTING.md)"

settings.register_profile(
    "quick", derandomize=True, max_examples=50, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public recordings, which the project does not ship."""
    folder = os.environ.get("SLEEPSITE_REFERENCE_DATA")
    if not folder:
        pytest.skip(NO_REFERENCE_DATA)
    return Path(folder)


def pytest_sessionfinish(session):
    """In CI every service is there, so only a test that needs real recordings may skip."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    skipped = reporter.stats.get("skipped", ()) if reporter else ()
    if os.environ.get("CI") and any(NO_REFERENCE_DATA not in str(report.longrepr) for report in skipped):
        reporter.write_line("\nIn CI, a skipped test is a failure.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED

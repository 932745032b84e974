"""What every test shares: outside material, outside programs, and the rule that CI skips nothing."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=40, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parents[1]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI skips nothing, but: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def reference():
    """Public data sets with answers computed by R. Their licences keep them out of the project."""
    folder = Path(os.environ.get("HERMES_TEST_REFERENCE", ROOT.parent / "shared" / "reference"))
    if not folder.is_dir():
        pytest.skip("the reference data sets are absent; set HERMES_TEST_REFERENCE to their folder")
    return folder


@pytest.fixture(scope="session")
def rscript():
    """Runs R code with the given arguments, and returns what it printed."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    wanted = 'c("mice", "mitml", "survival", "haven", "jsonlite")'
    check = f"quit(status = !all(nzchar(sapply({wanted}, function(p) system.file(package = p)))))"
    if subprocess.run(["Rscript", "-e", check], capture_output=True).returncode:
        pytest.skip("R lacks one of mice, mitml, survival, haven and jsonlite")

    def run(code, *arguments):
        done = subprocess.run(["Rscript", "-", *map(str, arguments)], input=code, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run

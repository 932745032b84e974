"""What every test shares: outside material, outside programs, and the rule on what CI may skip."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.services.fixtures import embedded, stack  # noqa: F401

settings.register_profile(
    "quick", max_examples=40, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parents[1]
NO_REFERENCE = "the reference data sets are absent; set HERMES_TEST_REFERENCE to their folder"


def _refuse_skip(report):
    """CI installs every program that a test needs. Only the outside data cannot be had everywhere."""
    if report.skipped and os.environ.get("CI") and NO_REFERENCE not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"CI skips only tests of outside data, but: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _refuse_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_skip((yield))


@pytest.fixture(scope="session")
def reference():
    """Public data sets with answers computed by R. Their licences keep them out of the project."""
    named = os.environ.get("HERMES_TEST_REFERENCE")
    folder = Path(named or ROOT.parent / "shared" / "reference")
    if not (named or folder.is_dir()):
        pytest.skip(NO_REFERENCE)
    assert folder.is_dir(), f"HERMES_TEST_REFERENCE names {folder}, which is no folder"
    return folder


@pytest.fixture(scope="session")
def rscript():
    """Runs R code with the given arguments, and returns what it printed."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    wanted = 'c("mice", "mitml", "survival", "haven", "jsonlite", "lme4", "geepack", "nlme", "survey", "cmprsk", "rms")'
    check = f"quit(status = !all(nzchar(sapply({wanted}, function(p) system.file(package = p)))))"
    if subprocess.run(["Rscript", "-e", check], capture_output=True).returncode:
        pytest.skip(
            "R lacks one of mice, mitml, survival, haven, jsonlite, lme4, geepack, nlme, survey, cmprsk and rms"
        )

    def run(code, *arguments):
        done = subprocess.run(["Rscript", "-", *map(str, arguments)], input=code, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run

"""What CI may skip, tried on a lone copy of conftest.py."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SUITES = {
    "test_data.py": "def test_data(reference): pass",
    "test_program.py": "import pytest\ndef test_program(): pytest.skip('no program')",
    "test_module.py": "import pytest\npytest.skip('no package', allow_module_level=True)",
}


@pytest.mark.parametrize(
    ("settings", "summary"),
    [
        ({}, "3 skipped in"),
        ({"CI": "true"}, "1 failed, 1 skipped, 1 error in"),
        ({"CI": "true", "HERMES_TEST_REFERENCE": "."}, "1 failed, 1 passed, 1 error in"),
        ({"HERMES_TEST_REFERENCE": "mistyped"}, "2 skipped, 1 error in"),
    ],
)
def test_ci_excuses_only_the_lack_of_outside_data(tmp_path, settings, summary):
    (folder := tmp_path / "clone" / "tests").mkdir(parents=True)
    lines = Path(__file__).with_name("conftest.py").read_text().splitlines(keepends=True)
    (folder / "conftest.py").write_text("".join(each for each in lines if not each.startswith("from tests.")))
    for name, code in SUITES.items():
        (folder / name).write_text(code)
    inherited = {name: value for name, value in os.environ.items() if name not in ("CI", "HERMES_TEST_REFERENCE")}
    environment = inherited | settings | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "pytest", "--quiet", "--color=no", "--continue-on-collection-errors"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines()[-1].startswith(summary), done.stdout

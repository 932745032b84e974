"""`hermes-mi`, run in this process."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from hermes_console.main import main

ROOT = Path(__file__).resolve().parents[1]
STUDY, STUDY_SPEC = ROOT / "examples" / "cardiology.csv", ROOT / "examples" / "cardiology.toml"
PROGRAM = [sys.executable, "-m", "hermes_console"]


@dataclass
class Ending:
    status: int
    out: str
    err: str

    @property
    def json(self):
        """Strictly: NaN and Infinity are not JSON."""
        assert self.status == 0, self.err

        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self.out, parse_constant=refuse)


def hermes(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(each) for each in arguments])
        except SystemExit as ending:
            status = ending.code
    return Ending(status, out.getvalue(), err.getvalue())

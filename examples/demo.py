"""Takes the cardiology study through the three services, on a server that lasts only as long as this script.

`make demo` runs it. Its arguments go on to `hermes-mi run`.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from make_cardiology import TRUTH

PROGRAM = [sys.executable, "-m", "hermes_console"]
PROJECT = Path(__file__).resolve().parents[1]


def announced(*arguments: str) -> list[str]:
    print(f"$ hermes-mi {shlex.join(arguments)}", flush=True)
    return [*PROGRAM, *arguments]


def demonstrate(home: Path) -> None:
    settings = {name: value for name, value in os.environ.items() if not name.startswith("HERMES_")}
    settings |= {"HERMES_HOME": str(home), "HERMES_LOG_LEVEL": "error"}
    captured = {"env": settings, "stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(announced("serve", "--port", "0"), **captured) as server:
        try:
            if not (address := re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())):
                sys.exit("The server did not start.")
            subprocess.run(announced("user", "add", "analyst"), check=True, **captured)
            token = subprocess.run(announced("token", "analyst"), check=True, **captured).stdout.strip()
            study = ["examples/cardiology.csv", "--spec", "examples/cardiology.toml", "--seed", "1"]
            run = announced("run", *study, *sys.argv[1:], "--server", address[0])
            print(flush=True)
            subprocess.run(run, env=settings | {"HERMES_TOKEN": token}, cwd=PROJECT, check=True)
        finally:
            server.terminate()
    print("\nThe study is synthetic. Its true coefficients are:")
    print("\n".join(f"  {term:14}{value:5.2f}" for term, value in TRUTH.items()))


if __name__ == "__main__":
    try:
        with TemporaryDirectory(prefix="hermes-demo-") as folder:
            demonstrate(Path(folder))
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)
    except KeyboardInterrupt:
        sys.exit(130)

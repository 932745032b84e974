"""Running an outside program on files in a private folder, within a time limit, and taking up its answer."""

import os
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hermes_stats.core import Floats, HermesError, InputError, Notice
from hermes_stats.core.scratch import scratch_folder
from hermes_stats.models.problem import Fit

DEFAULT_SECONDS = 600.0
_INHERITED = ("PATH", "HOME", "SYSTEMROOT", "LD_LIBRARY_PATH", "R_HOME", "R_LIBS", "R_LIBS_USER", "R_LIBS_SITE")


class PackageError(HermesError):
    """An outside package is absent, or failed."""


def run_program(title: str, command: Sequence[str], files: Mapping[str, bytes], debian: str | None = None) -> str:
    """What the program printed. It sees none of our settings, and its folder is removed whatever happens."""
    if (program := shutil.which(command[0])) is None:
        raise PackageError(
            f"{title} is not installed: there is no {command[0]} on the PATH. "
            f"Install it{f' (on Debian: apt install {debian})' if debian else ''}, or use the package builtin."
        )
    seconds = _time_limit()
    with scratch_folder() as folder:
        for name, content in files.items():
            (folder / name).write_bytes(content)
        settings = {name: os.environ[name] for name in _INHERITED if name in os.environ}
        settings |= {"LC_ALL": "C", "TMPDIR": str(folder), "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        try:
            done = subprocess.run(
                [str(Path(program).absolute()), *command[1:]],
                cwd=folder,
                env=settings,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=seconds,
            )
        except subprocess.TimeoutExpired:
            raise PackageError(
                f"{title} was stopped after {seconds:g} s. Raise HERMES_PACKAGE_SECONDS, or use another package."
            ) from None
        except OSError as error:
            raise PackageError(f"{title} could not be started: {error.strerror}. Check its installation.") from None
    if done.returncode:
        raise failure(title, done.stderr.strip() or done.stdout or f"(nothing; exit status {done.returncode})")
    return done.stdout


def adopted(title: str, builtin: Fit, estimates: Floats, covariance: Floats, warnings: Sequence[str] = ()) -> Fit:
    """The package's figures in place of the built-in ones, with a notice if they differ by more than rounding."""
    notices = [Notice(code="package_warning", message=f"{title} warns: {each}") for each in warnings]
    ours, theirs = np.sqrt(builtin.covariance.diagonal()), np.sqrt(covariance.diagonal())
    if not builtin.separated and (np.abs([estimates - builtin.estimates, theirs - ours]) > ours / 100).any():
        message = f"{title} and the built-in package disagree. Most often terms are nearly collinear: centre them."
        notices.append(Notice(code="packages_disagree", message=message))
    return replace(builtin, estimates=estimates, covariance=covariance, notices=(*builtin.notices, *notices))


def failure(title: str, output: str) -> PackageError:
    words = " ".join("".join(each if each.isprintable() else " " for each in output[-1000:]).split())
    return PackageError(f"{title} gave no result. It said: {words}")


def _time_limit() -> float:
    setting = os.environ.get("HERMES_PACKAGE_SECONDS")
    try:
        seconds = float(setting or DEFAULT_SECONDS)
    except ValueError:
        seconds = 0.0
    if not 0 < seconds < 1e6:
        raise InputError(f"HERMES_PACKAGE_SECONDS is {setting!r}. Set it to a number of seconds above 0.")
    return seconds

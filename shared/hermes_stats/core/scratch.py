"""Temporary folders. They hold patient data, so one that a killed process left is removed by the next."""

import re
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

_OURS = re.compile(r"hermes-(upload-)?\w{8}")
_UNLOCKED_SECONDS = 6 * 3600  # a folder with no lock is just being made, or is an earlier release's


def hold_lock(path: Path, seconds: float = 0) -> sqlite3.Connection:
    """Held until it is closed. SQLite's lock works on every system, and goes with the process however that ends."""
    lock = sqlite3.connect(path, timeout=seconds, isolation_level=None, check_same_thread=False)
    try:
        lock.execute("PRAGMA journal_mode=OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        lock.close()
        raise
    return lock


@contextmanager
def scratch_folder() -> Iterator[Path]:
    _sweep_once()
    with TemporaryDirectory(prefix="hermes-") as name, closing(hold_lock(Path(name, "lock"))):
        (folder := Path(name, "files")).mkdir()  # only now, so that it shows that the lock was taken
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def sweep_scratch() -> None:
    """Remove the folders whose process is gone."""
    for folder in Path(gettempdir()).glob("hermes-*"):
        with suppress(OSError, sqlite3.Error):  # in use, another account's, or just removed
            if folder.is_symlink() or not _OURS.fullmatch(folder.name):
                continue
            if (folder / "files").is_dir() and (folder / "lock").is_file():
                hold_lock(folder / "lock").close()
            elif time.time() - folder.stat().st_mtime < _UNLOCKED_SECONDS:
                continue
            shutil.rmtree(folder)


_sweep_once = cache(sweep_scratch)

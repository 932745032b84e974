"""SPSS, Stata and SAS files are read in a child process: one damaged byte can crash the C library that reads them."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from hermes_stats.core import InputError, LimitError, Notice
from hermes_stats.data import Column
from hermes_stats.data.storage import dump_column, load_column
from hermes_stats.io.options import ReadOptions

_REFUSED, _PAST_LIMIT = 65, 66  # the child's exit status


def read_in_subprocess(path: Path, kind: str, options: ReadOptions, scratch: Path) -> tuple[list[Column], list[Notice]]:
    folder = scratch / "columns"
    folder.mkdir()
    command = [sys.executable, "-P", "-m", __name__, str(path), kind, options.model_dump_json(), str(folder)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode in (_REFUSED, _PAST_LIMIT):
        raise (LimitError if done.returncode == _PAST_LIMIT else InputError)(done.stdout.decode(errors="replace"))
    if done.returncode:
        raise InputError("It cannot be read: it is damaged, or too large for the memory. Save it again, or as CSV.")
    files = sorted(folder.iterdir(), key=lambda file: int(file.name))
    return [load_column(file.read_bytes()) for file in files], [
        *map(Notice.model_validate_json, done.stdout.splitlines())
    ]


def _child(path: str, kind: str, options: str, folder: str) -> int:
    from hermes_stats.io.readers.labelled import read_labelled

    try:
        columns, notices = read_labelled(Path(path), kind, ReadOptions.model_validate_json(options))
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        return _PAST_LIMIT if isinstance(error, LimitError) else _REFUSED
    for place, column in enumerate(columns):
        Path(folder, str(place)).write_bytes(dump_column(replace(column, values=np.zeros(len(column.source)))))
    sys.stdout.buffer.write("\n".join(each.model_dump_json() for each in notices).encode())
    return 0


if __name__ == "__main__":
    sys.exit(_child(*sys.argv[1:]))

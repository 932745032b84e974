"""An uploaded file, and the options that say how to read it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory, gettempdir

from fastapi import UploadFile
from pydantic import Field

from hermes_stats.core import enforce
from hermes_stats.io.options import ReadOptions

_CHUNK_BYTES = 2**20
_PREFIX = "hermes-upload-"


class UploadForm(ReadOptions):
    file: UploadFile = Field(description="CSV, TSV, Excel, Parquet, SPSS, Stata or SAS.")


@dataclass(frozen=True)
class Upload:
    path: Path
    name: str
    options: ReadOptions
    sha256: str

    @property
    def content(self) -> str:
        """All that the request says, by which a retry is recognised."""
        return self.sha256 + self.name + self.options.model_dump_json()


@contextmanager
def received(form: UploadForm) -> Iterator[Upload]:
    """The readers need a path. The user's name for the file is never part of it."""
    enforce("upload_bytes", form.file.size or 0, "The size of the file")
    name = "".join(filter(str.isprintable, PureWindowsPath(form.file.filename or "").name)) or "data.csv"
    options = ReadOptions.model_validate(form.model_dump(exclude={"file"}, exclude_unset=True))
    with TemporaryDirectory(prefix=_PREFIX) as folder:
        path, checksum = Path(folder) / "upload", sha256()
        with path.open("wb") as copy:
            while chunk := form.file.file.read(_CHUNK_BYTES):
                checksum.update(chunk)
                copy.write(chunk)
        yield Upload(path, name, options, checksum.hexdigest())


def remove_abandoned_uploads(before: float) -> None:
    """A server that is killed while it reads a file leaves that file behind."""
    for folder in Path(gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):  # another account's, or just removed
            if folder.stat().st_mtime < before:
                shutil.rmtree(folder)

"""An uploaded file, and the options that say how to read it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path, PureWindowsPath

from fastapi import UploadFile
from pydantic import Field
from starlette.datastructures import UploadFile as BaseUploadFile

from hermes_stats.core import enforce
from hermes_stats.core.scratch import scratch_folder
from hermes_stats.io.options import ReadOptions, ReadSettings
from hermes_stats.io.sidecar import sidecar_path

_CHUNK_BYTES = 2**20
_DESCRIBING = ("catalogue", "dictionary")


class UploadForm(ReadSettings):
    file: UploadFile = Field(description="CSV, TSV, Excel, Parquet, SPSS, Stata or SAS.")
    catalogue: UploadFile | None = Field(None, description="The .sas7bcat file with the value labels of a SAS file.")
    dictionary: UploadFile | None = Field(None, description="The REDCap data dictionary of an export.")


class ImputationForm(UploadForm):
    plan: UploadFile | None = Field(None, description="The .plan.json that was written beside the file.")


@dataclass(frozen=True)
class Upload:
    path: Path
    name: str
    options: ReadOptions
    sha256: str
    content: str  # all that the request says, by which a retry is recognised


@contextmanager
def received(form: UploadForm) -> Iterator[Upload]:
    """The readers need a path. The user's name for a file is never part of it."""
    files = {key: each for key, each in form if isinstance(each, BaseUploadFile) and (each.size or key == "file")}
    enforce("upload_bytes", sum(each.size or 0 for each in files.values()), "The size of the file")
    name = "".join(filter(str.isprintable, PureWindowsPath(form.file.filename or "").name)) or "data.csv"
    settings = ReadSettings.model_validate(form.model_dump(include=set(ReadSettings.model_fields), exclude_unset=True))
    with scratch_folder() as folder:
        path = folder / "upload"
        paths = {"file": path, "plan": sidecar_path(path)} | {key: path.with_name(key) for key in _DESCRIBING}
        checksum, *others = (_saved(each, paths[key]) for key, each in files.items())
        options = ReadOptions(**dict(settings), **{key: str(paths[key]) for key in _DESCRIBING if key in files})
        yield Upload(path, name, options, checksum, "".join([checksum, name, settings.model_dump_json(), *others]))


def _saved(upload: BaseUploadFile, path: Path) -> str:
    """Its checksum."""
    checksum = sha256()
    with path.open("wb") as copy:
        while chunk := upload.file.read(_CHUNK_BYTES):
            checksum.update(chunk)
            copy.write(chunk)
    return checksum.hexdigest()

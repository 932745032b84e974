"""Unpacking gzip and zip files, no further than the size limit."""

import gzip
import shutil
import zipfile
import zlib
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from hermes_stats.core import InputError
from hermes_stats.io.readers.expansion import enforce_unpacked

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def unpacked(path: Path, scratch: Path) -> Path:
    """The file inside a gzip or zip file, as a copy in `scratch`. Any other file, and a workbook, is itself."""
    with path.open("rb") as file:
        start = file.read(4)
    try:
        if start.startswith(b"\x1f\x8b"):
            with gzip.open(path) as inner:
                path = copy_within_limit(inner, scratch / "gunzipped")
        elif start in (b"PK\x03\x04", b"PK\x05\x06"):
            path = _unzipped(path, scratch)
        if start.startswith((b"\x1f\x8b", b"PK")) and zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if not _is_workbook(archive):
                    raise InputError("It holds another archive. Unpack that one first.")
                if any(_part(name) != name for name in archive.namelist()):
                    path = _repacked(archive, scratch / "repacked")
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError):
        raise InputError("It is compressed, but damaged or cut short. Copy or save it again.") from None
    except RuntimeError:  # as zipfile reports a password, or a method that it lacks
        raise InputError("It needs a password or an unusual method to unpack. Unpack it first.") from None
    return path


def copy_within_limit(source: IO[bytes] | BufferedIOBase, target: Path) -> Path:
    with target.open("wb") as copy:
        while block := source.read(2**20):
            enforce_unpacked(copy.tell() + len(block))
            copy.write(block)
    return target


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    enforce_unpacked(sum(member.file_size for member in archive.infolist()))
    return bool(_WORKBOOK_PARTS & set(map(_part, archive.namelist())))


def _part(name: str) -> str:
    """Some libraries on Windows name a workbook's parts with backslashes."""
    return name.replace("\\", "/").lstrip("/")


def _repacked(archive: zipfile.ZipFile, target: Path) -> Path:
    with zipfile.ZipFile(target, "w") as copy:
        for member in archive.infolist():
            with archive.open(member) as inner, copy.open(_part(member.filename), "w", force_zip64=True) as part:
                shutil.copyfileobj(inner, part)
    return target


def _unzipped(path: Path, scratch: Path) -> Path:
    with zipfile.ZipFile(path) as archive:
        if _is_workbook(archive):
            return path
        # macOS adds hidden files to whatever it zips.
        names = [name for name in archive.namelist() if name[-1:] != "/" and PurePosixPath(name).name[:1] != "."]
        if len(names) != 1:
            raise InputError(f"The archive holds {len(names)} files. Zip the data file alone, or unpack it.")
        with archive.open(names[0]) as inner:
            return copy_within_limit(inner, scratch / "unzipped")

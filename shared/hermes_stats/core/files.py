"""The small files that users write by hand. `what` leads each message, as in "The spec file"."""

import tomllib
from io import BytesIO, TextIOWrapper
from pathlib import Path
from typing import Any

from hermes_stats.core.errors import InputError


def read_text(path: Path, what: str) -> str:
    try:
        return utf8_text(path.read_bytes(), f"{what} {path}")
    except OSError as error:
        raise InputError(f"{what} {path} cannot be read: {error.strerror}. Check its path.") from None


def utf8_text(content: bytes, what: str) -> str:
    try:
        return TextIOWrapper(BytesIO(content), "utf-8-sig").read()
    except UnicodeDecodeError:
        raise InputError(f"{what} is not UTF-8 text. Save it again as UTF-8.") from None


def read_toml(path: Path, what: str) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, what))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{what} {path} is not valid TOML: {error}.") from None

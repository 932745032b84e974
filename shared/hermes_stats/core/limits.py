"""Stated limits on input. Each is settable as HERMES_MAX_<NAME>."""

import os

from hermes_stats.core.errors import InputError, LimitError

DEFAULTS = {
    "upload_bytes": 4 * 2**30,
    "unpacked_bytes": 16 * 2**30,
    "rows": 20_000_000,
    "columns": 5_000,
    "export_cells": 100_000_000,
    "m": 2_000,
    "iterations": 10_000,
    "formula_length": 20_000,
    "formula_depth": 100,
    "terms": 2_000,
    "queued_jobs": 100,
}


def limit(name: str) -> int:
    setting = os.environ.get(_setting(name))
    if not setting:
        return DEFAULTS[name]
    if not setting.isdecimal():
        raise InputError(f"{_setting(name)} is {setting!r}. Set it to a whole number.")
    return int(setting)


def enforce(name: str, amount: int, what: str) -> None:
    """Refuse an amount past its limit. `what` leads the message, as in "The number of rows"."""
    if amount > (most := limit(name)):
        raise LimitError(f"{what} is past the limit of {most:,}. Reduce it, or raise {_setting(name)}.")


def _setting(name: str) -> str:
    return f"HERMES_MAX_{name.upper()}"

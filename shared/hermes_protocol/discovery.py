"""Tables that fill themselves, so that a new entry is a new file."""

import pkgutil
from importlib import import_module
from types import ModuleType


def modules_of(package: str) -> dict[str, ModuleType]:
    """Every module of a package, by its own name."""
    found = pkgutil.iter_modules(import_module(package).__path__)
    return {each.name: import_module(f"{package}.{each.name}") for each in found}

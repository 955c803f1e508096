"""Importing the optional packages."""

from importlib import import_module
from types import ModuleType

from ..errors import ModelError


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or name the extra of mpocompiler that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ModelError(
            f"Cannot import the optional package {module.partition('.')[0]} ({error}). "
            f'Install it with `pip install "mpocompiler[{extra}]"`.'
        ) from error

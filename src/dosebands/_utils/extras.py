"""Packages that only some users need, and the command that brings each."""

import importlib
import sys
from pathlib import Path
from types import ModuleType

from dosebands.errors import InputError


def under_conda() -> bool:
    return (Path(sys.prefix) / "conda-meta").is_dir()


def install_command(*names: str) -> str:
    tool = "conda install -c conda-forge" if under_conda() else f"{sys.executable} -m pip install"
    return " ".join([tool, *names])


def optional(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def require(name: str, purpose: str, *with_it: str) -> ModuleType:
    module = optional(name)
    if module is None:
        raise InputError(f"{purpose} needs {name}. Run: {install_command(name, *with_it)}")
    return module

"""The register of classes that a model file may hold.

A class's tag and field names are part of the file format: see docs/files.md before renaming.
"""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T", bound=type)

CLASSES: dict[str, type] = {}
TAGS: dict[type, str] = {}
_RENAMED: dict[type, dict[str, str]] = {}


def stored(tag: str, **renamed: str) -> Callable[[T], T]:
    """Let a dataclass be saved, field by field, under `tag`. `renamed` maps old fields to new."""

    def register(cls: T) -> T:
        CLASSES[tag], TAGS[cls], _RENAMED[cls] = cls, tag, renamed
        if renamed:
            setattr(cls, "__setstate__", lambda self, old: self.__dict__.update(current(cls, old)))
        return cls

    return register


def current(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    """Saved or pickled fields, under the names that they now have."""
    return {_RENAMED[cls].get(name, name): value for name, value in state.items()}
